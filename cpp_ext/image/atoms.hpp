// The frame operator with a gain on every atom: analyse, weight, synthesise, patch by patch.
#pragma once

#include "planes.hpp"

namespace polarfilter {

constexpr int kPatch = 128;
// A level has eight curvelet orientations and one isotropic band. Bands go through the FFT in pairs.
constexpr int kBands = 9, kPairedBands = 10;
// The first level lives on the signal's grid, the second on every other point of it.
constexpr int kLevels = 2;

// Beyond this many points, the tails of an atom hold little: seams between patches are 0.2 of an 8-bit step (RMS).
constexpr int kMargin = 8;

struct Patches {
  // They overlap by twice this even number of points.
  int margin;
  // Where set, (kPairedBands, side, side) arrays that receive the coefficients of the only patch.
  float* record[kLevels];
  // Where set, a number for each patch in reading order. The output is left as it is where that is 0.
  const float* wanted = nullptr;

  int step() const { return kPatch - 2 * margin; }
};

struct Atoms {
  ConstPlanes gains;
  Patches patches;
};

// Gains may leave out the finer level, whose atoms are then all dropped.
inline int first_level(ConstPlanes gains) { return kLevels - gains.channels / kBands; }

// out = Phi diag(gains) Phi^T signal, for the tight frame Phi and a signal that is zero beyond its borders.
// The gains have kBands channels for each of its levels, and half the signal's height and width.
void weight_atoms(ConstPlanes signal, const Atoms& atoms, Planes out, int threads);

// For each channel, the number of gains above zero in the columns [left, right).
std::vector<int64_t> count_kept(ConstPlanes gains, int left, int right, int threads);

}  // namespace polarfilter
