// Interpolation from a grid to scattered points with a separable 8 x 8 kernel, and its adjoint.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <memory>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "parallel.hpp"

namespace polarfilter {

constexpr int kKernelWidth = 8;
constexpr int kKernelTerms = 9;

template <class Real>
class ScatteredPoints {
 public:
  // Point p lies at (p - origin) * scale on the grid. kernel[power][tap] is each tap's polynomial in the fractional
  // position, mapped to [-1, 1). The points are sorted into tiles once, so that each pass stays in the cache.
  ScatteredPoints(const double* points, int64_t count, std::array<double, 2> origin, std::array<double, 2> scale,
                  std::array<int64_t, 2> shape, const double* kernel)
      : count_(count), rows_(shape[0]), columns_(shape[1]) {
    if (rows_ < kKernelWidth || columns_ < kKernelWidth || rows_ > INT32_MAX / columns_ || count > UINT32_MAX)
      throw std::invalid_argument("the grid is too small or too large, or there are too many points");
    std::copy(kernel, kernel + kKernelTerms * kKernelWidth, kernel_);
    strips_ = (rows_ + kTileRows - 1) / kTileRows;
    tiles_across_ = (columns_ + kTileColumns - 1) / kTileColumns;

    auto locate = [&](int64_t i, Entry& entry) {
      const double u = (points[2 * i] - origin[0]) * scale[0] - (kKernelWidth / 2 - 1);
      const double v = (points[2 * i + 1] - origin[1]) * scale[1] - (kKernelWidth / 2 - 1);
      if (!(u >= 0 && v >= 0 && u < rows_ - kKernelWidth + 1 && v < columns_ - kKernelWidth + 1))
        throw std::invalid_argument("a point is not finite, or its kernel leaves the grid");
      const int64_t row = static_cast<int64_t>(u), column = static_cast<int64_t>(v);
      entry = {Real(2 * (u - row) - 1), Real(2 * (v - column) - 1), uint32_t(row * columns_ + column), uint32_t(i)};
      return uint64_t(row) / kTileRows * tiles_across_ + uint64_t(column) / kTileColumns;
    };
    Entry entry;
    tile_starts_.assign(strips_ * tiles_across_ + 1, 0);
    for (int64_t i = 0; i < count; ++i) ++tile_starts_[locate(i, entry) + 1];
    std::partial_sum(tile_starts_.begin(), tile_starts_.end(), tile_starts_.begin());
    std::vector<int64_t> cursors(tile_starts_);
    entries_.reset(new Entry[count]);
    for (int64_t i = 0; i < count; ++i) {
      const auto tile = locate(i, entry);
      if (cursors[tile] == tile_starts_[tile + 1]) throw std::invalid_argument("the points changed while being read");
      entries_[cursors[tile]++] = entry;
    }
  }

  int64_t count() const { return count_; }
  int64_t rows() const { return rows_; }
  int64_t columns() const { return columns_; }

  void interpolate(const Real* grid, Real* values, int threads) const {
    parallel_for(strips_, threads, [&](int64_t strip) {
      for_each_point(strip, [&](const Entry& entry, const Row& down, const Row& across) {
        Row sum = {}, row;
        for (int tap = 0; tap < kKernelWidth; ++tap) {
          std::memcpy(&row, grid + entry.corner + tap * columns_, sizeof row);
          sum += down[tap] * row;
        }
        sum *= across;
        values[entry.index] = ((sum[0] + sum[4]) + (sum[2] + sum[6])) + ((sum[1] + sum[5]) + (sum[3] + sum[7]));
      });
    });
  }

  // Adds to `grid`. A strip spills only into the next, so the even strips run together, and then the odd ones.
  void spread(const Real* values, Real* grid, int threads) const {
    for (int64_t phase = 0; phase < 2; ++phase) {
      parallel_for((strips_ + 1 - phase) / 2, threads, [&](int64_t pair) {
        for_each_point(2 * pair + phase, [&](const Entry& entry, const Row& down, const Row& across) {
          const Row weighted = across * values[entry.index];
          Row row;
          for (int tap = 0; tap < kKernelWidth; ++tap) {
            Real* target = grid + entry.corner + tap * columns_;
            std::memcpy(&row, target, sizeof row);
            row += down[tap] * weighted;
            std::memcpy(target, &row, sizeof row);
          }
        });
      });
    }
  }

 private:
  static constexpr int64_t kTileRows = 32, kTileColumns = 128;  // A tile of floats and its rim fit the L1 cache.
  typedef Real Row __attribute__((vector_size(kKernelWidth * sizeof(Real))));

  struct Entry {
    Real down, across;
    uint32_t corner, index;
  };

  template <class Visit>
  void for_each_point(int64_t strip, Visit visit) const {
    Row terms[kKernelTerms];
    std::memcpy(terms, kernel_, sizeof terms);
    const int64_t end = tile_starts_[(strip + 1) * tiles_across_];
    for (int64_t i = tile_starts_[strip * tiles_across_]; i < end; ++i) {
      const Entry entry = entries_[i];
      Row down = terms[kKernelTerms - 1], across = down;
      for (int power = kKernelTerms - 2; power >= 0; --power) {
        down = down * entry.down + terms[power];
        across = across * entry.across + terms[power];
      }
      visit(entry, down, across);
    }
  }

  int64_t count_, rows_, columns_, strips_, tiles_across_;
  Real kernel_[kKernelTerms * kKernelWidth];
  std::vector<int64_t> tile_starts_;
  std::unique_ptr<Entry[]> entries_;
};

}  // namespace polarfilter
