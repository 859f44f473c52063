// The sparse solve for cells, on a grid of twice the pixels' size. docs/method.md has the equations.
#pragma once

#include "buffer.hpp"
#include "solve.hpp"

namespace polarfilter {

// Radiance from shading, plus the trusted part of each cell's own residual. `hint_albedo` includes the hint-only rays.
void denoise_cells(ConstPlanes shading, ConstPlanes cell_rgb, ConstPlanes cell_albedo, ConstPlanes hint_albedo,
                   Modulation modulation, ConstPlanes cell_gates, Planes cells, int threads);

// Where each cell's samples lie, and the model's gates on that and on the solve.
struct Positions {
  ConstPlanes offsets, gates;
};

// Fits the sub-pixel curvelets to `cells`, each taken at its samples' centroid, and evaluates them at the centres.
// It is linear in the cells once the `guide`, which is the beauty's pixels, has set the scales.
void solve_cells(ConstPlanes cells, ConstPlanes guide, Positions positions, const Atoms& atoms, Planes out,
                 int threads);

// The same in a third of the time: one solve, of the relative detail that three colours have in common.
// `bases_of` blurs the cells' pixels, and `common_correction` is what the solve changes, as a share of those.
// `correct_cells` applies it to any layer, and gives cells or pixels, as `out` has room for.
OwnedPlanes bases_of(ConstPlanes cells, int threads);
void common_correction(ConstPlanes cells, ConstPlanes bases, Positions positions, const Atoms& atoms, Planes out,
                       int threads);
void correct_cells(ConstPlanes cells, ConstPlanes bases, Positions positions, ConstPlanes correction, Planes out,
                   int threads);

// Means of 2x2 cells.
void pixel_means(ConstPlanes cells, Planes pixels, int threads);

}  // namespace polarfilter
