// Keeps samples at their true positions for the edge solve, in memory. Python's Store can also spool them to a file.
#pragma once

#include <list>

#include "edges/scene.hpp"

namespace polarfilter {

// Past kUsefulPerPixel samples a pixel, it keeps those whose positions hash lowest, whatever order they come in.
class Store {
 public:
  Store(int width, int height);

  void add(const Chunk& chunk);
  // Of the samples, those that are kept. It is 0 if most stand for whole pixels, and so have no true position.
  double share() const { return 2 * unplaced_ > rows_ ? 0 : share_by_count(); }
  std::vector<edges::Part> parts_in(std::array<double, 4> box) const;

 private:
  struct Held {
    std::vector<float> xy, rgb, alpha, weight, albedo, normal, depth, boxes;
    std::vector<uint32_t> id;
  };
  double share_by_count() const { return std::min(most_ / std::max<int64_t>(rows_, 1), 1.0); }

  double most_;
  int64_t rows_ = 0, unplaced_ = 0;
  std::list<Held> parts_;
};

}  // namespace polarfilter
