// One layer of the model, packed for the matrix product that does all its work.
#pragma once

#include <vector>

#include "simd.hpp"

namespace polarfilter {

// Sums for kOutputs channels by kSpan vectors fill the registers: 32 with AVX-512 and on ARM, else 16.
#if defined(__AVX512F__) || defined(__aarch64__)
constexpr int kOutputs = 8;
#else
constexpr int kOutputs = 4;
#endif
constexpr int kSpan = 3, kRun = kSpan * kLanes;

// A 3x3 layer is held as kWide by kWide matrices, for Winograd's F(4x4, 3x3); see convolve.cpp.
constexpr int kWide = 6, kProducts = kWide * kWide;

enum class Activation { kRelu, kGate };

struct Layer {
  std::vector<float> weights;  // (1 or kProducts, blocks, inputs, kOutputs).
  std::vector<float> biases;   // (blocks, kOutputs).
  int inputs = 0, outputs = 0;
  Activation activation = Activation::kRelu;
  int linear = 0;  // So many of the first outputs skip it.

  Layer() = default;
  // From (outputs, inputs, side, side) weights, with a side of 1 or 3.
  Layer(const std::vector<double>& given, const std::vector<double>& offsets, int side);

  int blocks() const { return (outputs + kOutputs - 1) / kOutputs; }
};

// Adds to `sums` one block of weights times kVectors of each input, which lie `stride` floats apart.
template <int kVectors>
ALWAYS_INLINE void multiply(const float* weights, int inputs, const float* source, int64_t stride,
                            Vector (&sums)[kOutputs][kVectors]) {
  _Pragma("GCC unroll 2") for (int c = 0; c < inputs; ++c, source += stride, weights += kOutputs) {
    Vector values[kVectors];
    UNROLLED for (int v = 0; v < kVectors; ++v) values[v] = load(source + v * kLanes);
    UNROLLED for (int o = 0; o < kOutputs; ++o) {
      UNROLLED for (int v = 0; v < kVectors; ++v) sums[o][v] += weights[o] * values[v];
    }
  }
}

// A 1x1 layer on a row of each channel. It reads whole runs, so up to kRun values past the end of `source`'s rows.
void apply_pointwise(const Layer& layer, const float* source, int64_t source_stride, float* target,
                     int64_t target_stride, int width);

}  // namespace polarfilter
