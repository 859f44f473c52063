#include "solve.hpp"

#include "blur.hpp"
#include "buffer.hpp"
#include "simd.hpp"

namespace polarfilter {
namespace {

constexpr float kTiny = 1e-30f;
// It must equal its twin in training/solver.py, with which the model was fitted.
constexpr float kLargestResidual = 8;

}  // namespace

void solve_shading(Shading shading, Shading guide, ConstPlanes albedo, Modulation modulation, const Atoms& atoms,
                   int steps, Planes out, int threads) {
  const int height = out.height, channels = out.channels, width = out.width;
  OwnedPlanes scales(height, channels, width), weights(height, channels, width), pulls(height, channels, width);
  // Residuals are relative to the local brightness, so a lamp's atoms cannot ring in the dark beside it.
  for_rows(out, threads, [&](int y, int c, Rows& scratch) {
    float *around = scratch[1], *scale = scales.row(y, c), *weight = weights.row(y, c), *pull = pulls.row(y, c);
    blur_row<true>(guide.smooth, y, c, scratch, around);
    const float *own = albedo.row(y, c), *mean = modulation.mean_albedo.row(y, c), *gates = modulation.gates.row(y);
    const float* detail = modulation.detail.row(y, kCells);
    const float *observed = shading.observed.row(y, c), *smooth = shading.smooth.row(y, c);
    const float *guide_observed = guide.observed.row(y, c), *guide_smooth = guide.smooth.row(y, c);
    EACH_LANE for (int x = 0; x < width; ++x) {
      const float demodulation = 1 / (detail[x] * modulation_of(own[x], mean[x], gates[kAlbedoShare * width + x]));
      scale[x] = std::abs(guide_smooth[x]) + 0.1f * around[x] + kTiny;
      const float reach =
          at_least(std::abs(guide_observed[x] * demodulation - guide_smooth[x]) / kLargestResidual, scale[x]);
      const float trust = gates[kSampleWeight * width + x] / reach;
      weight[x] = trust * scale[x];
      pull[x] = trust * (observed[x] * demodulation - smooth[x]);
    }
  });
  weight_atoms(pulls, atoms, out, threads);
  for (int step = 1; step < steps; ++step) {
    OwnedPlanes target(height, channels, width);
    for_rows(out, threads, [&](int y, int c, Rows&) {
      const float *detail = out.row(y, c), *weight = weights.row(y, c), *pull = pulls.row(y, c);
      float* row = target.row(y, c);
      EACH_LANE for (int x = 0; x < width; ++x) row[x] = (1 - weight[x]) * detail[x] + pull[x];
    });
    weight_atoms(target, atoms, out, threads);
  }
  for_rows(out, threads, [&](int y, int c, Rows&) {
    const float *smooth = shading.smooth.row(y, c), *scale = scales.row(y, c);
    float* row = out.row(y, c);
    EACH_LANE for (int x = 0; x < width; ++x) row[x] = smooth[x] + (scale[x] - kTiny) * row[x];
  });
}

void modulate(ConstPlanes shading, ConstPlanes albedo, Modulation modulation, Planes out, int threads) {
  for_rows(out, threads, [&](int y, int c, Rows&) {
    const float *light = shading.row(y, c), *own = albedo.row(y, c), *mean = modulation.mean_albedo.row(y, c);
    const float *share = modulation.gates.row(y, kAlbedoShare), *detail = modulation.detail.row(y, kCells);
    float* row = out.row(y, c);
    EACH_LANE for (int x = 0; x < out.width; ++x) row[x] =
        light[x] * detail[x] * modulation_of(own[x], mean[x], share[x]);
  });
}

void pixel_errors(ConstPlanes pixels, ConstPlanes log_error, Planes out, int threads) {
  for_rows(out, threads, [&](int y, int, Rows& scratch) {
    for (int c = 0; c < 3; ++c) blur_row<true>(pixels, y, c, scratch, scratch[1 + c]);
    const float *red = scratch[1], *green = scratch[2], *blue = scratch[3], *relative = log_error.row(y);
    float* row = out.row(y);
    EACH_LANE for (int x = 0; x < out.width; ++x) row[x] =
        fast_exp(within(relative[x], -7, 2)) * (red[x] + green[x] + blue[x]) * (1.f / 3);
  });
}

}  // namespace polarfilter
