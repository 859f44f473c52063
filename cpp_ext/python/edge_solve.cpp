// The edge solve of one tile.
#include "edge_rows.hpp"
#include "edges/correction.hpp"

namespace polarfilter::edges {
namespace {

// The solve's threads call back for each part, so that a spooled one is mapped only while it is read.
std::vector<Part> parts_of(py::handle scene, std::array<double, 4> box, int channels, py::object& readers) {
  const py::gil_scoped_acquire gil;
  std::vector<Part> parts;
  readers = py::list(scene.attr("readers")(box));
  for (const py::handle reader : readers)
    parts.push_back([reader, channels](const std::function<void(const Chunk&)>& visit) {
      const py::gil_scoped_acquire own_gil;
      const py::dict rows = reader();
      const Chunk chunk = chunk_of(rows, channels);
      without_gil([&] { visit(chunk); });
    });
  return parts;
}

struct HeldScene : Scene {
  py::object readers;

  explicit HeldScene(py::handle scene) {
    box = box_of(scene.attr("box"));
    const py::array array = array_at(scene, "cells");
    float* values = writable(array, "cells", {2 * box.height(), 2 * box.width(), kAny});
    require(array.shape(2) >= 3 && array.shape(2) <= kMostChannels, "cells has the wrong shape");
    cells = Image::dense(values, array.shape(0), array.shape(1), array.shape(2));
    parts_in = [this, scene](std::array<double, 4> extent) { return parts_of(scene, extent, cells.channels, readers); };
    factor = scene.attr("factor").cast<int>(), edge_points = points_of(scene.attr("edge_points").cast<py::array>());
    density = scene.attr("density").cast<double>(), stored = scene.attr("store").attr("share").cast<double>();
    unevenness = scene.attr("unevenness").cast<double>(), has_hints = scene.attr("has_hints").cast<bool>();
    sample_hints = hints_of(scene.attr("sample_hints"));
    require(factor > 0 && density > 0 && density * share() > 1e-3 && int64_t{box.width()} * box.height() < 1 << 24,
            "the scene is out of range");
  }
};

Rules rules_of(py::handle rules) {
  const Rules out{rules.attr("cell_side").cast<double>(), rules.attr("price").cast<double>(),
                  rules.attr("most_patches").cast<int>(), rules.attr("sweeps").cast<int>()};
  require(out.most_patches >= 0, "the rules are out of range");
  return out;
}

py::tuple bind_correct(py::handle given, const EdgeModel& model, py::handle how, py::handle piece, int threads) {
  const HeldScene scene(given);
  const Piece out = piece_of(piece);
  require(out.sampled.height == scene.box.height() && out.sampled.width == scene.box.width() &&
              out.colours.channels + bool(out.alpha) == scene.cells.channels,
          "the piece does not fit the scene");
  const Flags flags = flags_of(piece.attr("never_negative").cast<std::vector<bool>>(), out.colours.channels);
  const Rules rules = rules_of(how);
  const float unit = given.attr("units").attr("radiance").cast<float>();
  const AtomCount atoms = without_gil([&] { return correct(scene, model, rules, flags, unit, out, threads); });
  return py::make_tuple(atoms.kept, atoms.total);
}

py::tuple bind_solve(py::handle given, const EdgeModel& model, py::handle how, int threads) {
  const HeldScene scene(given);
  const Rules rules = rules_of(how);
  const float unit = given.attr("units").attr("radiance").cast<float>();
  const Correction found = without_gil([&] {
    to_units(scene, unit, threads);
    return solve(scene, model, rules, threads);
  });
  const int channels = scene.cells.channels;
  return py::make_tuple(adopt(found.patches, patch_floats(channels)), adopt(found.atoms_in(scene.box)),
                        adopt(found.coefficients, channels));
}

// For training: a patch at every corner, what the judge would read of each, and the place of the cells among the bins.
py::tuple bind_unjudged(py::handle given, py::handle how) {
  const HeldScene scene(given);
  const Rules rules = rules_of(how);
  const Pilot pilot = without_gil([&] { return find_pilot(scene, nullptr, rules, 1); });
  const Conditions conditions(scene, rules.cell_side);
  std::vector<SurveyInputs> surveys;
  std::vector<PatchInputs> evidence;
  for (const Corner& corner : pilot.corners) surveys.push_back(inputs_of(corner.survey, conditions));
  for (const Evidence& each : pilot.evidence) evidence.push_back(inputs_of(each, conditions));
  const Grid grid = Binning(scene).grid(scene.cells, scene.box);
  return py::make_tuple(adopt(pilot.patches, patch_floats(grid.channels)), adopt(surveys), adopt(evidence),
                        py::make_tuple(grid.left, grid.top, grid.step));
}

}  // namespace
}  // namespace polarfilter::edges

void polarfilter::bind_edge_solve(py::module_ module) {
  using namespace edges;
  py::class_<EdgeModel>(module, "EdgeModel", py::module_local()).def(py::init([](const py::dict& arrays) {
    return EdgeModel(arrays_of(arrays));
  }));
  const Rules usual;
  module.attr("EDGE_RULES") = py::make_tuple(usual.cell_side, usual.price, usual.most_patches, usual.sweeps);
  module.attr("USUAL_PATCH_PRICE") = kUsualPatchPrice;
  module.attr("LEAST_EDGE_DENSITY") = kLeastEdgeDensity;
  module.def("correct_edges", bind_correct);
  module.def("solve_edges", bind_solve);
  module.def("unjudged_patches", bind_unjudged);
}
