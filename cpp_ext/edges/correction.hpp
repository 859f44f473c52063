// Edges from the samples' true positions, as a sparse correction to the model's image. See docs/edges.md.
#pragma once

#include "curvelets.hpp"
#include "engine/finish.hpp"
#include "engine/solver.hpp"
#include "search.hpp"

namespace polarfilter::edges {

// What edges.npz holds: the judge, and the radial table of the curvelets.
struct EdgeModel {
  Judge judge;
  Array table;

  explicit EdgeModel(const Arrays& arrays) : judge(arrays), table(array_of(arrays, "table", {0, 0, 4})) {}
};

// A function of position, which is averaged over cells of any size.
struct Correction {
  Binning bins;
  std::vector<float> patches;
  std::vector<Atom> atoms;
  std::vector<float> coefficients;  // (atoms, channels).

  // Those whose centres are in the box, with their lengths in pixels.
  std::vector<Atom> atoms_in(Box box) const;
};

// Brings the colours of the scene's cells from the samples' own units to those of its parts.
void to_units(const Scene& scene, float unit, int threads);

Correction solve(const Scene& scene, const EdgeModel& model, const Rules& rules, int threads);

// Solves, and fills the colours and alpha of `out`, with any number of cells to a pixel. It changes the scene's cells.
// Those and `out` are in the samples' own units, which `unit` turns into the parts'.
AtomCount correct(const Scene& scene, const EdgeModel& model, Rules rules, const Flags& never_negative, float unit,
                  const Piece& out, int threads);

}  // namespace polarfilter::edges
