#include "correction.hpp"

#include "profile.hpp"
#include "select.hpp"

namespace polarfilter::edges {
namespace {

// A patch of lower odds would move no pixel by 1% of its own difference from the model.
constexpr float kLeastOdds = 0.01f;

// The patches worth painting, with their odds.
std::vector<float> trusted(Pilot& pilot, const Judge& judge, const Conditions& conditions, int channels, int threads) {
  const int64_t stride = patch_floats(channels);
  const auto patch = [&](int64_t index) -> Patch& { return reinterpret_cast<Patch&>(pilot.patches[index * stride]); };
  const auto weigh = [&](int first, int end) {
    for (int i = first; i < end; ++i) {
      const auto [near, far] = judge.odds(pilot.evidence[i], conditions);
      patch(i).odds = near * pilot.corners[i].promise - kLeastOdds;
      patch(i).far_odds = at_least(far * pilot.corners[i].promise - kLeastOdds, 0);
    }
  };
  for_bands(pilot.corners.size(), threads, weigh, 256);
  std::vector<float> kept;
  for (size_t i = 0; i < pilot.corners.size(); ++i)
    if (patch(i).odds > 0) kept.insert(kept.end(), &patch(i).x, &patch(i).x + stride);
  return kept;
}

Curvelets curvelets_of(const Correction& correction, const EdgeModel& model) {
  const Array& table = model.table;
  return {correction.atoms.data(),
          int64_t(correction.atoms.size()),
          {table.values.data(), int32_t(table.shape[0]), int32_t(table.shape[1])}};
}

// Linear interpolation between the centres of the cells. Onto half as many, that is their mean.
void resample(ConstImage from, Image to, int threads) {
  const auto place = [](int index, int count, int cells) {
    return std::clamp((index + 0.5) * cells / count - 0.5, 0.0, cells - 1.0);
  };
  for_each_row(to.height, threads, [&](int y) {
    const double v = place(y, to.height, from.height);
    const int top = v, bottom = std::min(top + 1, from.height - 1);
    for (int x = 0; x < to.width; ++x) {
      const double u = place(x, to.width, from.width);
      const int left = u, right = std::min(left + 1, from.width - 1);
      const float down = v - top, across = u - left;
      for (int c = 0; c < to.channels; ++c) {
        const auto at = [&](int column) {
          return (1 - down) * from.at(top, column, c) + down * from.at(bottom, column, c);
        };
        to.at(y, x, c) = (1 - across) * at(left) + across * at(right);
      }
    }
  });
}

}  // namespace

std::vector<Atom> Correction::atoms_in(Box box) const {
  std::vector<Atom> found;
  for (Atom atom : atoms) {
    const double x = atom.x * bins.side + bins.left, y = atom.y * bins.side + bins.top;
    atom.x = x, atom.y = y, atom.cell *= bins.side;
    if (x >= box.left && y >= box.top && x < box.right && y < box.bottom) found.push_back(atom);
  }
  return found;
}

void to_units(const Scene& scene, float unit, int threads) {
  if (unit != 1) copy_scaled(scene.cells, unit, scene.cells.part(0, scene.cells.channels / 3 * 3), threads);
}

Correction solve(const Scene& scene, const EdgeModel& model, const Rules& rules, int threads) {
  const int channels = scene.cells.channels;
  Pilot pilot = find_pilot(scene, &model.judge, rules, threads);
  Correction out{Binning(scene), trusted(pilot, model.judge, {scene, rules.cell_side}, channels, threads), {}, {}};
  Bins misses(pilot.rows, kMissHeader + channels);
  find_misses(Bins(out.patches, patch_floats(channels), out.bins, threads), pilot.rows, misses.items.data(), threads);
  out.atoms = select_atoms(misses, threads);
  out.coefficients.resize(out.atoms.size() * channels);
  solve_curvelets(curvelets_of(out, model), misses, rules.sweeps, out.coefficients.data(), threads);
  return out;
}

AtomCount correct(const Scene& scene, const EdgeModel& model, Rules rules, const Flags& never_negative, float unit,
                  const Piece& out, int threads) {
  const Timed timed("edges");
  const Team team;
  const int colours = out.colours.channels, channels = scene.cells.channels, cells = out.cells();
  to_units(scene, unit, threads);
  rules.cell_side = 1.0 / cells;
  const Correction correction = solve(scene, model, rules, threads);

  const Floats memory = allocate(cells == 2 ? 0 : int64_t{out.colours.height} * out.colours.width * channels);
  const Image result =
      cells == 2 ? scene.cells : Image::dense(memory.get(), out.colours.height, out.colours.width, channels);
  if (cells > 2) resample(scene.cells, result, threads);
  const Grid grid = correction.bins.grid(cells > 2 ? result : scene.cells, scene.box);
  paint_pilot(correction.patches.data(), correction.patches.size() / patch_floats(channels), grid, threads);
  paint_curvelets(curvelets_of(correction, model), correction.coefficients.data(), grid, threads);
  if (cells < 2) resample(scene.cells, result, threads);

  clip_negatives(result.part(0, colours), never_negative, threads);
  copy_scaled(result, 1 / unit, out.colours, threads);
  if (out.alpha) copy_alpha(result.part(colours, 1), out.alpha, threads);
  const double area = double(scene.box.width()) * scene.box.height() / std::pow(correction.bins.side, 2);
  return {int64_t(correction.atoms_in(scene.box).size()), int64_t(dense_count(area))};
}

}  // namespace polarfilter::edges
