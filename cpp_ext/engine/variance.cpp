#include "variance.hpp"

#include "image.hpp"
#include "image/features.hpp"

namespace polarfilter {
namespace {

// What the image shows over what the variance says, in its calmer blocks. Detail adds, and pixel filters hide.
constexpr double kLeastRatio = 0.28, kLargestRatio = 8, kCalmer = 0.25;
constexpr float kDarkAlbedo = 0.05f;

// For each block. Zero where it tells nothing.
std::vector<double> shown_over_stated(ConstPlanes planes, int threads) {
  const int height = planes.height, width = planes.width, columns = width / kBlock;
  const auto grey = [=](int y, int x, int first) {
    const float* values = planes.row(y, first) + x;
    return (values[0] + values[width] + values[2 * width]) / 3;
  };
  const auto albedo = [=](int y, int x) { return at_least(grey(y, x, kAlbedo), 0) + kDarkAlbedo; };
  const auto shading =
      map_of<float>(height, width, threads, [=](int y, int x) { return grey(y, x, kRgb) / albedo(y, x); });
  const auto mirrored = [](int i, int count) { return i < count ? std::abs(i) : count - 2; };
  std::vector<double> ratios(size_t(height / kBlock) * columns);
  parallel_for(height / kBlock, threads, [&](int row) {
    for (int column = 0; column < columns; ++column) {
      double shown = 0, stated = 0;
      for (int y = row * kBlock; y < (row + 1) * kBlock; ++y)
        for (int x = column * kBlock; x < (column + 1) * kBlock; ++x) {
          const float around = shading[mirrored(y - 1, height)][x] + shading[mirrored(y + 1, height)][x] +
                               shading[y][mirrored(x - 1, width)] + shading[y][mirrored(x + 1, width)];
          const double departure = (shading[y][x] - around / 4) * albedo(y, x);
          const double noise = planes.row(y, kPlacement)[x] < 0 ? planes.row(y, kNoise)[x] : 0;
          shown += departure * departure, stated += noise * noise;
        }
      // White noise less the mean of four neighbours has 1.25 times its variance.
      ratios[size_t(row) * columns + column] = stated > 0 && shown > 0 ? shown / 1.25 / stated : 0;
    }
  });
  return ratios;
}

}  // namespace

Variance check_variance(Planes statistics, int threads) {
  std::vector<double> ratios = shown_over_stated(statistics, threads);
  ratios.erase(std::remove_if(ratios.begin(), ratios.end(), [](double ratio) { return !(ratio > 0); }), ratios.end());
  if (ratios.empty()) return Variance::kPlausible;
  std::sort(ratios.begin(), ratios.end());
  const double place = kCalmer * (ratios.size() - 1), below = ratios[size_t(place)];
  const double ratio = below + (place - std::floor(place)) * (ratios[size_t(std::ceil(place))] - below);
  if (ratio >= kLeastRatio && ratio <= kLargestRatio) return Variance::kPlausible;
  static_assert(kShadingNoise == kNoise + 1);
  for (int y = 0; y < statistics.height; ++y) std::fill_n(statistics.row(y, kNoise), 2 * statistics.width, 0.f);
  return ratio < 1 ? Variance::kFarAbove : Variance::kFarBelow;
}

const char* note_on(Variance variance) {
  if (variance == Variance::kFarAbove)
    return "the variance is far above the noise that the image shows, and was set aside";
  if (variance == Variance::kFarBelow)
    return "the variance is far below the noise that the image shows, and was set aside";
  return nullptr;
}

}  // namespace polarfilter
