// Brings radiance and weights of extreme size near 1, where their squares and sums fit single precision.
#pragma once

#include <cstdint>

namespace polarfilter {

// A power of two, so that it changes no digit, and mostly 1. It is 0 if all the values are.
float unit_factor(const float* values, int64_t rows, int columns);

}  // namespace polarfilter
