#include "holes.hpp"

#include "neighbourhoods.hpp"

namespace polarfilter {
namespace {

// A hole is large where no sample is within this many pixels.
constexpr int kHoleReach = 4;

void average_known(Image values, const Mask& known, Image coarse, const Mask& coarse_known, int threads) {
  for_each_row(coarse.height, threads, [&](int y) {
    for (int x = 0; x < coarse.width; ++x) {
      int count = 0;
      for (int c = 0; c < coarse.channels; ++c) coarse.at(y, x, c) = 0;
      for (int row = 2 * y; row < std::min(2 * y + 2, values.height); ++row)
        for (int column = 2 * x; column < std::min(2 * x + 2, values.width); ++column) {
          if (!known[row][column]) continue;
          ++count;
          for (int c = 0; c < coarse.channels; ++c) coarse.at(y, x, c) += values.at(row, column, c);
        }
      for (int c = 0; count > 1 && c < coarse.channels; ++c) coarse.at(y, x, c) /= count;
      coarse_known[y][x] = count > 0;
    }
  });
}

}  // namespace

bool is_mixed(const Mask& mask) { return std::memchr(mask[0], !mask[0][0], size_t(mask.height) * mask.width); }

void fill_holes(Image values, const Mask& known, int threads) {
  if (!is_mixed(known)) return;
  const int height = (values.height + 1) / 2, width = (values.width + 1) / 2;
  const OwnedPlanes memory(height, values.channels, width);
  const Image coarse = Image::of(memory);
  const Mask coarse_known(height, width);
  average_known(values, known, coarse, coarse_known, threads);
  fill_holes(coarse, coarse_known, threads);
  const auto beside = [](int index, int count) { return std::clamp(index / 2 + 2 * (index % 2) - 1, 0, count - 1); };
  const auto toward = [](float near, float far) { return near + (far - near) / 4; };
  for_each_row(values.height, threads, [&](int y) {
    for (int x = 0; x < values.width; ++x)
      for (int c = 0; !known[y][x] && c < values.channels; ++c) {
        const auto at = [&](int column) {
          return toward(coarse.at(y / 2, column, c), coarse.at(beside(y, height), column, c));
        };
        values.at(y, x, c) = toward(at(x / 2), at(beside(x, width)));
      }
  });
}

void fill_large_holes(const Piece& whole, int threads) {
  const auto& sampled = whole.sampled;
  const Mask own =
      map_of<uint8_t>(sampled.height, sampled.width, threads, [&](int y, int x) { return sampled.at(y, x); });
  if (!is_mixed(own)) return;
  const Mask near = over_squares(Larger(), own, kHoleReach, threads);
  const int cells = whole.cells();
  const Mask known = map_of<uint8_t>(whole.colours.height, whole.colours.width, threads,
                                     [&](int y, int x) { return near[y / cells][x / cells]; });
  fill_holes(whole.colours, known, threads);
  if (whole.alpha) fill_holes(whole.alpha, known, threads);
}

}  // namespace polarfilter
