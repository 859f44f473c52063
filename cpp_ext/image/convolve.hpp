// The model's layers, run a stage at a time so that what passes between them stays in the cache.
#pragma once

#include <optional>
#include <vector>

#include "planes.hpp"

namespace polarfilter {

// Output channels are computed this many at a time.
constexpr int kOutputBlock = 8;

// The three rows of a 3x3 kernel are held as this many mixtures of them; see convolve.cpp.
constexpr int kProducts = 6;

enum class Activation { kNone, kRelu, kGate };

struct Layer {
  // (1, blocks, inputs, 1, kOutputBlock) for a 1x1 layer. For a 3x3 one, (kProducts, blocks, inputs, 3, kOutputBlock).
  const float* weights;
  const float* biases;  // (blocks, kOutputBlock).
  int inputs, outputs;
  Activation activation;
};

// A 3x3 ReLU layer that reads zeros beyond the borders, between optional 1x1 layers.
struct Stage {
  bool halve;          // First average the input over 2x2 pixels;
  ConstPlanes coarse;  // or, where this has data, double its size and add it to the input.
  std::optional<Layer> before;
  Layer main;
  // Where there are heads, this is set. They read its output, and each fills one of the outputs.
  std::optional<Layer> after;
  std::vector<Layer> heads;
};

void convolve(ConstPlanes input, const Stage& stage, const std::vector<Planes>& outputs, int threads);

}  // namespace polarfilter
