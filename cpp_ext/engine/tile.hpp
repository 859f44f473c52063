// One tile from sums to pixels: summarise, solve, finish.
#pragma once

#include "finish.hpp"
#include "solver.hpp"
#include "tiling.hpp"

namespace polarfilter {

struct TileReport {
  Flags never_negative;
  AtomCount atoms;
  Variance variance;
};

// Fills `out`, which covers the tile's core with one or, after a sub-pixel solve, two cells to a pixel's side.
TileReport solve_tile(const FrameSums& sums, Tile tile, Models models, const Recipe& recipe, const Piece& out,
                      int threads);

}  // namespace polarfilter
