// The kernels of the edge solve one by one, for the store of samples, for training and for their tests.
#include <array>

#include "edge_rows.hpp"
#include "edges/curvelets.hpp"
#include "edges/gather.hpp"
#include "edges/paint.hpp"
#include "edges/pilot.hpp"
#include "edges/runs.hpp"
#include "edges/scene.hpp"
#include "edges/select.hpp"

namespace polarfilter::edges {
namespace {

using Placement = std::array<float, 3>;  // Left, top and step.

constexpr int64_t kMostBins = 1 << 28;

void require_bins(int64_t width, int64_t height) {
  require(std::min(width, height) > 0 && std::max(width, height) < 1 << 22 && width * height < kMostBins,
          "there are no bins, or too many");
}

Grid as_grid(const py::array& image, Placement placement, py::ssize_t channels = kAny) {
  const float* values = dense(image, "the image", {kAny, kAny, channels});
  require(image.size() > 0 && image.shape(2) >= 3 && image.shape(2) <= kMostChannels &&
              std::max(image.shape(0), image.shape(1)) <= kLongestSide && placement[2] > 0,
          "the image is empty or too large");
  return {const_cast<float*>(values),
          int(image.shape(0)),
          int(image.shape(1)),
          int(image.shape(2)),
          placement[0],
          placement[1],
          placement[2]};
}

Bins bind_bins(const py::array& unsorted, int width, int height, int threads) {
  const float* source = dense(unsorted, "items", {kAny, kAny});
  const int64_t count = unsorted.shape(0), stride = unsorted.shape(1);
  require_bins(width, height);
  require(stride >= 2 && stride < 1 << 16 && count < INT32_MAX, "the items have no position, or are too many");
  return without_gil([&] { return Bins(source, count, stride, width, height, threads); });
}

Lattice as_lattice(const py::array& bins, Placement placement, float share) {
  require_bins(bins.shape(1), bins.shape(0));
  return {int(bins.shape(1)), int(bins.shape(0)), placement[0], placement[1], 1 / placement[2], share};
}

py::tuple bind_bound_runs(const py::array& xy) {
  const float* positions = dense(xy, "xy", {kAny, 2});
  const int64_t count = xy.shape(0);
  std::vector<float> boxes((count + kRun - 1) / kRun * 4);
  const int64_t on_grid = without_gil([&] { return bound_runs(positions, count, boxes.data()); });
  return py::make_tuple(adopt(std::move(boxes), 4), on_grid);
}

py::array bind_choose(const py::array& xy, std::array<float, 4> box, float share) {
  const float* positions = dense(xy, "xy", {kAny, 2});
  const int64_t count = xy.shape(0);
  py::array_t<bool> chosen(count);
  bool* out = chosen.mutable_data();
  without_gil([&] { choose(positions, count, box, share, out); });
  return chosen;
}

void bind_survey(const py::dict& rows, py::array sums, Placement lattice, float share, const py::array& cells,
                 Placement placement) {
  const Chunk chunk = chunk_of(rows, 3);
  require(!chunk.channels.empty(), "the rows have no values");
  dense<int64_t>(sums, "sums", {kAny, kAny, 2});
  const Lattice bins = as_lattice(sums, lattice, share);
  const Grid grid = as_grid(cells, placement);
  auto* out = static_cast<int64_t*>(sums.mutable_data());
  without_gil([&] { survey(chunk, bins, grid, out); });
}

py::array bind_contrast(const py::array& cells, Placement placement, int width, int height, int threads) {
  require_bins(width, height);
  const Grid grid = as_grid(cells, placement);
  py::array_t<float> values({height, width});
  float* out = values.mutable_data();
  without_gil([&] { contrast(grid, width, height, out, threads); });
  return values;
}

py::array bind_pack(const py::array& shares, Placement lattice, int channels, const py::dict& rows) {
  const Chunk chunk = chunk_of(rows, channels);
  const float* of_bins = dense(shares, "shares", {kAny, kAny});
  const Lattice bins = as_lattice(shares, lattice, 1);
  return adopt(without_gil([&] { return pack(chunk, bins, of_bins, channels); }), kRowHeader + channels);
}

py::tuple bind_fit_pilot(const Bins& rows, const Bins& edge_points, const py::array& cells, Placement placement,
                         const py::array& corners, int threads) {
  const Grid grid = as_grid(cells, placement);
  require(rows.stride == kRowHeader + grid.channels && edge_points.stride == 4, "wrong columns");
  const int32_t* xy = dense<int32_t>(corners, "corners", {kAny, 2});
  const int64_t count = corners.shape(0);
  require(std::all_of(xy, xy + 2 * count, [](int32_t v) { return v >= 0 && v < kMostBins; }), "a corner is outside");
  std::vector<float> patches(count * patch_floats(grid.channels)), evidence(count * kEvidences);
  auto* judged_by = reinterpret_cast<Evidence*>(evidence.data());
  without_gil([&] { fit_pilot(rows, edge_points, grid, xy, count, patches.data(), judged_by, threads); });
  return py::make_tuple(adopt(std::move(patches), patch_floats(grid.channels)), adopt(std::move(evidence), kEvidences));
}

void bind_paint_pilot(const py::array& patches, py::array image, Placement placement, int threads) {
  const Grid grid = as_grid(image, placement);
  require(image.writeable(), "the image is read-only");
  const float* first = dense(patches, "patches", {kAny, patch_floats(grid.channels)});
  const int64_t count = patches.shape(0);
  without_gil([&] { paint_pilot(first, count, grid, threads); });
}

Bins bind_find_misses(const Bins& patches, const Bins& rows, int threads) {
  const int channels = rows.stride - kRowHeader;
  require(channels >= 3 && patches.stride == patch_floats(channels), "wrong columns");
  Bins misses(rows, kMissHeader + channels);
  without_gil([&] { find_misses(patches, rows, misses.items.data(), threads); });
  return misses;
}

py::array bind_select_atoms(const Bins& misses, int threads) {
  require(misses.stride > kMissHeader, "wrong columns");
  return adopt(without_gil([&] { return select_atoms(misses, threads); }));
}

Curvelets as_curvelets(const py::array& atoms, const py::array& table) {
  const auto* first = reinterpret_cast<const Atom*>(dense(atoms, "atoms", {kAny, kAtomFloats}));
  const double* pieces = dense<double>(table, "the table", {kAny, kAny, 4});
  require(table.size() > 0 && table.size() < INT32_MAX, "the table is empty or too large");
  const int64_t count = atoms.shape(0);
  for (int64_t s = 0; s < count; ++s)
    require(first[s].cell > 0 && first[s].penalty > 0 && first[s].y >= first[s ? s - 1 : 0].y,
            "atoms are unsorted or void");
  return {first, count, {pieces, int32_t(table.shape(0)), int32_t(table.shape(1))}};
}

py::array bind_solve_curvelets(const py::array& atoms, const py::array& table, const Bins& misses, int sweeps,
                               int threads) {
  const Curvelets curvelets = as_curvelets(atoms, table);
  const int channels = misses.stride - kMissHeader;
  require(channels > 0, "wrong columns");
  std::vector<float> coefficients(curvelets.count * channels);
  without_gil([&] { solve_curvelets(curvelets, misses, sweeps, coefficients.data(), threads); });
  return adopt(std::move(coefficients), channels);
}

void bind_paint_curvelets(const py::array& atoms, const py::array& table, const py::array& coefficients,
                          py::array image, Placement placement, int threads) {
  const Curvelets curvelets = as_curvelets(atoms, table);
  const Grid grid = as_grid(image, placement);
  require(image.writeable(), "the image is read-only");
  const float* values = dense(coefficients, "coefficients", {curvelets.count, grid.channels});
  without_gil([&] { paint_curvelets(curvelets, values, grid, threads); });
}

}  // namespace

}  // namespace polarfilter::edges

void polarfilter::bind_edge_kernels(py::module_ module) {
  using namespace edges;
  module.attr("DISAGREEMENT_UNIT") = kDisagreementUnit;
  module.attr("RUN") = kRun;
  module.attr("PATCH_HEADER") = kPatchHeader;
  module.attr("MOST_IN_BIN") = kMostInBin;
  module.attr("ROW_HEADER") = kRowHeader;
  py::class_<Bins>(module, "Bins", py::module_local())
      .def(py::init(&bind_bins))
      .def_property_readonly("items", [](const Bins& bins) { return adopt(bins.items, bins.stride); });
  module.def("bound_runs", bind_bound_runs);
  module.def("choose", bind_choose);
  module.def("survey", bind_survey);
  module.def("contrast", bind_contrast);
  module.def("pack", bind_pack);
  module.def("fit_pilot", bind_fit_pilot);
  module.def("paint_pilot", bind_paint_pilot);
  module.def("find_misses", bind_find_misses);
  module.def("select_atoms", bind_select_atoms);
  module.def("solve_curvelets", bind_solve_curvelets);
  module.def("paint_curvelets", bind_paint_curvelets);
}
