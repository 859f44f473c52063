// The sparse solve for shading. docs/method.md has the equations.
// It is linear in the radiance once the `guide`, which is the beauty's, has set scales and weights.
#pragma once

#include "atoms.hpp"
#include "surfaces.hpp"

namespace polarfilter {

// The carrier is a smooth shading times 1 + share * (albedo / mean albedo - 1), times the detail.
struct Modulation {
  ConstPlanes mean_albedo, gates, detail;
};

ALWAYS_INLINE float modulation_of(float albedo, float mean_albedo, float share) {
  constexpr float kBlackAlbedo = 0.004f, kLargestRatio = 32;  // As in training/solver.py.
  const float ratio = (at_least(albedo, 0) + kBlackAlbedo) / (at_least(mean_albedo, 0) + kBlackAlbedo);
  return 1 + share * (at_most(ratio, kLargestRatio) - 1);
}

struct Shading {
  ConstPlanes observed;  // Pixel means of the samples.
  ConstPlanes smooth;    // The carrier's weighted means of them.
};

// Adds to the smooth shading the curvelets that the samples' residual asks for.
void solve_shading(Shading shading, Shading guide, ConstPlanes albedo, Modulation modulation, const Atoms& atoms,
                   int steps, Planes out, int threads);

// Radiance from shading, one value to a pixel.
void modulate(ConstPlanes shading, ConstPlanes albedo, Modulation modulation, Planes out, int threads);

// The model's relative error times the brightness around each pixel.
void pixel_errors(ConstPlanes pixels, ConstPlanes log_error, Planes out, int threads);

}  // namespace polarfilter
