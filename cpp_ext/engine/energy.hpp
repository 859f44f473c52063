// Keeps the image's mean near the samples'.
//
// The model keeps most light, but sets aside what looks like fireflies. What is missing goes back where it was lost:
// first to the bright pixels that lost it, then smoothly over the noisy regions that did. Clean regions are left alone.
#pragma once

#include "image.hpp"

namespace polarfilter {

void restore_mean(const Piece& whole, int threads);

}  // namespace polarfilter
