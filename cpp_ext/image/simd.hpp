// The widest vector of this build, and scalar functions that the compiler can vectorise.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <utility>

#define EACH_LANE _Pragma("omp simd")
#define UNROLLED _Pragma("GCC unroll 32")
#define ALWAYS_INLINE inline __attribute__((always_inline))

namespace polarfilter {

#if defined(__AVX512F__)
constexpr int kLanes = 16;
#elif defined(__AVX2__)
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif
using Vector = float __attribute__((vector_size(4 * kLanes)));

template <class V = Vector>
ALWAYS_INLINE V load(const float* source) {
  V value;
  std::memcpy(&value, source, sizeof value);
  return value;
}

template <class V>
ALWAYS_INLINE void store(float* target, V value) {
  std::memcpy(target, &value, sizeof value);
}

// For rows of a few kilobytes, where the library's copy is slow to start.
ALWAYS_INLINE void copy_floats(const float* source, int count, float* target) {
  int x = 0;
  for (; x + kLanes <= count; x += kLanes) {
    __builtin_prefetch(source + x + 256);
    store(target + x, load(source + x));
  }
  if (x < count) std::memcpy(target + x, source + x, (count - x) * sizeof(float));
}

template <int kStart, size_t... kIndex>
ALWAYS_INLINE Vector interleave_from(Vector a, Vector b, std::index_sequence<kIndex...>) {
  return __builtin_shufflevector(a, b, (kStart + kIndex / 2 + kIndex % 2 * kLanes)...);
}

// a[i], b[i], a[i + 1], b[i + 1], ... from the start (kHalf = 0) or the middle (1) of both.
template <int kHalf>
ALWAYS_INLINE Vector interleave(Vector a, Vector b) {
  return interleave_from<kHalf * kLanes / 2>(a, b, std::make_index_sequence<kLanes>{});
}

ALWAYS_INLINE void transpose(Vector (&rows)[kLanes]) {
  UNROLLED for (int round = 1; round < kLanes; round *= 2) {
    Vector next[kLanes];
    UNROLLED for (int i = 0; i < kLanes / 2; ++i) {
      next[2 * i] = interleave<0>(rows[i], rows[i + kLanes / 2]);
      next[2 * i + 1] = interleave<1>(rows[i], rows[i + kLanes / 2]);
    }
    UNROLLED for (int i = 0; i < kLanes; ++i) rows[i] = next[i];
  }
}

// Each returns the bound when x is NaN.
ALWAYS_INLINE float at_least(float x, float bound) { return x > bound ? x : bound; }
ALWAYS_INLINE float at_most(float x, float bound) { return x < bound ? x : bound; }
ALWAYS_INLINE float within(float x, float low, float high) { return at_most(at_least(x, low), high); }

template <class To, class From>
ALWAYS_INLINE To bits_as(From from) {
  return __builtin_bit_cast(To, from);
}

// For |x| < 80, to 4e-6: a power of two times the Taylor series of the rest.
ALWAYS_INLINE float fast_exp(float x) {
  const int32_t biased = static_cast<int32_t>(x * 1.44269504f + 127.5f);
  const float r = x - static_cast<float>(biased - 127) * 0.69314718f;
  const float series = 1 + r * (1 + r * (0.5f + r * (1.f / 6 + r * (1.f / 24 + r * (1.f / 120)))));
  return series * bits_as<float>(static_cast<uint32_t>(biased) << 23);
}

// For normal x > 0, to 2e-6: the exponent, plus the series of 2 artanh((m - 1) / (m + 1)) for the mantissa m.
ALWAYS_INLINE float fast_log(float x) {
  const uint32_t bits = bits_as<uint32_t>(x);
  const int32_t exponent = static_cast<int32_t>(bits - 0x3f3504f3u) >> 23;
  const float mantissa = bits_as<float>(bits - (static_cast<uint32_t>(exponent) << 23));
  const float t = (mantissa - 1) / (mantissa + 1), t2 = t * t;
  return static_cast<float>(exponent) * 0.69314718f + t * (2 + t2 * (2.f / 3 + t2 * 0.4f));
}

// A sigmoid stretched to reach exactly 0 and 1, so that an atom can be dropped or kept whole.
// It is 0.5 + 0.6 tanh(x / 2), where a Pade form of tanh is good to 4e-7 until the clamp takes over at |x| = 2.4.
ALWAYS_INLINE Vector gate(Vector logits) {
  const auto clamped = [](Vector x, float low, float high) { return x > low ? (x < high ? x : high) : low; };
  const Vector x = clamped(logits * 0.5f, -1.25f, 1.25f), x2 = x * x;
  return clamped(0.5f + 0.6f * x * (945 + x2 * (105 + x2)) / (945 + x2 * (420 + 15 * x2)), 0, 1);
}

}  // namespace polarfilter
