// Python's view of the temporal kernels: argument checks, and no algorithm.
#include <array>

#include "arguments.hpp"
#include "temporal/agreement.hpp"
#include "temporal/motion.hpp"

namespace polarfilter {
namespace {

using Array = const py::array&;
using Maybe = std::optional<py::array>;
using Optional = const Maybe&;
using Pairs = std::vector<std::pair<py::array, py::array>>;

Grid grid_of(Array map) {
  require(map.ndim() >= 2 && map.size() > 0 && std::max(map.shape(0), map.shape(1)) <= kLongestSide,
          "a map is empty or too large");
  return {int(map.shape(1)), int(map.shape(0))};
}

const Point* points(Array array, const char* name, py::ssize_t count = kAny) {
  return reinterpret_cast<const Point*>(dense(array, name, {count, 2}));
}

const Point* vectors(Array map, const char* name, Grid grid) {
  return reinterpret_cast<const Point*>(dense(map, name, {grid.height, grid.width, 2}));
}

Fields fields_of(py::ssize_t n, Optional rgb, Optional albedo, Optional normal, Optional depth, Optional alpha,
                 Optional weight) {
  return {n,
          dense(rgb, "rgb", {n, 3}),
          dense(albedo, "albedo", {n, 3}),
          dense(normal, "normal", {n, 3}),
          dense(depth, "depth", {n}),
          dense(alpha, "alpha", {n}),
          dense(weight, "weight", {n})};
}

std::vector<Copy> copies_of(const Pairs& pairs, int64_t rows, int64_t places, int most_words) {
  std::vector<Copy> copies;
  for (auto [from, to] : pairs) {
    for (const py::array& array : {from, to})
      require(array.itemsize() == 4 && array.flags() & py::array::c_style &&
                  reinterpret_cast<uintptr_t>(array.data()) % 4 == 0,
              "a column to copy is not contiguous 32-bit words");
    const py::ssize_t words = from.ndim() == 2 ? from.shape(1) : 1;
    require(words >= 1 && words <= most_words && from.size() == rows * words && to.size() >= places * words,
            "a column to copy has the wrong shape");
    copies.push_back(
        {static_cast<const uint32_t*>(from.data()), static_cast<uint32_t*>(to.mutable_data()), int(words)});
  }
  return copies;
}

void bind_chart(Array distance, Array picture, const Pairs& copies, Array xy, Array rgb, Optional albedo,
                Optional normal) {
  const Grid grid = grid_of(distance);
  const Point* at = points(xy, "xy");
  const Fields fields = fields_of(xy.shape(0), rgb, albedo, normal, {}, {}, {});
  float* nearest = writable(distance, "distance", {grid.height, grid.width});
  float* sums = writable(picture, "picture", {grid.height, grid.width, 4});
  const auto columns = copies_of(copies, fields.count, grid.pixels(), 2);
  without_gil([&] { chart(at, fields, grid, nearest, sums, columns); });
}

py::array bind_move(Array xy, Optional motion, const std::vector<std::tuple<py::array, py::array, Maybe, Maybe>>& way,
                    float pixels, float share, bool strict, int threads) {
  require(!way.empty(), "there are no hops");
  const Grid grid = grid_of(std::get<0>(way[0]));
  std::vector<Hop> hops;
  for (const auto& [ahead, back, depth, repeats] : way)
    hops.push_back({vectors(ahead, "ahead", grid), vectors(back, "back", grid),
                    dense(depth, "depth", {grid.height, grid.width}),
                    dense<uint8_t>(repeats, "repeats", {grid.height, grid.width})});
  const Point* from = points(xy, "xy");
  const py::ssize_t count = xy.shape(0);
  const Point* own = motion ? points(*motion, "motion", count) : nullptr;
  py::array_t<float> landed({count, py::ssize_t{2}});
  Point* to = reinterpret_cast<Point*>(landed.mutable_data());
  without_gil([&] { move(from, own, count, hops, grid, {pixels, share, strict}, to, threads); });
  return landed;
}

void bind_describe(Array moments, Array gain, float unit, bool mark, Array xy, Array rgb, Optional albedo,
                   Optional normal, Optional depth, Optional alpha, Optional weight) {
  const Grid grid = grid_of(gain);
  const Point* at = points(xy, "xy");
  const Fields fields = fields_of(xy.shape(0), rgb, albedo, normal, depth, alpha, weight);
  auto* sums = reinterpret_cast<Moments*>(writable(moments, "moments", {grid.height, grid.width, 2, kTraits + 1}));
  const float* gains = dense(gain, "gain", {grid.height, grid.width});
  Point* unusable = mark ? reinterpret_cast<Point*>(writable(xy, "xy", {kAny, 2})) : nullptr;
  without_gil([&] { describe(at, fields, grid, gains, unit, sums, unusable); });
}

Pair pair_of(Array own, Array moved, Optional between) {
  const Grid grid = grid_of(own), blocks = grid.halved();
  const auto moments = [&](Array array, const char* name) {
    return reinterpret_cast<const Moments*>(dense(array, name, {grid.height, grid.width, 2, kTraits + 1}));
  };
  return {moments(own, "own"), moments(moved, "moved"), grid, dense(between, "between", {blocks.height, blocks.width})};
}

const Tolerances& tolerances_of(Array array) {
  return *reinterpret_cast<const Tolerances*>(dense(array, "tolerances", {2, kTraits + 1}));
}

std::vector<py::array_t<float>> bind_evidence(Array own, Array moved, Optional between, Array tolerances) {
  const Pair pair = pair_of(own, moved, between);
  std::vector<py::array_t<float>> levels;
  float* outputs[kLevels];
  for (Grid grid = pair.grid.halved(); levels.size() < kLevels; grid = grid.halved()) {
    levels.emplace_back(std::vector<py::ssize_t>{grid.height, grid.width, kEvidence});
    outputs[levels.size() - 1] = levels.back().mutable_data();
  }
  gather_evidence(pair, tolerances_of(tolerances), outputs);
  return levels;
}

void bind_compare(Array trust, Array own, Array moved, Optional between, Array tolerances, Array layers, Array head,
                  int threads) {
  const Pair pair = pair_of(own, moved, between);
  const Tolerances& limits = tolerances_of(tolerances);
  const auto* network =
      reinterpret_cast<const Layer*>(dense(layers, "layers", {kLevels, kEvidence + kUnits + 1, kUnits}));
  const float* last = dense(head, "head", {kUnits + 1});
  float* chances = writable(trust, "trust", {pair.grid.halved().height, pair.grid.halved().width});
  without_gil([&] { compare(pair, limits, network, last, chances, threads); });
}

int64_t bind_draw(Array xy, Array landed, std::array<int, 2> size, Array trust, const Pairs& copies) {
  require(std::min(size[0], size[1]) > 0 && std::max(size[0], size[1]) <= kLongestSide, "size is out of range");
  const Point* from = points(xy, "xy");
  const py::ssize_t count = xy.shape(0);
  const Point* to = points(landed, "landed", count);
  const float* chances = dense(trust, "trust", {(size[1] + 1) / 2, (size[0] + 1) / 2});
  const auto columns = copies_of(copies, count, count, 3);
  return without_gil([&] { return draw(from, to, count, {size[0], size[1]}, chances, columns); });
}

void bind_adopt_depth(Array depth, Array xy, Array own, float ratio) {
  const Grid grid = grid_of(own);
  const Point* at = points(xy, "xy");
  const py::ssize_t count = xy.shape(0);
  const float* map = dense(own, "own", {grid.height, grid.width});
  float* values = writable(depth, "depth", {count});
  without_gil([&] { adopt_depth(at, count, grid, map, ratio, values); });
}

py::array bind_look_up(Array image, Array xy) {
  const Grid grid = grid_of(image);
  const float* pixels = dense(image, "image", {kAny, kAny});
  const Point* at = points(xy, "xy");
  py::array_t<float> values(xy.shape(0));
  look_up(pixels, grid, at, xy.shape(0), values.mutable_data());
  return values;
}

py::array bind_resample(Array image, Array xy, int threads) {
  const Grid grid = grid_of(image);
  const float* pixels = dense(image, "image", {kAny, kAny, kAny});
  const py::ssize_t channels = image.shape(2);
  require(channels % 4 == 0 && channels <= kMostChannels, "channels must come in fours");
  const Point* at = points(xy, "xy");
  const py::ssize_t count = xy.shape(0);
  py::array_t<float> values({count, channels});
  float* out = values.mutable_data();
  without_gil([&] { resample(pixels, grid, int(channels), at, count, out, threads); });
  return values;
}

}  // namespace

PYBIND11_MODULE(MODULE_NAME, m) {
  using namespace py::literals;
  const auto none = py::none();
  m.attr("TRAITS") = kTraits;
  m.def("chart", bind_chart, "distance"_a, "picture"_a, "copies"_a, "xy"_a, "rgb"_a, "albedo"_a = none,
        "normal"_a = none);
  m.def("move", bind_move, "xy"_a, "motion"_a, "hops"_a, "pixels"_a, "share"_a, "strict"_a, "threads"_a);
  m.def("describe", bind_describe, "moments"_a, "gain"_a, "unit"_a, "mark"_a, "xy"_a, "rgb"_a, "albedo"_a = none,
        "normal"_a = none, "depth"_a = none, "alpha"_a = none, "weight"_a = none);
  m.def("evidence", bind_evidence, "own"_a, "moved"_a, "between"_a, "tolerances"_a);
  m.def("compare", bind_compare, "trust"_a, "own"_a, "moved"_a, "between"_a, "tolerances"_a, "layers"_a, "head"_a,
        "threads"_a);
  m.def("draw", bind_draw, "xy"_a, "landed"_a, "size"_a, "trust"_a, "copies"_a);
  m.def("adopt_depth", bind_adopt_depth, "depth"_a, "xy"_a, "own"_a, "ratio"_a);
  m.def("look_up", bind_look_up, "image"_a, "xy"_a);
  m.def("resample", bind_resample, "image"_a, "xy"_a, "threads"_a);
}

}  // namespace polarfilter
