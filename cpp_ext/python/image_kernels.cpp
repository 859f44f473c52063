// The image kernels one by one, for accumulating, for training and for their tests.
#include "image/accumulate.hpp"
#include "image/atoms.hpp"
#include "image/carrier.hpp"
#include "image/cells.hpp"
#include "image/convolve.hpp"
#include "image/features.hpp"
#include "image/simd.hpp"
#include "image/solve.hpp"
#include "module.hpp"

namespace polarfilter {
namespace {

Tally bind_accumulate(Given sums, Optional counts, Optional extra_sums, Pair frame, Pair origin, int threads, Given xy,
                      Optional rgb, Optional albedo, Optional normal, Optional depth, Optional id, Optional weight,
                      Optional variance, const std::vector<py::array>& extras) {
  require_in_range(frame, 1, "frame");
  require_in_range(origin, 0, "origin");
  Canvas canvas = canvas_of(sums, counts);
  canvas.frame_width = frame[0], canvas.frame_height = frame[1], canvas.left = origin[0], canvas.top = origin[1];
  Chunk chunk{};
  chunk.xy = dense(xy, "xy", {kAny, 2});
  const py::ssize_t count = chunk.count = xy.shape(0);
  chunk.rgb = dense(rgb, "rgb", {count, 3});
  chunk.albedo = dense(albedo, "albedo", {count, 3});
  chunk.normal = dense(normal, "normal", {count, 3});
  chunk.depth = dense(depth, "depth", {count});
  chunk.id = dense<uint32_t>(id, "id", {count});
  chunk.weight = dense(weight, "weight", {count});
  chunk.variance = dense(variance, "variance", {count});
  for (Given extra : extras) {
    const float* values = dense(extra, "extras", {count, kAny});
    require(extra.shape(1) <= kMostChannels - canvas.extra_channels, "too many extra channels");
    chunk.extras.push_back({values, int(extra.shape(1))});
    canvas.extra_channels += extra.shape(1);
  }
  require(extras.empty() || extra_sums, "extras need extra_sums");
  if (extra_sums)
    canvas.extras = writable(*extra_sums, "extra_sums", {canvas.height, canvas.width, canvas.extra_channels, kCells});
  return without_gil([&] { return accumulate(chunk, canvas, threads); });
}

py::array bind_summarise(Given sums, Optional counts, Pair origin, Pair size, int threads) {
  require_in_range(origin, 0, "origin");
  const Canvas canvas = canvas_of(sums, counts);
  return filled(size[1], kStatistics, size[0],
                [&](Planes out) { summarise(canvas, origin[0], origin[1], out, threads); });
}

py::array bind_compute_features(Given statistics, Given hints, Given pools, int threads, Optional draft) {
  const ConstPlanes own = planes(statistics, "statistics", kAny, kStatistics),
                    all = beside(own, hints, "hints", kStatistics);
  require(own.height % kBlock == 0 && own.width % kBlock == 0, "statistics must cover whole blocks");
  const ConstPlanes pooled = beside(own, pools, "pools", 7 * kPools);
  const ConstPlanes estimate = draft ? beside(own, *draft, "draft", 3) : ConstPlanes{};
  return filled(own.height, draft ? int{kFeaturesWithDraft} : kFeatures, own.width,
                [&](Planes out) { compute_features(own, all, pooled, estimate, rows_into(out), threads); });
}

ConstPlanes even_planes(Given array, const char* name) {
  const ConstPlanes values = planes(array, name);
  require(values.height % 2 == 0 && values.width % 2 == 0, std::string(name) + " must have even sides");
  return values;
}

// Weights as (outputs, inputs, side, side), and biases.
using GivenLayer = std::pair<py::array, py::array>;

Layer layer_of(const GivenLayer& given, int inputs, int side) {
  const float* weights = dense(given.first, "weights", {kAny, inputs, side, side});
  const py::ssize_t outputs = given.first.shape(0);
  require(outputs > 0 && outputs <= kMostChannels, "layer is out of range");
  const float* biases = dense(given.second, "biases", {outputs});
  return {{weights, weights + given.first.size()}, {biases, biases + outputs}, side};
}

py::array bind_convolve(Given input, const GivenLayer& main, int threads, bool halve, Optional coarse,
                        const std::optional<std::array<GivenLayer, 2>>& after, int linear) {
  const ConstPlanes in = halve || coarse ? even_planes(input, "input") : planes(input, "input");
  require(!(halve && coarse), "stage is not one of the model's");
  Layer layer = layer_of(main, in.channels, 3), mix, heads;
  Stage stage{&layer, halve, {}, nullptr, nullptr};
  if (coarse) stage.coarse = planes(*coarse, "coarse", in.height / 2, in.channels, in.width / 2);
  if (after) {
    stage.mix = &(mix = layer_of(after->front(), layer.outputs, 1));
    stage.heads = &(heads = layer_of(after->back(), mix.outputs, 1));
    heads.activation = Activation::kGate, heads.linear = linear;
  }
  return filled(in.height >> halve, (after ? heads : layer).outputs, in.width >> halve,
                [&](Planes out) { convolve(in, stage, out, threads); });
}

py::array bind_carrier_means(Given cells, Given counts, const std::vector<py::array>& logits, int threads,
                             Optional detail) {
  const ConstPlanes values = planes(cells, "cells"), count = beside(values, counts, "counts", kCells);
  require(values.channels % kCells == 0 && !logits.empty() && logits.size() <= 8,
          "cells or logits have the wrong count");
  std::vector<ConstPlanes> levels;
  for (Given level : logits) {
    const int step = 1 << levels.size();
    require(values.height % step == 0 && values.width % step == 0, "cells cannot be halved so often");
    levels.push_back(
        planes(level, "logits", values.height / step, kTaps + (step > 1 ? 1 : kCells), values.width / step));
  }
  const ConstPlanes factors = detail ? beside(values, *detail, "detail", kCells) : ConstPlanes{};
  return filled(values.height, values.channels / kCells + detail.has_value(), values.width,
                [&](Planes out) { carrier_means(values, factors, count, levels, out, threads); });
}

py::array bind_pool_surfaces(Given values, Given counts, Given hints, int threads) {
  const ConstPlanes in = planes(values, "values"), count = beside(in, counts, "counts", 1),
                    all = beside(in, hints, "hints", kStatistics);
  require(in.channels == 3 || in.channels == 6, "values has the wrong shape");
  return filled(in.height, kPools * (in.channels + 1), in.width,
                [&](Planes out) { pool_surfaces(in, count, all, out, threads); });
}

py::array bind_blend_pools(Given means, Given pools, Given logits, int threads) {
  const ConstPlanes in = planes(means, "means"), pooled = beside(in, pools, "pools", kPools * (in.channels + 1)),
                    chosen = beside(in, logits, "logits", kSurfaceLogits);
  return filled(in.height, in.channels, in.width, [&](Planes out) { blend_pools(in, pooled, chosen, out, threads); });
}

py::array bind_relative_detail(Given logits, Given mean_detail, Given unrest, int threads) {
  const ConstPlanes in = planes(logits, "logits", kAny, kSurfaceLogits),
                    mean = beside(in, mean_detail, "mean_detail", 1), strength = beside(in, unrest, "unrest", 1);
  return filled(in.height, kDetails, in.width, [&](Planes out) { relative_detail(in, mean, strength, out, threads); });
}

Atoms atoms_for(ConstPlanes signal, Given gains, int margin) {
  require_margin(margin);
  Atoms atoms{planes(gains, "gains", signal.height / 2, kAny, signal.width / 2), {margin, {}}};
  require(atoms.gains.channels == kBands || atoms.gains.channels == kLevels * kBands, "gains has the wrong shape");
  return atoms;
}

py::array bind_weight_atoms(Given signal, Given gains, int margin, int threads, const std::vector<py::array>& record) {
  const ConstPlanes in = even_planes(signal, "signal");
  Atoms atoms = atoms_for(in, gains, margin);
  const size_t first = first_level(atoms.gains);
  require(record.empty() || (record.size() == kLevels - first && in.channels == 1 &&
                             std::max(in.height, in.width) <= kPatch - 2 * margin),
          "coefficients are recorded for one patch of one channel");
  for (size_t level = first; level < first + record.size(); ++level)
    atoms.patches.record[level] =
        writable(record[level - first], "record", {kPairedBands, kPatch >> level, kPatch >> level});
  return filled(in.height, in.channels, in.width, [&](Planes out) { weight_atoms(in, atoms, out, threads); });
}

Modulation modulation_for(ConstPlanes shading, Given mean_albedo, Given gates, Given detail) {
  return {beside(shading, mean_albedo, "mean_albedo", shading.channels), beside(shading, gates, "gates", kShadingGates),
          beside(shading, detail, "detail", kDetails)};
}

py::array bind_solve_shading(Given observed, Given smooth, Given guide_observed, Given guide_smooth, Given albedo,
                             Given mean_albedo, Given gates, Given detail, Given gains, int margin, int steps,
                             int threads) {
  const ConstPlanes in = even_planes(observed, "observed");
  const auto like = [&](Given array, const char* name) { return beside(in, array, name, in.channels); };
  const Shading shading{in, like(smooth, "smooth")},
      guide{like(guide_observed, "guide_observed"), like(guide_smooth, "guide_smooth")};
  const ConstPlanes own = like(albedo, "albedo");
  const Modulation modulation = modulation_for(in, mean_albedo, gates, detail);
  const Atoms atoms = atoms_for(in, gains, margin);
  return filled(in.height, in.channels, in.width,
                [&](Planes out) { solve_shading(shading, guide, own, modulation, atoms, steps, out, threads); });
}

py::array bind_modulate(Given shading, Given albedo, Given mean_albedo, Given gates, Given detail, int threads) {
  const ConstPlanes in = planes(shading, "shading"), own = beside(in, albedo, "albedo", in.channels);
  const Modulation modulation = modulation_for(in, mean_albedo, gates, detail);
  return filled(in.height, in.channels, in.width, [&](Planes out) { modulate(in, own, modulation, out, threads); });
}

py::array bind_denoise_cells(Given shading, Given cell_rgb, Given cell_albedo, Given hint_albedo, Given mean_albedo,
                             Given gates, Given detail, Given cell_gates, int threads) {
  const ConstPlanes in = planes(shading, "shading"), trust = beside(in, cell_gates, "cell_gates", kCellGates);
  const auto cells = [&](Given array, const char* name) { return beside(in, array, name, kCells * in.channels); };
  const ConstPlanes rgb = cells(cell_rgb, "cell_rgb"), own = cells(cell_albedo, "cell_albedo"),
                    all = cells(hint_albedo, "hint_albedo");
  const Modulation modulation = modulation_for(in, mean_albedo, gates, detail);
  return filled(2 * in.height, in.channels, 2 * in.width,
                [&](Planes out) { denoise_cells(in, rgb, own, all, modulation, trust, out, threads); });
}

Positions positions_for(ConstPlanes cells, Given offsets, Given gates) {
  return {planes(offsets, "offsets", cells.height / 2, 2 * kCells, cells.width / 2),
          planes(gates, "cell_gates", cells.height / 2, kCellGates, cells.width / 2)};
}

py::array bind_solve_cells(Given cells, Given guide, Given offsets, Given cell_gates, Given gains, int margin,
                           int threads) {
  const ConstPlanes in = even_planes(cells, "cells"),
                    pixels = planes(guide, "guide", in.height / 2, in.channels, in.width / 2);
  const Positions positions = positions_for(in, offsets, cell_gates);
  const Atoms atoms = atoms_for(in, gains, margin);
  return filled(in.height, in.channels, in.width,
                [&](Planes out) { solve_cells(in, pixels, positions, atoms, out, threads); });
}

py::array bind_solve_cells_once(Given cells, Given offsets, Given cell_gates, Given gains, Given log_error, int margin,
                                bool to_pixels, int threads) {
  const ConstPlanes in = even_planes(cells, "cells");
  require(in.channels == 3, "cells has the wrong shape");
  const Positions positions = positions_for(in, offsets, cell_gates);
  const Atoms atoms = atoms_for(in, gains, margin);
  const ConstPlanes errors = beside(positions.gates, log_error, "log_error", 1);
  return filled(in.height >> to_pixels, 3, in.width >> to_pixels, [&](Planes out) {
    const OwnedPlanes bases = bases_of(in, threads);
    correct_cells(in, bases, positions, solve_cells_once(in, bases, positions, errors, atoms, threads), out, threads);
  });
}

py::array bind_pixel_means(Given cells, int threads) {
  const ConstPlanes in = even_planes(cells, "cells");
  return filled(in.height / 2, in.channels, in.width / 2, [&](Planes out) { pixel_means(in, out, threads); });
}

py::array bind_pixel_errors(Given pixels, Given log_error, int threads) {
  const ConstPlanes in = planes(pixels, "pixels", kAny, 3), relative = beside(in, log_error, "log_error", 1);
  return filled(in.height, 1, in.width, [&](Planes out) { pixel_errors(in, relative, out, threads); });
}

std::vector<int64_t> bind_count_kept(Given gains, int left, int right) {
  const ConstPlanes gain = planes(gains, "gains");
  require(left >= 0 && right <= gain.width, "columns are out of range");
  return without_gil([&] { return count_kept(gain, left, right, 2); });
}

}  // namespace

void bind_image_kernels(py::module_ module) {
  using namespace py::literals;
  const py::none none;
  module.def("accumulate", bind_accumulate, "sums"_a, "counts"_a, "extra_sums"_a, "frame"_a, "origin"_a, "threads"_a,
             "xy"_a, "rgb"_a = none, "albedo"_a = none, "normal"_a = none, "depth"_a = none, "id"_a = none,
             "weight"_a = none, "variance"_a = none, "extras"_a = py::list());
  module.def("summarise", bind_summarise);
  module.def("compute_features", bind_compute_features, "statistics"_a, "hints"_a, "pools"_a, "threads"_a,
             "draft"_a = none);
  module.def("weight_atoms", bind_weight_atoms);
  module.def("convolve", bind_convolve, "input"_a, "main"_a, "threads"_a, "halve"_a = false, "coarse"_a = none,
             "after"_a = none, "linear"_a = 0);
  module.def("carrier_means", bind_carrier_means, "cells"_a, "counts"_a, "logits"_a, "threads"_a, "detail"_a = none);
  module.def("pool_surfaces", bind_pool_surfaces);
  module.def("blend_pools", bind_blend_pools);
  module.def("relative_detail", bind_relative_detail);
  module.def("solve_shading", bind_solve_shading);
  module.def("modulate", bind_modulate);
  module.def("denoise_cells", bind_denoise_cells);
  module.def("solve_cells", bind_solve_cells);
  module.def("solve_cells_once", bind_solve_cells_once);
  module.def("pixel_means", bind_pixel_means);
  module.def("pixel_errors", bind_pixel_errors);
  module.def("count_kept", bind_count_kept);
}

}  // namespace polarfilter
