#include "windows.hpp"

#include "atoms.hpp"

namespace polarfilter {
namespace {

// Simoncelli's. Meyer's window decays faster in space, but gains nothing on images.
double crossfade(double radius) { return std::log2(std::clamp(radius * (4 / M_PI), 1.0, 2.0)); }
double lowpass(double radius) { return std::sin(M_PI / 2 * (1 - crossfade(radius))); }
double highpass(double radius) { return std::sin(M_PI / 2 * crossfade(radius)); }

std::vector<Vector> packed(int level) {
  const int side = kPatch >> level, strips = side / kLanes;
  std::vector<Vector> windows(kPairedBands * strips * side);
  const auto frequency = [side](int index) { return 2 * M_PI * (index < side / 2 ? index : index - side) / side; };
  for (int y = 0; y < side; ++y)
    for (int x = 0; x < side; ++x) {
      const auto put = [&](int band, double value) {
        windows[(band * strips + y / kLanes) * side + x][y % kLanes] = value / side;
      };
      const double radius = std::hypot(frequency(x), frequency(y)), band = highpass(radius) * lowpass(radius / 2);
      const auto turned = angular_windows(std::atan2(frequency(y), frequency(x)));
      for (int t = 0; t < kOrientations; ++t) put(t, band * turned[t]);
      put(kOrientations, level ? lowpass(radius) : highpass(radius / 2));
    }
  return windows;
}

}  // namespace

std::array<double, kOrientations> angular_windows(double angle) {
  // The window is the sum of taper(n) cos(n angle) over even n from -6 to 6, under a cosine taper.
  constexpr double kTaper[] = {1, 0.9238795325112867, 0.7071067811865476, 0.3826834323650898};
  constexpr double kRoot = 0.7071067811865476, kCosines[] = {1, kRoot, 0, -kRoot, -1, -kRoot, 0, kRoot};
  constexpr double kNorm = 1 / 5.656854249492381;  // The root of the orientations times the tapers' squares.
  const double cosine = std::cos(2 * angle), sine = std::sin(2 * angle);
  std::array<double, kOrientations> windows;
  for (int t = 0; t < kOrientations; ++t) {
    const double c = cosine * kCosines[t] + sine * kCosines[(t + 6) % 8];
    windows[t] =
        kNorm * (kTaper[0] + 2 * (kTaper[1] * c + kTaper[2] * (2 * c * c - 1) + kTaper[3] * c * (4 * c * c - 3)));
  }
  return windows;
}

const float* level_windows(int level) {
  static const std::vector<Vector> levels[kLevels] = {packed(0), packed(1)};
  return reinterpret_cast<const float*>(levels[level].data());
}

}  // namespace polarfilter
