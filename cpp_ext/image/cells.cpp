#include "cells.hpp"

#include "blur.hpp"

namespace polarfilter {
namespace {

constexpr float kTiny = 1e-30f;
// Only cells of both signs that cancel in their pixel can be so many times its brightness.
constexpr float kLargestDetail = 1e3f;
// A colour below this share of the three's sum has little say in their common detail.
constexpr float kFaintColour = 0.05f;

template <bool kMagnitude>
OwnedPlanes blurred(ConstPlanes planes, int threads) {
  OwnedPlanes out(planes.height, planes.channels, planes.width);
  for_rows(planes, threads,
           [&](int y, int c, Rows& scratch) { blur_row<kMagnitude>(planes, y, c, scratch, out.row(y, c)); });
  return out;
}

// Row y of the bilinear interpolation of `pixels` to the cells, in scratch row `index`.
const float* doubled_row(ConstPlanes pixels, int y, int c, Rows& scratch, int index) {
  const float *near = pixels.row(y / 2, c), *far = pixels.clamped_row(y / 2 + (y % 2 ? 1 : -1), c);
  float *mixed = scratch[0], *out = scratch[index];
  const int width = pixels.width;
  EACH_LANE for (int x = 0; x < width; ++x) mixed[x] = near[x] + 0.25f * (far[x] - near[x]);
  mixed[-1] = mixed[0], mixed[width] = mixed[width - 1];
  EACH_LANE for (int x = 0; x < width; ++x) {
    out[2 * x] = mixed[x] + 0.25f * (mixed[x - 1] - mixed[x]);
    out[2 * x + 1] = mixed[x] + 0.25f * (mixed[x + 1] - mixed[x]);
  }
  return out;
}

// Row y of what the image changes by between each cell's centre and its samples, as far as the model trusts that.
// It is in scratch row `index`, and scratch row 0 is overwritten.
const float* shift_row(ConstPlanes cells, int y, int c, Positions positions, Rows& scratch, int index) {
  const int width = cells.width / 2;
  const float* here = scratch.copy(0, cells.row(y, c));
  const float *above = cells.clamped_row(y - 1, c), *below = cells.clamped_row(y + 1, c);
  const float *offset = positions.offsets.row(y / 2, y % 2 * 2), *trust = positions.gates.row(y / 2, kPositionTrust);
  float* out = scratch[index];
  EACH_LANE for (int x = 0; x < width; ++x) {
    const auto shift = [&](int k) {
      const int i = 2 * x + k;
      return trust[x] * (offset[k * width + x] * (here[i + 1] - here[i - 1]) +
                         offset[(kCells + k) * width + x] * (below[i] - above[i]));
    };
    const float left = shift(0), right = shift(1);
    out[2 * x] = left, out[2 * x + 1] = right;
  }
  return out;
}

ALWAYS_INLINE void average_rows(const float* upper, const float* lower, int width, float* out) {
  EACH_LANE for (int x = 0; x < width; ++x) out[x] =
      0.25f * ((upper[2 * x] + upper[2 * x + 1]) + (lower[2 * x] + lower[2 * x + 1]));
}

}  // namespace

void denoise_cells(ConstPlanes shading, ConstPlanes cell_rgb, ConstPlanes cell_albedo, ConstPlanes hint_albedo,
                   Modulation modulation, ConstPlanes cell_gates, Planes cells, int threads) {
  const int width = shading.width;
  for_rows(shading, threads, [&](int y, int c, Rows&) {
    const float *light = shading.row(y, c), *mean = modulation.mean_albedo.row(y, c),
                *share = modulation.gates.row(y, kAlbedoShare);
    const float *rgb = cell_rgb.row(y, kCells * c), *own = cell_albedo.row(y, kCells * c),
                *all = hint_albedo.row(y, kCells * c);
    const float *trust = cell_gates.row(y, kCellTrust), *detail = modulation.detail.row(y);
    float *upper = cells.row(2 * y, c), *lower = cells.row(2 * y + 1, c);
    EACH_LANE for (int x = 0; x < width; ++x) {
      const auto cell = [&](int k) {
        const int i = k * width + x;
        // The terms cancel before the light enters. Otherwise a black cell is left with rounding that differs between
        // layers, which solve_cells magnifies.
        const float untrusted =
            modulation_of(all[i], mean[x], share[x]) - trust[i] * modulation_of(own[i], mean[x], share[x]);
        return light[x] * detail[i] * untrusted + trust[i] * rgb[i];
      };
      upper[2 * x] = cell(0), upper[2 * x + 1] = cell(1), lower[2 * x] = cell(2), lower[2 * x + 1] = cell(3);
    }
  });
}

OwnedPlanes bases_of(ConstPlanes cells, int threads) {
  const OwnedPlanes pixels(cells.height / 2, cells.channels, cells.width / 2);
  pixel_means(cells, pixels, threads);
  return blurred<false>(pixels, threads);
}

void solve_cells(ConstPlanes cells, ConstPlanes guide, Positions positions, const Atoms& atoms, Planes out,
                 int threads) {
  const int width = guide.width;
  const OwnedPlanes target(cells.height, cells.channels, cells.width);
  const OwnedPlanes bases = bases_of(cells, threads), scales = blurred<true>(guide, threads);
  for_rows(cells, threads, [&](int y, int c, Rows& scratch) {
    const float *base = doubled_row(bases, y, c, scratch, 1), *scale = doubled_row(scales, y, c, scratch, 2);
    const float *here = cells.row(y, c), *shift = shift_row(cells, y, c, positions, scratch, 3);
    float* row = target.row(y, c);
    EACH_LANE for (int i = 0; i < 2 * width; ++i) row[i] =
        within((here[i] - base[i] - shift[i]) / (scale[i] + kTiny), -kLargestDetail, kLargestDetail);
  });
  weight_atoms(target, atoms, out, threads);
  for_rows(cells, threads, [&](int y, int c, Rows& scratch) {
    const float *base = doubled_row(bases, y, c, scratch, 1), *scale = doubled_row(scales, y, c, scratch, 2);
    const float *share = positions.gates.row(y / 2, kCorrectionShare), *observed = cells.row(y, c);
    float* row = out.row(y, c);
    EACH_LANE for (int x = 0; x < width; ++x) {
      const auto blended = [&](int i) { return observed[i] + share[x] * (base[i] + scale[i] * row[i] - observed[i]); };
      const float left = blended(2 * x), right = blended(2 * x + 1);
      row[2 * x] = left, row[2 * x + 1] = right;
    }
  });
}

void common_correction(ConstPlanes cells, ConstPlanes bases, Positions positions, const Atoms& atoms, Planes out,
                       int threads) {
  const int width = cells.width;
  const OwnedPlanes target(cells.height, 1, width);
  for_bands(cells.height, threads, [&](int first, int end) {
    Rows scratch(7, width);
    for (int y = first; y < end; ++y) {
      const float *base[3], *shift[3], *here = cells.row(y);
      for (int c = 0; c < 3; ++c)
        base[c] = doubled_row(bases, y, c, scratch, 1 + c),
        shift[c] = shift_row(cells, y, c, positions, scratch, 4 + c);
      float* row = target.row(y);
      EACH_LANE for (int i = 0; i < width; ++i) {
        const float per_sum = 1 / (std::abs(base[0][i]) + std::abs(base[1][i]) + std::abs(base[2][i]) + kTiny);
        float detail = 0, total = kTiny;
        UNROLLED for (int c = 0; c < 3; ++c) {
          const float share = base[c][i] * per_sum, weight = share / (share * share + kFaintColour * kFaintColour);
          detail += weight * (here[c * width + i] - base[c][i] - shift[c][i]), total += weight * share;
        }
        row[i] = within(detail * per_sum / total, -kLargestDetail, kLargestDetail);
      }
    }
  });
  weight_atoms(target, atoms, out, threads);
  for_each_row(out.height, threads, [&](int y) {
    std::transform(out.row(y), out.row(y, 1), target.row(y), out.row(y), std::minus<float>());
  });
}

void correct_cells(ConstPlanes cells, ConstPlanes bases, Positions positions, ConstPlanes correction, Planes out,
                   int threads) {
  const int width = bases.width;
  const bool keeps_cells = out.height == cells.height;
  for_bands(bases.height, threads, [&](int first, int end) {
    Rows scratch(5, cells.width);
    for (int pixel_row = first; pixel_row < end; ++pixel_row)
      for (int c = 0; c < cells.channels; ++c) {
        for (int y = 2 * pixel_row; y < 2 * pixel_row + 2; ++y) {
          const float *base = doubled_row(bases, y, c, scratch, 1),
                      *shift = shift_row(cells, y, c, positions, scratch, 2);
          const float *share = positions.gates.row(pixel_row, kCorrectionShare), *observed = cells.row(y, c);
          const float* change = correction.row(y);
          float* row = keeps_cells ? out.row(y, c) : scratch[3 + y % 2];
          EACH_LANE for (int x = 0; x < width; ++x) {
            const auto corrected = [&](int i) { return observed[i] + share[x] * (base[i] * change[i] - shift[i]); };
            const float left = corrected(2 * x), right = corrected(2 * x + 1);
            row[2 * x] = left, row[2 * x + 1] = right;
          }
        }
        if (!keeps_cells) average_rows(scratch[3], scratch[4], width, out.row(pixel_row, c));
      }
  });
}

void pixel_means(ConstPlanes cells, Planes pixels, int threads) {
  for_each_row(pixels.height, threads, [&](int y) {
    average_rows(cells.row(2 * y), cells.row(2 * y + 1), pixels.channels * pixels.width, pixels.row(y));
  });
}

}  // namespace polarfilter
