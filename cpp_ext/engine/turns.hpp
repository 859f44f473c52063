// Mirrored and transposed copies of a tile. The model errs differently on each, so their mean beats any one.
#pragma once

#include "statistics.hpp"

namespace polarfilter {

// The flips come first.
struct Turn {
  bool flip_x, flip_y, transpose;

  Turn inverse() const { return transpose ? Turn{flip_y, flip_x, true} : *this; }
};

constexpr Turn kTurns[] = {{false, false, false}, {true, true, false}, {true, false, true}, {false, true, true}};

OwnedPlanes turned(ConstPlanes planes, Turn turn, int threads);
Statistics turned(const Statistics& statistics, Turn turn, int threads);

}  // namespace polarfilter
