// Finds the corners of the bins that lie near edges, keeps the samples around them, and fits curves to those.
#pragma once

#include "judge.hpp"

namespace polarfilter::edges {

// With fewer samples than this in a pixel, edges are left to the model.
constexpr double kLeastEdgeDensity = 0.9;
// `high` asks 1 for an output finer than the working grid. Against that, this fits a sixth of the patches in test rooms
// of 16 samples, and loses 0.03 dB. At scale 1 it saves a third of `high`'s time.
constexpr double kUsualPatchPrice = 2;

struct Rules {
  double cell_side = 1;  // Of the squares, in pixels, over which the correction will be averaged.
  double price = 1;      // A patch must be likely to earn this many times what the judge was fitted to ask of it.
  // Bounds a tile's time and memory. Past it, the most promising corners are taken.
  int most_patches = 1 << 16;
  int sweeps = 8;
};

struct Corner {
  int32_t x, y;
  Survey survey;
  float promise;  // From 0 to 1. A patch fades in with it, so that rounding cannot switch one on.
};

struct Pilot {
  std::vector<Corner> corners;
  Bins rows;  // The samples that were kept.
  std::vector<float> patches;
  std::vector<Evidence> evidence;
};

// Fits a patch at each corner of some promise, or with no judge at each that has any contrast.
Pilot find_pilot(const Scene& scene, const Judge* judge, const Rules& rules, int threads);

}  // namespace polarfilter::edges
