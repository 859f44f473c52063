// All that has been accumulated for a frame, or for a block of it.
#pragma once

#include "image.hpp"
#include "image/accumulate.hpp"

namespace polarfilter {

enum Hint : unsigned { kAlbedoHint = 1, kNormalHint = 2, kDepthHint = 4, kIdHint = 8 };

struct EdgePoint {
  float x, y, normal_x, normal_y;
};

struct FrameSums {
  Canvas canvas;
  PixelSums* of_rays;  // Those of the hint-only rays, or null.
  std::vector<EdgePoint> edges;
  unsigned hints, ray_hints;  // The kinds that the samples have, and the rays.
  bool has_variance, has_alpha;
  float unit;  // What the radiance was multiplied by.

  Box box() const { return {canvas.left, canvas.top, canvas.left + canvas.width, canvas.top + canvas.height}; }
  int colours() const { return 3 + canvas.extra_channels - has_alpha; }
};

// Whether the samples in `box` have next to no noise.
bool is_calm(const FrameSums& sums, Box box);

// The variance of how a pixel's samples fall on its two diagonals, over that of independent samples: at most 1.
double unevenness(const FrameSums& sums, Box box, double density);

}  // namespace polarfilter
