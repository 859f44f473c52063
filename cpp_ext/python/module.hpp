// The parts of the `engine` module. They check every array and hold no algorithm.
#pragma once

#include "arguments.hpp"
#include "engine/arrays.hpp"
#include "engine/finish.hpp"
#include "image/atoms.hpp"
#include "image/features.hpp"

namespace polarfilter {

void bind_image_kernels(py::module_ module);
void bind_edge_kernels(py::module_ module);
void bind_tiles(py::module_ module);
void bind_edge_solve(py::module_ module);

using Given = const py::array&;
using Optional = const std::optional<py::array>&;
using Pair = std::array<int, 2>;

inline Canvas canvas_of(Given sums, Optional counts) {
  Canvas canvas{};
  canvas.sums = reinterpret_cast<PixelSums*>(writable(sums, "sums", {kAny, kAny, kSumsPerPixel}));
  require(sums.size() > 0 && std::max(sums.shape(0), sums.shape(1)) <= kLongestSide, "sums is empty or too large");
  canvas.height = sums.shape(0), canvas.width = sums.shape(1);
  if (counts) canvas.counts = writable(*counts, "counts", {canvas.height, canvas.width});
  return canvas;
}

inline void require_in_range(Pair pair, int least, const char* name) {
  require(std::min(pair[0], pair[1]) >= least && std::max(pair[0], pair[1]) <= kLongestSide,
          std::string(name) + " is out of range");
}

inline void require_margin(int margin) {
  require(margin >= 0 && margin % 2 == 0 && margin < kPatch / 2, "margin must be even and below half a patch");
}

inline TakeRow rows_into(Planes out) {
  return [out](int y, Planes row) { copy_floats(row.data, out.channels * out.width, out.row(y)); };
}

inline py::array array_at(py::handle owner, const char* name) {
  require(py::isinstance<py::array>(owner.attr(name)), std::string(name) + " is not an array");
  return owner.attr(name).cast<py::array>();
}

// These read the attributes of the Python objects of the same names.
Box box_of(py::handle box);
Piece piece_of(py::handle piece);
Arrays arrays_of(const py::dict& arrays);
Flags flags_of(const std::vector<bool>& flags, int colours);
std::vector<EdgePoint> points_of(Given points);
unsigned hints_of(py::handle names);

}  // namespace polarfilter
