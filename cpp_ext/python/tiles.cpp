// A tile's solve, its stages for training and for pictures, and the steps that need the whole frame.
#include "engine/energy.hpp"
#include "engine/holes.hpp"
#include "engine/tile.hpp"
#include "engine/turns.hpp"
#include "engine/units.hpp"
#include "module.hpp"

namespace polarfilter {
namespace {

std::optional<py::array> optional_at(py::handle owner, const char* name) {
  return owner.attr(name).is_none() ? std::nullopt : std::optional(array_at(owner, name));
}

// `box` must lie within them.
FrameSums sums_of(py::handle sums, Box box) {
  const py::object tally = sums.attr("tally");
  FrameSums out{canvas_of(array_at(sums, "of_samples"), optional_at(sums, "counts")),
                nullptr,
                points_of(sums.attr("edge_points")().cast<py::array>()),
                hints_of(tally.attr("hints")),
                hints_of(tally.attr("ray_hints")),
                tally.attr("has_variance").cast<bool>(),
                tally.attr("has_alpha").cast<bool>(),
                sums.attr("units").attr("radiance").cast<float>()};
  Canvas& canvas = out.canvas;
  const Box own = box_of(sums.attr("box"));
  canvas.left = own.left, canvas.top = own.top;
  const Box part = box.within(out.box());
  require(part.left >= 0 && part.top >= 0 && part.right <= canvas.width && part.bottom <= canvas.height,
          "a box is outside the sums");
  if (const auto rays = optional_at(sums, "of_hint_rays"))
    out.of_rays =
        reinterpret_cast<PixelSums*>(writable(*rays, "of_hint_rays", {canvas.height, canvas.width, kSumsPerPixel}));
  if (const auto extras = optional_at(sums, "of_extras")) {
    canvas.extras = writable(*extras, "of_extras", {canvas.height, canvas.width, kAny, kCells});
    canvas.extra_channels = std::min(extras->shape(2), kMostChannels);
    require(extras->shape(2) > 0 && extras->shape(2) < kMostChannels, "of_extras is empty or too large");
  }
  require(canvas.extra_channels % 3 == out.has_alpha, "of_extras has the wrong shape");
  return out;
}

Recipe recipe_of(py::handle recipe, Models models) {
  const auto number = [&](const char* name) { return recipe.attr(name).cast<int>(); };
  const Recipe out{number("shading_steps"), bool(number("sub_pixel")), bool(number("each_colour")),
                   number("turns"),         bool(number("guards")),    number("margin")};
  require_margin(out.margin);
  require(out.turns >= 1 && out.turns <= int(std::size(kTurns)) &&
              ((models.first.has_cells() && models.refiner.has_cells()) || !out.sub_pixel),
          "the recipe does not fit the model");
  return out;
}

py::dict qualities() {
  py::dict all;
  for (const auto& [name, model, refiner, r] : kQualities)
    all[name] =
        py::make_tuple(model, refiner, r.shading_steps, r.sub_pixel, r.each_colour, r.turns, r.guards, r.margin);
  return all;
}

py::tuple bind_solve_tile(py::handle given, py::handle padded, const Model& model, const Model& refiner, py::handle how,
                          py::handle piece, int threads) {
  const Tile tile{box_of(piece.attr("box")), box_of(padded)};
  const FrameSums sums = sums_of(given, tile.padded);
  const Recipe recipe = recipe_of(how, {model, refiner});
  const Piece out = piece_of(piece);
  const Box core = tile.core.within(tile.padded);
  require(core.left >= 0 && core.top >= 0 && core.right <= tile.padded.width() && core.bottom <= tile.padded.height() &&
              out.cells() <= 1 + recipe.sub_pixel && out.colours.channels == sums.colours() &&
              bool(out.alpha) == sums.has_alpha,
          "the piece does not fit the tile");
  const TileReport report = without_gil([&] { return solve_tile(sums, tile, {model, refiner}, recipe, out, threads); });
  return py::make_tuple(report.never_negative, report.atoms.kept, report.atoms.total, note_on(report.variance));
}

py::tuple as_tuple(Tile tile) {
  const auto sides = [](Box box) { return py::make_tuple(box.left, box.top, box.right, box.bottom); };
  return py::make_tuple(sides(tile.core), sides(tile.padded));
}

py::list bind_plan_tiles(py::handle box, Pair frame, int largest_side) {
  require_in_range(frame, 1, "frame"), require_in_range({largest_side, largest_side}, 1, "the largest side");
  py::list tiles;
  for (const Tile tile : plan_tiles(box_of(box), frame[0], frame[1], largest_side)) tiles.append(as_tuple(tile));
  return tiles;
}

py::object copy_of(ConstPlanes planes) {
  if (!planes) return py::none();
  return filled(planes.height, planes.channels, planes.width, [&](Planes out) { copy_planes(planes, out, 1); });
}

template <OwnedPlanes Statistics::* kPlanes>
py::object view_of(py::object owner) {
  const OwnedPlanes& planes = owner.cast<const Statistics&>().*kPlanes;
  if (!planes) return py::none();
  return py::array_t<float>({planes.height, planes.channels, planes.width}, planes.data, owner);
}

ConstPlanes draft_for(const Statistics& statistics, Optional draft) {
  return draft ? beside(statistics.own, *draft, "draft", 3) : ConstPlanes{};
}

py::tuple bind_features(const Statistics& statistics, Optional draft, int threads) {
  const ConstPlanes estimate = draft_for(statistics, draft);
  OwnedPlanes pools;
  const py::array features =
      filled(statistics.own.height, draft ? int{kFeaturesWithDraft} : kFeatures, statistics.own.width,
             [&](Planes out) { pools = make_features(statistics, estimate, rows_into(out), threads); });
  return py::make_tuple(features, adopt(std::move(pools)));
}

py::tuple bind_gains(const Statistics& statistics, const Model& model, int threads) {
  const Selection chosen = without_gil([&] { return choose(statistics, {}, model, threads).selection; });
  return py::make_tuple(copy_of(chosen.shading_gains), copy_of(chosen.cell_gains));
}

py::array bind_solve(const Statistics& statistics, const Model& model, py::handle how, Optional draft, int threads) {
  const Recipe recipe = recipe_of(how, {model, model});
  const ConstPlanes estimate = draft_for(statistics, draft);
  return adopt(without_gil([&] {
    return (draft ? solve_once(statistics, estimate, model, recipe, true, {}, threads)
                  : solve(statistics, {model, model}, recipe, true, {}, threads))
        .planes;
  }));
}

template <void kStep(const Piece&, int)>
void on_whole_frame(py::handle piece, int threads) {
  const Piece whole = piece_of(piece);
  without_gil([&] { kStep(whole, threads); });
}

}  // namespace

void bind_tiles(py::module_ module) {
  py::class_<Model>(module, "Model", py::module_local()).def(py::init([](const py::dict& arrays) {
    return Model(arrays_of(arrays));
  }));
  py::class_<Statistics>(module, "Statistics", py::module_local())
      .def(py::init([](py::handle sums, py::handle box, int threads) {
        return summarise(sums_of(sums, box_of(box)), box_of(box), threads);
      }))
      .def_property_readonly("own", view_of<&Statistics::own>)
      .def_property_readonly("extras", view_of<&Statistics::extras>)
      .def_property_readonly("hints",
                             [](py::object self) {
                               return self.cast<const Statistics&>().with_rays ? view_of<&Statistics::with_rays>(self)
                                                                               : view_of<&Statistics::own>(self);
                             })
      .def_property_readonly("edges", [](const Statistics& self) { return adopt(self.edges); })
      .def("turned",
           [](const Statistics& self, bool x, bool y, bool transpose) { return turned(self, {x, y, transpose}, 1); })
      .def("features", bind_features)
      .def("gains", bind_gains)
      .def("solve", bind_solve);
  module.attr("QUALITIES") = qualities();
  module.def("solve_tile", bind_solve_tile);
  module.def("plan_tiles", bind_plan_tiles);
  module.def("tile_around",
             [](py::handle core, Pair frame) { return as_tuple(tile_around(box_of(core), frame[0], frame[1])); });
  module.def("tiles_at_once",
             [](uint16_t tiles, uint16_t threads) { return tiles_at_once(std::max<int>(tiles, 1), threads); });
  module.def("is_calm",
             [](py::handle sums, py::handle box) { return is_calm(sums_of(sums, box_of(box)), box_of(box)); });
  module.def("unevenness", [](py::handle sums, py::handle box, double density) {
    return unevenness(sums_of(sums, box_of(box)), box_of(box), density);
  });
  module.def("fill_large_holes", on_whole_frame<fill_large_holes>);
  module.def("restore_mean", on_whole_frame<restore_mean>);
  module.def("unit_factor", [](Given values) {
    const float* first = dense(values, "values", {kAny, kAny});
    return unit_factor(first, values.shape(0), std::min(values.shape(1), kMostChannels));
  });
}

}  // namespace polarfilter
