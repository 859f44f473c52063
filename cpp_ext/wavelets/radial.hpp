// Radial functions from tables of cubic pieces, and the 2D atoms built on them.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace polarfilter {

// With 32 cubics to a unit of radius, a function band-limited to pi is met to 4e-8.
constexpr int kCellsPerUnit = 32;
constexpr int64_t kBatch = 128;  // Scratch arrays of this length stay in the L1 cache.

// pieces[cell][harmonic][power]. Every radius past the end, and NaN, falls in the last cell, which holds zeros.
struct RadialTable {
  const double* pieces;
  int32_t cells;
  int32_t harmonics;

  double position(double radius) const {
    const double scaled = radius * kCellsPerUnit, last = cells - 1;
    return scaled < last ? scaled : last;
  }
};

inline double cubic(const double* pieces, int32_t at, double t) {
  return ((pieces[at + 3] * t + pieces[at + 2]) * t + pieces[at + 1]) * t + pieces[at];
}

// The first harmonic at each radius. `parity` is the function's sign at negative radii.
// Copying each cubic out whole leaves two loops that vectorise without gathers, which many processors run slowly.
inline void evaluate_radial(RadialTable table, double parity, const double* __restrict radii, int64_t total,
                            double* __restrict values) {
  int32_t starts[kBatch];
  double fractions[kBatch], picked[4 * kBatch];
  for (int64_t first = 0; first < total; first += kBatch) {
    const int count = static_cast<int>(std::min(total - first, kBatch));
    for (int i = 0; i < count; ++i) {
      const double position = table.position(std::fabs(radii[first + i]));
      const int32_t cell = static_cast<int32_t>(position);
      starts[i] = cell * table.harmonics * 4;
      fractions[i] = position - cell;
    }
    for (int i = 0; i < count; ++i) std::memcpy(picked + 4 * i, table.pieces + starts[i], 4 * sizeof(double));
    for (int i = 0; i < count; ++i) {
      const double radius = radii[first + i], value = cubic(picked, 4 * i, fractions[i]);
      values[first + i] = radius >= 0 ? value : radius < 0 ? parity * value : radius;
    }
  }
}

// One row of K: for each atom, the sum over m of table_m(r) cos(2 m angle), where (r, angle) is the point seen from
// the atom's centre, and the angle counts from the atom's normal.
inline void evaluate_atoms(RadialTable table, const double* point, const double* centres, const double* normals,
                           int64_t atoms, double* __restrict row) {
  double positions[kBatch], cosines[kBatch];
  for (int64_t first = 0; first < atoms; first += kBatch) {
    const int64_t count = std::min(atoms - first, kBatch);
    for (int64_t i = 0; i < count; ++i) {
      const int64_t at = 2 * (first + i);
      const double x = point[0] - centres[at], y = point[1] - centres[at + 1];
      const double squared = x * x + y * y, along = x * normals[at] + y * normals[at + 1];
      positions[i] = table.position(std::sqrt(squared));
      cosines[i] = squared > 1e-200 && squared < 1e200 ? 2 * along * along / squared - 1 : 0;
    }
    for (int64_t i = 0; i < count; ++i) {
      const int32_t cell = static_cast<int32_t>(positions[i]), at = cell * table.harmonics * 4;
      const double t = positions[i] - cell, cosine = cosines[i];
      double next = 0, after = 0;  // Clenshaw's recurrence for a Chebyshev series in cos(2 angle).
      for (int32_t m = table.harmonics - 1; m > 0; --m) {
        const double current = cubic(table.pieces, at + 4 * m, t) - after + 2 * cosine * next;
        after = next;
        next = current;
      }
      row[first + i] = cubic(table.pieces, at, t) - after + cosine * next;
    }
  }
}

}  // namespace polarfilter
