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

// Nearly the same in less than half the time. It solves for the relative detail that three colours have in common, and
// for each one's own only on the patches where that matters beside the error that the model expects.
struct CellCorrection {
  OwnedPlanes details, solved;    // The common plane, then each colour's own.
  std::vector<float> own_shares;  // How far those count on each patch.
  int step;
};
// `bases` are what bases_of makes of the cells: a blur of their pixels.
OwnedPlanes bases_of(ConstPlanes cells, int threads);
CellCorrection solve_cells_once(ConstPlanes cells, ConstPlanes bases, Positions positions, ConstPlanes log_error,
                                const Atoms& atoms, int threads);
// Applies it to any layer, as a share of that layer's bases. It gives cells or pixels, as `out` has room for.
void correct_cells(ConstPlanes cells, ConstPlanes bases, Positions positions, const CellCorrection& correction,
                   Planes out, int threads);

// Means of 2x2 cells.
void pixel_means(ConstPlanes cells, Planes pixels, int threads);

}  // namespace polarfilter
