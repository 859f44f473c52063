// The windows of the polar-wavelet frame, in frequency. polarfilter.wavelets has them for any number of orientations.
#pragma once

#include <array>

namespace polarfilter {

constexpr int kOrientations = 8;

// Each orientation's window at an angle. Their squares sum to 1.
std::array<double, kOrientations> angular_windows(double angle);

// (kPairedBands, side / kLanes, side, kLanes) windows over (frequency in y, frequency in x), real, even, and divided
// by the level's side, which is kPatch or half of it. Both levels have the paper's curvelets. Level 0 adds the
// isotropic rest above them, and level 1 the scaling function.
const float* level_windows(int level);

}  // namespace polarfilter
