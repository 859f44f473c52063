// Images of any layout, and the parts of a frame that they cover.
#pragma once

#include "image/buffer.hpp"

namespace polarfilter {

struct Box {
  int left, top, right, bottom;

  int width() const { return right - left; }
  int height() const { return bottom - top; }
  // Its place in an array over `outer` that has `scale` points to a pixel's side.
  Box within(Box outer, int scale = 1) const {
    return {scale * (left - outer.left), scale * (top - outer.top), scale * (right - outer.left),
            scale * (bottom - outer.top)};
  }
};

template <class T>
struct ImageOf {
  T* data = nullptr;
  int height = 0, width = 0, channels = 0;
  int64_t row_stride = 0, pixel_stride = 0, channel_stride = 0;

  static ImageOf dense(T* data, int height, int width, int channels) {
    return {data, height, width, channels, int64_t{width} * channels, channels, 1};
  }
  static ImageOf of(PlanesOf<T> planes) {
    return {planes.data, planes.height, planes.width, planes.channels, planes.row_stride, 1, planes.width};
  }

  explicit operator bool() const { return data; }
  operator ImageOf<const float>() const {
    return {data, height, width, channels, row_stride, pixel_stride, channel_stride};
  }
  T* row(int y, int channel = 0) const { return data + y * row_stride + channel * channel_stride; }
  T& at(int y, int x, int channel = 0) const { return row(y, channel)[x * pixel_stride]; }
  ImageOf crop(Box box) const {
    return {&at(box.top, box.left), box.height(), box.width(), channels, row_stride, pixel_stride, channel_stride};
  }
  ImageOf part(int first, int count) const {
    return {row(0, first), height, width, count, row_stride, pixel_stride, channel_stride};
  }
};
using Image = ImageOf<float>;
using ConstImage = ImageOf<const float>;

// One number for each pixel, uninitialised.
template <class T>
class Map {
 public:
  Map(int rows, int columns)
      : height(rows), width(columns), memory_(allocate((int64_t{rows} * columns * sizeof(T) + 3) / 4)) {}

  T* operator[](int y) const { return reinterpret_cast<T*>(memory_.get()) + int64_t{y} * width; }

  int height, width;

 private:
  Floats memory_;
};

// The map of value(y, x).
template <class T, class Value>
Map<T> map_of(int height, int width, int threads, Value value) {
  Map<T> map(height, width);
  for_each_row(height, threads, [&](int y) {
    T* row = map[y];
    EACH_LANE for (int x = 0; x < width; ++x) row[x] = value(y, x);
  });
  return map;
}

// The solved part of a frame, in arrays that the caller owns. `colours` and `alpha` may have a square of cells to
// each pixel.
struct Piece {
  Image colours;  // The beauty, then each layer.
  Image alpha;
  Image means;  // Of each pixel's samples, or zero. Its rows are contiguous.
  Image error;  // What is thought to be left in each pixel.
  ImageOf<bool> sampled;

  int cells() const { return colours.height / sampled.height; }
};

}  // namespace polarfilter
