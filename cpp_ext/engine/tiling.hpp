// Cuts a frame into the overlapping tiles that bound memory, report progress and travel to Dask workers.
#pragma once

#include "image.hpp"

namespace polarfilter {

constexpr int kLargestTileSide = 640;

struct Tile {
  Box core, padded;
};

Tile tile_around(Box core, int frame_width, int frame_height);

// Tiles of about equal size that cover `box`, in reading order.
std::vector<Tile> plan_tiles(Box box, int frame_width, int frame_height, int largest_side = kLargestTileSide);

// How many tiles to solve side by side. One tile's loops keep only so many threads busy.
int tiles_at_once(int tiles, int threads);

}  // namespace polarfilter
