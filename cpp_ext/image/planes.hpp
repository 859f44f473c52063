// The array layout of every image kernel.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "parallel.hpp"
#include "simd.hpp"

namespace polarfilter {

// (height, channels, width): rows are contiguous for vector code, and the channels of a row share cache and pages.
template <class T>
struct PlanesOf {
  T* data;
  int height, channels, width;
  int64_t row_stride;

  operator PlanesOf<const float>() const { return {data, height, channels, width, row_stride}; }
  explicit operator bool() const { return data; }
  PlanesOf part(int first, int count) const { return {row(0, first), height, count, width, row_stride}; }
  T* row(int y, int channel = 0) const { return data + y * row_stride + int64_t{channel} * width; }
  T* clamped_row(int y, int channel = 0) const { return row(std::clamp(y, 0, height - 1), channel); }

  // Asks for as much of row y as `count` columns hold, so that a loop over the row before has it all by its end.
  // The processor cannot foresee so many channels at once.
  ALWAYS_INLINE void prefetch_part(int y, int x, int count) const {
    const T* part = clamped_row(y) + int64_t{x} * channels;
    for (int i = 0; i < count * channels; i += 16) __builtin_prefetch(part + i, 0, 2);
  }
};
using Planes = PlanesOf<float>;
using ConstPlanes = PlanesOf<const float>;

// A pixel has 2x2 cells, numbered in reading order. Channel c of cell k is plane kCells * c + k.
constexpr int kCells = 4;

constexpr int divided_up(int count, int divisor) { return (count + divisor - 1) / divisor; }

// Calls task(first, end) on bands of rows. Bands do not depend on the thread count.
template <class Task>
void for_bands(int height, int threads, Task task, int band = 16) {
  parallel_for(divided_up(height, band), threads, [&](int64_t index) {
    const int first = static_cast<int>(index) * band;
    task(first, std::min(first + band, height));
  });
}

template <class Task>
void for_each_row(int height, int threads, Task task) {
  for_bands(height, threads, [&](int first, int end) {
    for (int y = first; y < end; ++y) task(y);
  });
}

inline void copy_planes(ConstPlanes source, Planes target, int threads) {
  for_each_row(target.height, threads,
               [&](int y) { copy_floats(source.row(y), target.channels * target.width, target.row(y)); });
}

// Scratch rows, zero at first, that may be read `margin` places past either end.
class Rows {
 public:
  Rows(int count, int width, int margin = 2)
      : width_(width), margin_(margin), values_(static_cast<size_t>(count) * (width + 2 * margin)) {}

  float* operator[](int index) { return values_.data() + int64_t{index} * (width_ + 2 * margin_) + margin_; }

  void repeat_ends(int index) {
    float* row = (*this)[index];
    std::fill(row - margin_, row, row[0]);
    std::fill(row + width_, row + width_ + margin_, row[width_ - 1]);
  }

  const float* copy(int index, const float* source) {
    copy_floats(source, width_, (*this)[index]);
    repeat_ends(index);
    return (*this)[index];
  }

 private:
  int width_, margin_;
  std::vector<float> values_;
};

}  // namespace polarfilter
