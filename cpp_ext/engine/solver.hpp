// From a tile's statistics to its image: features, the model's selection, the carrier and the two sparse solves.
#pragma once

#include "image/atoms.hpp"
#include "image/features.hpp"
#include "model.hpp"
#include "statistics.hpp"

namespace polarfilter {

struct Recipe {
  int shading_steps;  // Zero switches the shading level off.
  bool sub_pixel;
  bool each_colour;  // The sub-pixel curvelets are solved for each colour, and not once for all.
  int turns;         // With more than one, the first model makes a draft, and the refiner takes every turn.
  bool guards = true;
  int margin = kMargin;
  bool beauty_alone = false;
};

struct Quality {
  const char *name, *model, *refiner;
  Recipe recipe;
};
constexpr Quality kQualities[] = {{"fast", "small", "small", {1, false, false, 1}},
                                  {"balanced", "full", "full", {2, true, false, 1}},
                                  {"high", "full", "large", {2, true, true, 2}}};

// Hands each row of the model's input to `take`, and returns the pools of the radiance and the albedo.
// The `draft`, which may be empty, is an earlier estimate's pixels.
OwnedPlanes make_features(const Statistics& statistics, ConstPlanes draft, const TakeRow& take, int threads);

struct Choice {
  Selection selection;
  OwnedPlanes pools, unrest;
};
Choice choose(const Statistics& statistics, ConstPlanes draft, const Model& model, int threads);

struct AtomCount {
  int64_t kept = 0, total = 0;
};

struct Solution {
  OwnedPlanes planes;  // The beauty, each layer, then alpha.
  OwnedPlanes log_error;
  AtomCount atoms;
};

// Pixels or, with `keep_cells` and a sub-pixel solve, cells on a grid of twice the size. Atoms are counted in `core`.
Solution solve_once(const Statistics& statistics, ConstPlanes draft, const Model& model, const Recipe& recipe,
                    bool keep_cells, Box core, int threads);

// The mean of that over the recipe's turns.
Solution solve(const Statistics& statistics, Models models, const Recipe& recipe, bool keep_cells, Box core,
               int threads);

}  // namespace polarfilter
