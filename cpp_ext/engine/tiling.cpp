#include "tiling.hpp"

#include "image/features.hpp"

namespace polarfilter {
namespace {

// Samples farther away than this hardly move a pixel, so tiles meet without seams.
constexpr int kHalo = 24;
constexpr int kThreadsPerTile = 8;

int step_for(int side, int largest) { return kBlock * divided_up(side, kBlock * divided_up(side, largest)); }

}  // namespace

Tile tile_around(Box core, int frame_width, int frame_height) {
  const auto before = [](int start) { return std::max(start - kHalo, 0) / kBlock * kBlock; };
  return {core,
          {before(core.left), before(core.top), std::min(core.right + kHalo, frame_width),
           std::min(core.bottom + kHalo, frame_height)}};
}

std::vector<Tile> plan_tiles(Box box, int frame_width, int frame_height, int largest_side) {
  const int across = step_for(box.width(), largest_side), down = step_for(box.height(), largest_side);
  std::vector<Tile> tiles;
  for (int top = box.top; top < box.bottom; top += down)
    for (int left = box.left; left < box.right; left += across)
      tiles.push_back(tile_around({left, top, std::min(left + across, box.right), std::min(top + down, box.bottom)},
                                  frame_width, frame_height));
  return tiles;
}

int tiles_at_once(int tiles, int threads) {
  const int rounds = divided_up(tiles, std::max(threads / kThreadsPerTile, 1));
  return divided_up(tiles, rounds);
}

}  // namespace polarfilter
