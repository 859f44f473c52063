// Passes over each row of each channel, and the small blur that the solves measure brightness with.
#pragma once

#include "planes.hpp"

namespace polarfilter {

// Calls task(y, channel, scratch) for each row of each channel.
template <class Task>
void for_rows(ConstPlanes shape, int threads, Task task) {
  for_bands(shape.height, threads, [&](int first, int end) {
    Rows scratch(4, shape.width);
    for (int y = first; y < end; ++y)
      for (int c = 0; c < shape.channels; ++c) task(y, c, scratch);
  });
}

// The 3x3 binomial mean of the values, or of their magnitudes.
template <bool kMagnitude>
void blur_row(ConstPlanes planes, int y, int c, Rows& scratch, float* out) {
  const float *above = planes.clamped_row(y - 1, c), *here = planes.row(y, c), *below = planes.clamped_row(y + 1, c);
  const auto read = [](float value) { return kMagnitude ? std::abs(value) : value; };
  float* column = scratch[0];
  EACH_LANE for (int x = 0; x < planes.width; ++x) column[x] = read(above[x]) + 2 * read(here[x]) + read(below[x]);
  scratch.repeat_ends(0);
  EACH_LANE for (int x = 0; x < planes.width; ++x) out[x] =
      (column[x - 1] + 2 * column[x] + column[x + 1]) * (1.f / 16);
}

}  // namespace polarfilter
