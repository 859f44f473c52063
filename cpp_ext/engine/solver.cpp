#include "solver.hpp"

#include "finish.hpp"
#include "image/carrier.hpp"
#include "image/cells.hpp"
#include "image/solve.hpp"
#include "profile.hpp"
#include "turns.hpp"

namespace polarfilter {
namespace {

OwnedPlanes pools_of(ConstPlanes means, const Statistics& statistics, int threads) {
  const Timed timed("pool_surfaces");
  OwnedPlanes pools(means.height, kPools * (means.channels + 1), means.width);
  pool_surfaces(means, statistics.own.part(kCount, 1), statistics.hints(), pools, threads);
  return pools;
}

// A known edge counts as a change of object, along each axis that it does not run within 22.5 degrees of.
std::vector<std::vector<int>> cuts_of_rows(const Statistics& statistics) {
  const int height = statistics.own.height, width = statistics.own.width;
  std::vector<std::vector<int>> places(height);  // Among a row's features.
  for (const EdgePoint& point : statistics.edges) {
    const int x = within(point.x, 0, width - 1), y = within(point.y, 0, height - 1);
    const double crossing = std::sin(M_PI / 8) * std::hypot(double{point.normal_x}, double{point.normal_y});
    for (int back = 0; back < 2; ++back) {
      if (std::abs(point.normal_x) >= crossing) places[y].push_back(kCut * width + std::max(x - back, 0));
      if (std::abs(point.normal_y) >= crossing) places[std::max(y - back, 0)].push_back((kCut + 1) * width + x);
    }
  }
  return places;
}

// Solves for the beauty, and then with its atoms and weights for other channels.
class Solver {
 public:
  Solver(const Statistics& statistics, const Selection& chosen, const Recipe& recipe, int threads)
      : statistics_(statistics),
        own_(statistics.own),
        hints_(statistics.hints()),
        chosen_(chosen),
        recipe_(recipe),
        threads_(threads) {}

  void beauty(OwnedPlanes pools, ConstPlanes unrest, Planes out) {
    {
      const OwnedPlanes carried =
          carried_means(own_.part(kCellRgb, 6 * kCells), chosen_.surface_logits.part(kDetail, kCells));
      smooth_ = blended(carried.part(0, 6), pools), pools = {};
      const Timed timed("carrier");
      detail_ = planes(kDetails);
      relative_detail(chosen_.surface_logits, carried.part(6, 1), unrest, detail_, threads_);
    }
    solve(own_.part(kCellRgb, 3 * kCells), own_.part(kRgb, 3), smooth_.part(0, 3), out);
  }

  void layer(ConstPlanes cells, Planes out) {
    const OwnedPlanes pixels = planes(3);
    sample_means(cells, statistics_, pixels, threads_);
    solve(cells, pixels, blended(carried_means(cells, {}), pools_of(pixels, statistics_, threads_)), out);
  }

  // Coverage has no shading to smooth, so only the edges are solved for.
  void alpha(ConstPlanes cells, Planes out) {
    if (!recipe_.sub_pixel) return sample_means(cells, statistics_, out, threads_);
    const OwnedPlanes grid = planes(1, 2), ones = planes(1);
    for_each_row(grid.height, threads_, [&](int y) {
      for (int x = 0; x < grid.width; ++x) grid.row(y)[x] = cells.row(y / 2, y % 2 * 2 + x % 2)[x / 2];
    });
    std::fill_n(ones.data, ones.height * ones.row_stride, 1.f);
    solve_each_channel(grid, ones, out);
  }

 private:
  OwnedPlanes planes(int channels, int scale = 1) const { return {scale * own_.height, channels, scale * own_.width}; }
  Modulation modulation() const { return {smooth_.part(3, 3), chosen_.shading_gates, detail_}; }
  Atoms atoms(ConstPlanes gains) const { return {gains, {recipe_.margin, {}}}; }
  Positions positions() const { return {hints_.part(kCellOffset, 2 * kCells), chosen_.cell_gates}; }

  OwnedPlanes carried_means(ConstPlanes cells, ConstPlanes detail) const {
    const Timed timed("carrier");
    OwnedPlanes means = planes(cells.channels / kCells + bool(detail));
    const std::vector<ConstPlanes> logits(chosen_.carrier_logits, chosen_.carrier_logits + kModelLevels);
    carrier_means(cells, detail, own_.part(kCellCount, kCells), logits, means, threads_);
    return means;
  }

  OwnedPlanes blended(ConstPlanes means, ConstPlanes pools) const {
    const Timed timed("carrier");
    OwnedPlanes out = planes(means.channels);
    blend_pools(means, pools, chosen_.surface_logits, out, threads_);
    return out;
  }

  void solve(ConstPlanes cells, ConstPlanes pixels, ConstPlanes shading, Planes out) {
    OwnedPlanes solved;
    if (recipe_.shading_steps) {
      const Timed timed("solve_shading");
      solved = planes(3);
      solve_shading({pixels, shading}, {own_.part(kRgb, 3), smooth_.part(0, 3)}, own_.part(kAlbedo, 3), modulation(),
                    atoms(chosen_.shading_gains), recipe_.shading_steps, solved, threads_);
      shading = solved;
    }
    const Timed timed(recipe_.sub_pixel ? "solve_cells" : "solve_shading");
    if (!recipe_.sub_pixel) return modulate(shading, hints_.part(kAlbedo, 3), modulation(), out, threads_);
    const OwnedPlanes grid = planes(3, 2);
    denoise_cells(shading, cells, own_.part(kCellAlbedo, 3 * kCells), hints_.part(kCellAlbedo, 3 * kCells),
                  modulation(), chosen_.cell_gates, grid, threads_);
    if (!recipe_.each_colour) {
      const OwnedPlanes bases = bases_of(grid, threads_);
      if (!correction_.solved)
        correction_ =
            solve_cells_once(grid, bases, positions(), chosen_.log_error, atoms(chosen_.cell_gains), threads_);
      return correct_cells(grid, bases, positions(), correction_, out, threads_);
    }
    if (!brightness_) pixel_means(grid, brightness_ = planes(3), threads_);
    solve_each_channel(grid, brightness_, out);
  }

  void solve_each_channel(ConstPlanes grid, ConstPlanes brightness, Planes out) const {
    const OwnedPlanes cells = out.height == grid.height ? OwnedPlanes() : planes(grid.channels, 2);
    solve_cells(grid, brightness, positions(), atoms(chosen_.cell_gains), cells ? Planes(cells) : out, threads_);
    if (cells) pixel_means(cells, out, threads_);
  }

  const Statistics& statistics_;
  ConstPlanes own_, hints_;
  const Selection& chosen_;
  Recipe recipe_;
  int threads_;
  OwnedPlanes smooth_;  // The carrier's radiance, then its albedo.
  OwnedPlanes detail_;
  // The layers take one of these from the beauty's sub-pixel solve.
  OwnedPlanes brightness_;
  CellCorrection correction_{};
};

// There is a gain for every `step` pixels. One of the finer level serves four atoms.
void count_atoms(ConstPlanes gains, Box core, int step, AtomCount& count, int threads) {
  const int top = core.top / step, left = core.left / step, right = divided_up(core.right, step);
  const ConstPlanes rows{gains.row(top), divided_up(core.bottom, step) - top, gains.channels, gains.width,
                         gains.row_stride};
  const std::vector<int64_t> kept = count_kept(rows, left, right, threads);
  for (int band = 0; band < gains.channels; ++band) {
    const int64_t served = band < gains.channels - kBands ? 4 : 1;
    count.kept += served * kept[band], count.total += served * rows.height * (right - left);
  }
}

}  // namespace

OwnedPlanes make_features(const Statistics& statistics, ConstPlanes draft, const TakeRow& take, int threads) {
  static_assert(kAlbedo == kRgb + 3);
  OwnedPlanes pools = pools_of(statistics.own.part(kRgb, 6), statistics, threads);
  const Timed timed("compute_features");
  const auto with_cuts = [&, cuts = cuts_of_rows(statistics)](int y, Planes row) {
    for (const int place : cuts[y]) row.data[place] = 1;
    take(y, row);
  };
  compute_features(statistics.own, statistics.hints(), pools, draft, with_cuts, threads);
  return pools;
}

Choice choose(const Statistics& statistics, ConstPlanes draft, const Model& model, int threads) {
  const int height = statistics.own.height, width = statistics.own.width;
  const Layer& entry = model.entry(bool(draft));
  OwnedPlanes entered(height, entry.outputs, width), unrest(height, 1, width);
  const auto enter = [&](int y, Planes row) {
    static_assert(kFeatureSlack >= kRun);
    apply_pointwise(entry, row.data, width, entered.row(y), width, width);
    copy_floats(row.row(0, kUnrest), width, unrest.row(y));
  };
  OwnedPlanes pools = make_features(statistics, draft, enter, threads);
  return {model.select(std::move(entered), threads), std::move(pools), std::move(unrest)};
}

Solution solve_once(const Statistics& statistics, ConstPlanes draft, const Model& model, const Recipe& recipe,
                    bool keep_cells, Box core, int threads) {
  const int height = statistics.own.height, width = statistics.own.width;
  const int colours = recipe.beauty_alone ? 3 : statistics.colours();
  const bool has_alpha = statistics.has_alpha && !recipe.beauty_alone;
  auto [chosen, pools, unrest] = choose(statistics, draft, model, threads);
  const int side = keep_cells && recipe.sub_pixel ? 2 : 1;
  Solution out{{side * height, colours + has_alpha, side * width}, {height, 1, width}, {}};
  copy_planes(chosen.log_error, out.log_error, threads);
  Solver solver(statistics, chosen, recipe, threads);
  solver.beauty(std::move(pools), unrest, out.planes.part(0, 3));
  for (int c = 3; c < colours; c += 3) solver.layer(statistics.layer_cells(c, 3), out.planes.part(c, 3));
  if (has_alpha) solver.alpha(statistics.extras.part(0, kCells), out.planes.part(colours, 1));
  if (recipe.shading_steps) count_atoms(chosen.shading_gains, core, 2, out.atoms, threads);
  if (recipe.sub_pixel) count_atoms(chosen.cell_gains, core, 1, out.atoms, threads);
  return out;
}

Solution solve(const Statistics& statistics, Models models, const Recipe& recipe, bool keep_cells, Box core,
               int threads) {
  if (recipe.turns == 1) return solve_once(statistics, {}, models.first, recipe, keep_cells, core, threads);
  Recipe quick = recipe;
  quick.each_colour = false, quick.beauty_alone = true;
  const OwnedPlanes draft = solve_once(statistics, {}, models.first, quick, false, {}, threads).planes;
  Solution total = solve_once(statistics, draft, models.refiner, recipe, keep_cells, core, threads);
  const Planes sum = total.planes;
  for (int done = 1; done < recipe.turns; ++done) {
    const Turn turn = kTurns[done];
    const Solution next = solve_once(turned(statistics, turn, threads), turned(draft, turn, threads), models.refiner,
                                     recipe, keep_cells, {}, threads);
    const OwnedPlanes more = turned(next.planes, turn.inverse(), threads);
    for_each_row(sum.height, threads, [&](int y) {
      std::transform(sum.row(y), sum.row(y, sum.channels), more.row(y), sum.row(y), std::plus<float>());
    });
  }
  copy_scaled(Image::of(sum), 1.f / recipe.turns, Image::of(sum), threads);
  return total;
}

}  // namespace polarfilter
