// Small FFTs down the columns of a patch, one column to a lane.
// A general library cannot fuse the windows, gains and transposes between its passes, which is most of the work here.
#pragma once

#include <array>

#include "simd.hpp"

namespace polarfilter {

struct Complex {
  Vector re, im;
};
ALWAYS_INLINE Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
ALWAYS_INLINE Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
template <class T>
ALWAYS_INLINE Complex times(Complex a, T re, T im) {
  return {a.re * re - a.im * im, a.re * im + a.im * re};
}
// Swapping the parts before and after a forward transform makes it the inverse.
ALWAYS_INLINE Complex swapped(Complex a) { return {a.im, a.re}; }

// In registers, for kSize up to 16.
template <int kSize>
ALWAYS_INLINE void small_fft(Complex (&values)[kSize]) {
  if constexpr (kSize > 1) {
    constexpr float kCosine[] = {1, 0.92387953f, 0.70710678f, 0.38268343f, 0, -0.38268343f, -0.70710678f, -0.92387953f};
    Complex even[kSize / 2], odd[kSize / 2];
    UNROLLED for (int i = 0; i < kSize / 2; ++i) even[i] = values[2 * i], odd[i] = values[2 * i + 1];
    small_fft(even);
    small_fft(odd);
    UNROLLED for (int i = 0; i < kSize / 2; ++i) {
      const int turn = i * 16 / kSize;
      const Complex twisted = turn == 0   ? odd[i]
                              : turn == 4 ? Complex{odd[i].im, -odd[i].re}
                                          : times(odd[i], kCosine[turn], -kCosine[turn < 4 ? 4 - turn : turn - 4]);
      values[i] = even[i] + twisted, values[i + kSize / 2] = even[i] - twisted;
    }
  }
}

// By the series of exp(-i angle), since std::cos is no constant expression.
template <int kSize>
inline constexpr auto kTwiddles = [] {
  std::array<std::array<float, 2>, kSize> table{};
  for (int i = 0; i < kSize; ++i) {
    double parts[2] = {}, term = 1;
    for (int n = 0; n < 48; term *= 2 * M_PI * i / kSize / ++n) parts[n % 2] += (n + 1) / 2 % 2 ? -term : term;
    table[i] = {float(parts[0]), float(parts[1])};
  }
  return table;
}();

// The unscaled forward transform of read(0), read(1), ..., handed to write(index, value). Cooley-Tukey, 8 by kSize / 8.
template <int kSize, class Read, class Write>
ALWAYS_INLINE void column_fft(Read read, Write write) {
  constexpr int kRest = kSize / 8;
  Complex middle[8][kRest];
  for (int r = 0; r < kRest; ++r) {
    Complex values[8];
    UNROLLED for (int i = 0; i < 8; ++i) values[i] = read(i * kRest + r);
    small_fft(values);
    middle[0][r] = values[0];
    UNROLLED for (int i = 1; i < 8; ++i) middle[i][r] =
        times(values[i], kTwiddles<kSize>[i * r][0], kTwiddles<kSize>[i * r][1]);
  }
  for (int i = 0; i < 8; ++i) {
    Complex values[kRest];
    UNROLLED for (int r = 0; r < kRest; ++r) values[r] = middle[i][r];
    small_fft(values);
    UNROLLED for (int r = 0; r < kRest; ++r) write(i + 8 * r, values[r]);
  }
}

// A square patch as strips of kLanes columns.
template <int kSize>
using Strips = Complex[kSize / kLanes][kSize];

// Column j of `strip` becomes row `index` * kLanes + j of `target`.
template <int kSize>
void transpose_strip(const Complex (&strip)[kSize], int index, Strips<kSize>& target) {
  for (int block = 0; block < kSize / kLanes; ++block)
    for (Vector Complex::* part : {&Complex::re, &Complex::im}) {
      Vector rows[kLanes];
      UNROLLED for (int i = 0; i < kLanes; ++i) rows[i] = strip[block * kLanes + i].*part;
      transpose(rows);
      UNROLLED for (int i = 0; i < kLanes; ++i) target[block][index * kLanes + i].*part = rows[i];
    }
}

}  // namespace polarfilter
