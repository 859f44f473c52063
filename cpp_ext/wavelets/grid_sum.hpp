// Sums isotropic 3D atoms, one on every node of a grid, at arbitrary points.
#pragma once

#include <algorithm>
#include <vector>

#include "image/simd.hpp"

namespace polarfilter {

struct GridOfAtoms {
  const float* coefficients;
  int64_t sides[3];
  float radius;  // At which an atom has faded to zero, in cells.
  // Its profile before that fade, as a Chebyshev series in 2 (r / radius)^2 - 1. A table would need slow gathers.
  std::vector<float> profile;
};

class GridSum {
 public:
  explicit GridSum(const GridOfAtoms& atoms) : atoms_(atoms) {
    const size_t across = 2 * atoms.radius + 2;
    values_.resize(across * across * across + kBlock + kLanes), squares_ = values_, rises_.resize(across + kLanes);
  }

  float at(const double* point) {
    const int count = collect(point);
    std::fill_n(&squares_[count], kBlock, 1.f), std::fill_n(&values_[count], kBlock, 0.f);
    Vector total{};
    for (int first = 0; first < count; first += kBlock) {
      Vector twice[kChains], next[kChains] = {}, after[kChains] = {};
      UNROLLED for (int i = 0; i < kChains; ++i) {
        const Vector square = load(&squares_[first + i * kLanes]);
        twice[i] = 4 * (square < 1.f ? square : 1.f) - 2;
      }
      for (size_t term = atoms_.profile.size() - 1; term > 0; --term)
        UNROLLED for (int i = 0; i < kChains; ++i) after[i] =
            std::exchange(next[i], (atoms_.profile[term] - after[i]) + twice[i] * next[i]);
      UNROLLED for (int i = 0; i < kChains; ++i) {
        const Vector fade = 0.5f - 0.25f * twice[i], profile = atoms_.profile[0] - after[i] + 0.5f * twice[i] * next[i];
        total += load(&values_[first + i * kLanes]) * fade * (fade * fade) * profile;
      }
    }
    float sum = 0;
    for (int lane = 0; lane < kLanes; ++lane) sum += total[lane];
    return sum;
  }

 private:
  static constexpr int kChains = 4, kBlock = kChains * kLanes;

  // Lists the atoms that may reach the point: their coefficients, and their squared distances over the radius's.
  int collect(const double* point) {
    int64_t low[3], high[3];
    for (int axis = 0; axis < 3; ++axis) {
      if (!(point[axis] > -atoms_.radius && point[axis] < atoms_.sides[axis] + double{atoms_.radius})) return 0;
      low[axis] = std::max<int64_t>(std::floor(point[axis] - atoms_.radius) + 1, 0);
      high[axis] = std::min<int64_t>(std::ceil(point[axis] + atoms_.radius), atoms_.sides[axis]);
    }
    const auto square = [&, per_radius = 1 / atoms_.radius](int axis, int64_t node) {
      const float offset = float(node - point[axis]) * per_radius;
      return offset * offset;
    };
    const int length = std::max<int64_t>(high[2] - low[2], 0);
    for (int k = 0; k < length; ++k) rises_[k] = square(2, low[2] + k);
    const int64_t size = atoms_.sides[0] * atoms_.sides[1] * atoms_.sides[2];
    int count = 0;
    for (int64_t i = low[0]; i < high[0]; ++i)
      for (int64_t j = low[1]; j < high[1]; ++j) {
        const float across = square(0, i) + square(1, j);
        const int64_t start = (i * atoms_.sides[1] + j) * atoms_.sides[2] + low[2];
        if (across >= 1) continue;
        // The next column overwrites what is copied past this one's end.
        for (int k = 0; k < length; k += kLanes) {
          store(&squares_[count + k], across + load(&rises_[k]));
          if (start + k + kLanes <= size)
            store(&values_[count + k], load(atoms_.coefficients + start + k));
          else
            std::copy(atoms_.coefficients + start + k, atoms_.coefficients + size, &values_[count + k]);
        }
        count += length;
      }
    return count;
  }

  const GridOfAtoms& atoms_;
  std::vector<float> values_, squares_, rises_;
};

}  // namespace polarfilter
