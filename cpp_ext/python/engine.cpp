#include "module.hpp"
#include "profile.hpp"

namespace polarfilter {
namespace {

template <class T>
ImageOf<T> image_of(py::array array, const char* name, py::ssize_t height, py::ssize_t width, py::ssize_t channels) {
  if (channels == 0)
    require_layout<T>(array, name, {height, width});
  else
    require_layout<T>(array, name, {height, width, channels});
  int64_t sides[3] = {1, 1, 1}, strides[3] = {1, 1, 1};
  for (py::ssize_t axis = 0; axis < array.ndim(); ++axis) {
    require(array.strides(axis) % sizeof(T) == 0, std::string(name) + " is not aligned");
    sides[axis] = array.shape(axis), strides[axis] = sides[axis] > 1 ? array.strides(axis) / int64_t{sizeof(T)} : 1;
  }
  require(array.size() > 0 && std::max(sides[0], sides[1]) <= 4 * kLongestSide && sides[2] <= kMostChannels,
          std::string(name) + " is empty or too large");
  return {static_cast<T*>(array.mutable_data()),
          int(sides[0]),
          int(sides[1]),
          int(sides[2]),
          strides[0],
          strides[1],
          strides[2]};
}

Image colours_of(py::array array) {
  const Image colours = image_of<float>(array, "colours", kAny, kAny, kAny);
  require(colours.channels % 3 == 0, "colours has the wrong shape");
  return colours;
}

void bind_clip_negatives(py::array array, const std::vector<bool>& never_negative, int threads) {
  const Image colours = colours_of(array);
  const Flags flags = flags_of(never_negative, colours.channels);
  without_gil([&] { clip_negatives(colours, flags, threads); });
}

}  // namespace

Box box_of(py::handle box) {
  const auto [left, top, right, bottom] = box.cast<std::array<int, 4>>();
  require(left >= 0 && top >= 0 && left < right && top < bottom && std::max(right, bottom) <= kLongestSide,
          "a box is empty or out of range");
  return {left, top, right, bottom};
}

Piece piece_of(py::handle piece) {
  const Box box = box_of(piece.attr("box"));
  Piece out{colours_of(array_at(piece, "colours")),
            {},
            image_of<float>(array_at(piece, "means"), "means", box.height(), box.width(), 3),
            image_of<float>(array_at(piece, "error"), "error", box.height(), box.width(), 0),
            image_of<bool>(array_at(piece, "sampled"), "sampled", box.height(), box.width(), 0)};
  const int64_t height = int64_t{out.cells()} * box.height(), width = int64_t{out.cells()} * box.width();
  require(out.colours.height == height && out.colours.width == width, "colours has the wrong shape");
  require(out.means.pixel_stride == 1 && out.sampled.pixel_stride == 1, "means does not have contiguous rows");
  if (!piece.attr("alpha").is_none()) out.alpha = image_of<float>(array_at(piece, "alpha"), "alpha", height, width, 0);
  return out;
}

Arrays arrays_of(const py::dict& arrays) {
  Arrays out;
  for (const auto& [name, given] : arrays) {
    const auto array = given.cast<py::array_t<double, py::array::c_style | py::array::forcecast>>();
    out[name.cast<std::string>()] = {{array.shape(), array.shape() + array.ndim()},
                                     {array.data(), array.data() + array.size()}};
  }
  return out;
}

Flags flags_of(const std::vector<bool>& flags, int colours) {
  require(flags.size() == size_t(colours), "never_negative has the wrong shape");
  return {flags.begin(), flags.end()};
}

std::vector<EdgePoint> points_of(Given points) {
  const auto* first = reinterpret_cast<const EdgePoint*>(dense(points, "edges", {kAny, 4}));
  return {first, first + points.shape(0)};
}

unsigned hints_of(py::handle names) {
  return kAlbedoHint * names.contains("albedo") | kNormalHint * names.contains("normal") |
         kDepthHint * names.contains("depth") | kIdHint * names.contains("id");
}

PYBIND11_MODULE(MODULE_NAME, module) {
  bind_image_kernels(module.def_submodule("image"));
  bind_edge_kernels(module.def_submodule("edges"));
  bind_tiles(module);
  bind_edge_solve(module);
  module.def("clip_negatives", bind_clip_negatives);
  module.def("release_memory", release_memory);
  module.def("start_profile", start_profile);
  module.def("end_profile", [] {
    const Profile profile = end_profile();
    return std::pair{profile.stages, profile.loops};
  });
}

}  // namespace polarfilter
