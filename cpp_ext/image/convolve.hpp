// The model's layers, run a stage at a time so that what passes between them stays in the cache.
#pragma once

#include "layer.hpp"
#include "planes.hpp"

namespace polarfilter {

// A 3x3 ReLU layer that reads zeros beyond the borders.
struct Stage {
  const Layer* main;
  bool halve;          // First average the input over 2x2 pixels;
  ConstPlanes coarse;  // or, where this has data, double its size and add it to the input.
  // Two 1x1 layers that follow it, or null.
  const Layer *mix, *heads;
};

void convolve(ConstPlanes input, const Stage& stage, Planes output, int threads);

}  // namespace polarfilter
