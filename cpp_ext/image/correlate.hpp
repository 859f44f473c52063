// Weighted sums of neighbours, for planning where samples go.
#pragma once

#include "planes.hpp"

namespace polarfilter {

// `taps` is a square of an odd `side`, centred on the pixel. The planes are zero beyond their borders.
void correlate(ConstPlanes planes, const float* taps, int side, Planes out, int threads);

}  // namespace polarfilter
