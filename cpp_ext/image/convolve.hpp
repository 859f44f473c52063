// One layer of the model.
#pragma once

#include "planes.hpp"

namespace polarfilter {

// Output channels are computed this many at a time.
constexpr int kOutputBlock = 8;

enum class Activation { kNone, kRelu, kGate };

struct Layer {
  const float* weights;  // (blocks, side, inputs, side, kOutputBlock): rows of the kernel come first.
  const float* biases;   // (blocks, kOutputBlock).
  int side;              // 1 or 3.
  Activation activation;
  bool halve;  // Average the input over 2x2 pixels first.
};

// Zero beyond the borders. Where `coarse` has data, it is doubled in size and added to the input first.
void convolve(ConstPlanes input, ConstPlanes coarse, const Layer& layer, Planes output, int threads);

}  // namespace polarfilter
