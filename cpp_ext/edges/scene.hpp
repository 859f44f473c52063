// What the edge solve is given for one tile, and the lattice of bins that it sorts the samples into.
#pragma once

#include <array>
#include <functional>

#include "engine/sums.hpp"
#include "gather.hpp"

namespace polarfilter::edges {

// The edge solve reads no more samples than this in a pixel, on average.
constexpr double kUsefulPerPixel = 64;

// Lends some rows of samples, or of hint-only rays, for the length of a call. Radiance is in the scene's units.
using Part = std::function<void(const std::function<void(const Chunk&)>&)>;

struct Scene {
  Box box;
  Image cells;  // The model's, dense and 2x2 to a pixel: the beauty, each layer, then alpha.
  // The parts that may have samples between a left, top, right and bottom, in their own pixels.
  std::function<std::vector<Part>(std::array<double, 4>)> parts_in;
  int factor;  // Pixels of `box` to one of the samples'.
  std::vector<EdgePoint> edge_points;
  double density;     // Samples in a pixel, over the frame.
  double stored;      // The share of them that the parts hold.
  double unevenness;  // 0 for stratified samples, and 1 for independent ones.
  bool has_hints;
  unsigned sample_hints;  // The kinds that the samples themselves have.

  // Of the samples, those that are read.
  double share() const { return std::min(stored, kUsefulPerPixel / density); }
};

// Square bins, in pixels. They are counted from the frame's corner, so that tiles share them.
struct Binning {
  // A patch reads about 12 bins. Fewer samples to a bin lose 0.5 dB on drawings, and more blur small shapes.
  static constexpr int kSamples = 16;
  double side, left, top;
  int width, height;

  explicit Binning(const Scene& scene) : side(std::sqrt(kSamples / (scene.density * scene.share()))) {
    constexpr int kBeyond = 2;  // A patch just outside the tile reads two bins further.
    const double x = std::floor(scene.box.left / side) - kBeyond, y = std::floor(scene.box.top / side) - kBeyond;
    left = x * side, top = y * side;
    width = std::ceil(scene.box.right / side) + kBeyond - x, height = std::ceil(scene.box.bottom / side) + kBeyond - y;
  }

  // For a dense image of `box`, with any number of cells to a pixel.
  Grid grid(Image image, Box box) const {
    return {image.data,
            image.height,
            image.width,
            image.channels,
            float((box.left - left) / side),
            float((box.top - top) / side),
            float(1 / (image.height / box.height() * side))};
  }
};

// Items in their bins.
struct Bins {
  std::vector<float> items;
  std::vector<int32_t> starts;
  int stride, width, height;

  Bins(const float* unsorted, int64_t count, int floats, int columns, int rows, int threads)
      : starts(int64_t{columns} * rows + 1), stride(floats), width(columns), height(rows) {
    items = arrange(unsorted, count, stride, width, height, starts.data(), threads);
  }
  Bins(const std::vector<float>& unsorted, int floats, const Binning& bins, int threads)
      : Bins(unsorted.data(), unsorted.size() / floats, floats, bins.width, bins.height, threads) {}
  // Zeros, one item for each of `like`'s.
  Bins(const Bins& like, int floats)
      : items(int64_t{like.starts.back()} * floats),
        starts(like.starts),
        stride(floats),
        width(like.width),
        height(like.height) {}

  operator Binned() const { return {items.data(), starts.data(), stride, width, height}; }
};

}  // namespace polarfilter::edges
