// Checks on what Python passes. Every kernel relies on them, and on nothing else, to stay in bounds.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <optional>
#include <string>

#include "image/buffer.hpp"

namespace polarfilter {

namespace py = pybind11;

constexpr py::ssize_t kAny = -1;
// Keeps channels * width, which the kernels use as an offset, far inside an int.
constexpr py::ssize_t kMostChannels = 1 << 10, kLongestSide = 1 << 19;

inline void require(bool condition, const std::string& message) {
  if (!condition) throw py::value_error(message);
}

template <class T>
void require_layout(const py::array& array, const char* name, std::initializer_list<py::ssize_t> shape) {
  require(array.dtype().equal(py::dtype::of<T>()), std::string(name) + " has the wrong type");
  require(reinterpret_cast<uintptr_t>(array.data()) % alignof(T) == 0, std::string(name) + " is not aligned");
  bool fits = array.ndim() == static_cast<py::ssize_t>(shape.size());
  for (size_t axis = 0; fits && axis < shape.size(); ++axis)
    fits = shape.begin()[axis] == kAny || shape.begin()[axis] == array.shape(axis);
  require(fits, std::string(name) + " has the wrong shape");
}

template <class T = float>
const T* dense(const py::array& array, const char* name, std::initializer_list<py::ssize_t> shape) {
  require_layout<T>(array, name, shape);
  require(array.flags() & py::array::c_style, std::string(name) + " is not contiguous");
  return static_cast<const T*>(array.data());
}

template <class T = float>
const T* dense(const std::optional<py::array>& array, const char* name, std::initializer_list<py::ssize_t> shape) {
  return array ? dense<T>(*array, name, shape) : nullptr;
}

inline float* writable(py::array array, const char* name, std::initializer_list<py::ssize_t> shape) {
  dense(array, name, shape);
  return static_cast<float*>(array.mutable_data());
}

// A slice of the rows or channels of a larger array is accepted.
inline ConstPlanes planes(const py::array& array, const char* name, py::ssize_t height = kAny,
                          py::ssize_t channels = kAny, py::ssize_t width = kAny) {
  require_layout<float>(array, name, {height, channels, width});
  height = array.shape(0), channels = array.shape(1), width = array.shape(2);
  require(array.size() > 0 && channels <= kMostChannels && std::max(height, width) <= kLongestSide,
          std::string(name) + " is empty or too large");
  require((width == 1 || array.strides(2) == 4) && (channels == 1 || array.strides(1) == 4 * width) &&
              array.strides(0) % 4 == 0,
          std::string(name) + " does not have contiguous rows");
  return {static_cast<const float*>(array.data()), int(height), int(channels), int(width), array.strides(0) / 4};
}

inline py::array adopt(OwnedPlanes planes) {
  const py::capsule owner(planes.memory.release(), [](void* memory) { Free()(memory); });
  return py::array_t<float>({planes.height, planes.channels, planes.width}, planes.data, owner);
}

// As rows of `stride` floats.
template <class T>
py::array adopt(std::vector<T> values, py::ssize_t stride = sizeof(T) / sizeof(float)) {
  auto* owned = new std::vector<T>(std::move(values));
  const py::capsule owner(owned, [](void* memory) { delete static_cast<std::vector<T>*>(memory); });
  const py::ssize_t floats = owned->size() * sizeof(T) / sizeof(float);
  return py::array_t<float>({floats / stride, stride}, reinterpret_cast<float*>(owned->data()), owner);
}

// A new array, and the view through which a kernel fills it.
struct Output {
  py::array array;
  Planes view;

  Output(int height, int channels, int width) {
    require(
        std::min({height, channels, width}) > 0 && channels <= kMostChannels && std::max(height, width) <= kLongestSide,
        "the result would be empty or too large");
    OwnedPlanes owned(height, channels, width);
    view = owned, array = adopt(std::move(owned));
  }
};

// `channels` planes of the same height and width as `like`.
inline ConstPlanes beside(ConstPlanes like, const py::array& array, const char* name, py::ssize_t channels) {
  return planes(array, name, like.height, channels, like.width);
}

template <class Work>
auto without_gil(Work work) {
  py::gil_scoped_release release;
  return work();
}

// A new array that kernel(view) fills.
template <class Kernel>
py::array filled(int height, int channels, int width, Kernel kernel) {
  Output out(height, channels, width);
  without_gil([&] { kernel(out.view); });
  return out.array;
}

}  // namespace polarfilter
