// Sums and extremes over squares of pixels, and over whole images.
#pragma once

#include <array>

#include "image.hpp"

namespace polarfilter {

struct Add {
  template <class T>
  T operator()(T a, T b) const {
    return a + b;
  }
};
struct Larger {
  template <class T>
  T operator()(T a, T b) const {
    return a > b ? a : b;
  }
};
struct Smaller {
  template <class T>
  T operator()(T a, T b) const {
    return a < b ? a : b;
  }
};

// Combines the values within `reach` of each pixel. Borders repeat.
template <class Combine, class T>
Map<T> over_squares(Combine combine, const Map<T>& values, int reach, int threads) {
  const int height = values.height, width = values.width;
  Map<T> out(height, width);
  for_bands(height, threads, [&](int first, int end) {
    std::vector<T> padded(width + 2 * reach);
    T* column = padded.data() + reach;
    const auto fold = [combine, width](T* total, const T* more) {
      EACH_LANE for (int x = 0; x < width; ++x) total[x] = combine(total[x], more[x]);
    };
    for (int y = first; y < end; ++y) {
      std::copy_n(values[std::max(y - reach, 0)], width, column);
      for (int dy = 1 - reach; dy <= reach; ++dy) fold(column, values[std::clamp(y + dy, 0, height - 1)]);
      std::fill_n(column - reach, reach, column[0]), std::fill_n(column + width, reach, column[width - 1]);
      std::copy_n(column - reach, width, out[y]);
      for (int dx = 1 - reach; dx <= reach; ++dx) fold(out[y], column + dx);
    }
  });
  return out;
}

// Combines what of_row(y) returns, number by number, in the order of the rows.
template <class Combine, class OfRow>
auto over_rows(Combine combine, int height, int threads, OfRow of_row) {
  std::vector<decltype(of_row(0))> rows(height);
  for_each_row(height, threads, [&](int y) { rows[y] = of_row(y); });
  auto total = rows[0];
  for (int y = 1; y < height; ++y)
    for (size_t i = 0; i < total.size(); ++i) total[i] = combine(total[i], rows[y][i]);
  return total;
}

template <class Term>
ALWAYS_INLINE double row_sum(int width, Term term) {
  float sum = 0;
  _Pragma("omp simd reduction(+ : sum)") for (int x = 0; x < width; ++x) sum += term(x);
  return sum;
}

template <class Term>
ALWAYS_INLINE float row_maximum(int width, Term term) {
  float most = -INFINITY;
  _Pragma("omp simd reduction(max : most)") for (int x = 0; x < width; ++x) most = at_least(term(x), most);
  return most;
}

// 0 at `from` and 1 at `to`, and no further.
template <class T>
ALWAYS_INLINE T ramp(T x, double from, double to) {
  return Smaller()(Larger()((x - T(from)) * T(1 / (to - from)), T{0}), T{1});
}

}  // namespace polarfilter
