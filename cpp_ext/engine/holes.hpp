// Fills pixels that have no samples from those around them.
#pragma once

#include "image.hpp"

namespace polarfilter {

using Mask = Map<uint8_t>;

// Each unknown pixel is pulled from a pyramid of means of the known ones.
void fill_holes(Image values, const Mask& known, int threads);

// A tile fills its own holes. Far from any sample, tiles would disagree, so the whole frame fills those again.
void fill_large_holes(const Piece& whole, int threads);

// Whether some pixels are set and others are not.
bool is_mixed(const Mask& mask);

}  // namespace polarfilter
