#include "tile.hpp"

#include "guards.hpp"
#include "image/cells.hpp"
#include "image/solve.hpp"
#include "profile.hpp"

namespace polarfilter {

TileReport solve_tile(const FrameSums& sums, Tile tile, Models models, const Recipe& recipe, const Piece& out,
                      int threads) {
  const Team team;
  const Statistics statistics = summarise(sums, tile.padded, threads);
  drop_colour_if_grey(statistics, threads);
  const bool has_cells = out.cells() > 1;
  const Box core = tile.core.within(tile.padded);
  const Solution solution = solve(statistics, models, recipe, has_cells, core, threads);

  const Timed timed("finish");
  const int height = statistics.own.height, width = statistics.own.width, colours = statistics.colours();
  const OwnedPlanes means_of_cells = has_cells ? OwnedPlanes(height, colours, width) : OwnedPlanes();
  if (has_cells) pixel_means(solution.planes.part(0, colours), means_of_cells, threads);
  const Planes all_pixels = has_cells ? Planes(means_of_cells) : solution.planes.part(0, colours);
  const OwnedPlanes all_errors(height, 1, width);
  pixel_errors(all_pixels.part(0, 3), solution.log_error, all_errors, threads);

  const Image solved = Image::of(solution.planes).crop(tile.core.within(tile.padded, out.cells()));
  const Image pixels = Image::of(all_pixels).crop(core), error = Image::of(all_errors).crop(core);
  const Flags flags = never_negative(statistics, threads);
  if (recipe.guards) yield_to_samples(statistics, core, pixels, error, threads);
  clip_negatives(pixels, flags, threads);
  if (has_cells) match_cells(solved.part(0, colours), pixels, flags, threads);
  if (statistics.has_alpha) {
    keep_alpha(solved.part(colours, 1), statistics, core, threads);
    copy_alpha(solved.part(colours, 1), out.alpha, threads);
  }

  const ConstImage own = ConstImage::of(statistics.own).crop(core);
  copy_scaled(solved, 1 / sums.unit, out.colours, threads);
  copy_scaled(error, 1 / sums.unit, out.error, threads);
  for_each_row(own.height, threads, [own, out, restoring = 1 / sums.unit](int y) {
    const float* counts = own.row(y, kCount);
    for (int x = 0; x < own.width; ++x) out.sampled.at(y, x) = counts[x] > 0;
    for (int c = 0; c < 3; ++c) {
      const float* rgb = own.row(y, kRgb + c);
      float* means = out.means.row(y, c);
      EACH_LANE for (int x = 0; x < own.width; ++x) means[x] = (counts[x] > 0) * restoring * rgb[x];
    }
  });
  return {flags, solution.atoms, statistics.variance};
}

}  // namespace polarfilter
