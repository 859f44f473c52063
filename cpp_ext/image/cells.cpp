#include "cells.hpp"

#include "blur.hpp"

namespace polarfilter {
namespace {

constexpr float kTiny = 1e-30f;
// Only cells of both signs that cancel in their pixel can be so many times its brightness.
constexpr float kLargestDetail = 1e3f;
// A colour below this share of the three's sum has little say in their common detail.
constexpr float kFaintColour = 0.05f;
// A patch begins to solve for each colour where that would remove this share of its squared error, and fully does at
// the second.
constexpr float kColourStake[] = {0.09f, 0.2f};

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

// `stakes` has the mean square of each cell's own colours. The coarser curvelets' gains tell how much of it would go.
std::vector<float> own_shares(ConstPlanes stakes, ConstPlanes log_error, const Atoms& atoms, int threads) {
  const int step = atoms.patches.step() / 2, across = divided_up(stakes.width, step);
  std::vector<float> shares(size_t(across) * divided_up(stakes.height, step));
  parallel_for(shares.size(), threads, [&](int patch) {
    const int left = patch % across * step, right = std::min(left + step, stakes.width), width = stakes.width;
    float removed = 0, error = 0;
    for (int y = patch / across * step; y < std::min((patch / across + 1) * step, stakes.height); y += 2) {
      const float *stake = stakes.row(y), *gains = atoms.gains.row(y, atoms.gains.channels - kBands),
                  *level = log_error.row(y);
      _Pragma("omp simd reduction(+ : removed, error)") for (int x = left; x < right; ++x) {
        float dropped = 1;
        UNROLLED for (int band = 0; band < kBands - 1; ++band) dropped -= gains[band * width + x] / (kBands - 1);
        removed += stake[x] * dropped * dropped, error += fast_exp(2 * within(level[x], -7, 2));
      }
    }
    shares[patch] = within((removed / error - kColourStake[0]) / (kColourStake[1] - kColourStake[0]), 0, 1);
  });
  return shares;
}

// Row y of the correction to one colour.
void correction_row(const CellCorrection& correction, int y, int c, float* out) {
  const int width = correction.details.width, step = correction.step, across = divided_up(width, step);
  const float *before = correction.details.row(y), *after = correction.solved.row(y);
  EACH_LANE for (int i = 0; i < width; ++i) out[i] = after[i] - before[i];
  before += (1 + c) * width, after += (1 + c) * width;
  for (int patch = 0; patch < across; ++patch)
    if (const float share = correction.own_shares[y / step * across + patch]; share > 0)
      for (int i = patch * step; i < std::min((patch + 1) * step, width); ++i) out[i] += share * (after[i] - before[i]);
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

CellCorrection solve_cells_once(ConstPlanes cells, ConstPlanes bases, Positions positions, ConstPlanes log_error,
                                const Atoms& atoms, int threads) {
  const int width = cells.width;
  CellCorrection out{{cells.height, 4, width}, {cells.height, 4, width}, {}, atoms.patches.step()};
  const OwnedPlanes stakes(bases.height, 1, bases.width);
  for_bands(cells.height, threads, [&](int first, int end) {
    Rows scratch(9, width);
    for (int y = first; y < end; ++y) {
      const float *base[3], *shift[3], *here = cells.row(y);
      for (int c = 0; c < 3; ++c)
        base[c] = doubled_row(bases, y, c, scratch, 1 + c),
        shift[c] = shift_row(cells, y, c, positions, scratch, 4 + c);
      float *row = out.details.row(y), *stake = scratch[7 + y % 2];
      EACH_LANE for (int i = 0; i < width; ++i) {
        const float per_sum = 1 / (std::abs(base[0][i]) + std::abs(base[1][i]) + std::abs(base[2][i]) + kTiny);
        // A colour's relative detail times its weight, and that weight.
        const auto weighted = [&](int c) {
          const float share = base[c][i] * per_sum, factor = share / (share * share + kFaintColour * kFaintColour);
          const float detail =
              within((here[c * width + i] - base[c][i] - shift[c][i]) * per_sum, -kLargestDetail, kLargestDetail);
          return std::pair{factor * detail, factor * share};
        };
        const auto [red, of_red] = weighted(0);
        const auto [green, of_green] = weighted(1);
        const auto [blue, of_blue] = weighted(2);
        const float common = (red + green + blue) / at_least(of_red + of_green + of_blue, 0.5f);
        const float r = red - of_red * common, g = green - of_green * common, b = blue - of_blue * common;
        row[i] = common, row[width + i] = r, row[2 * width + i] = g, row[3 * width + i] = b;
        stake[i] = (r * r + g * g + b * b) * (1.f / 3);
      }
      if (y % 2) average_rows(scratch[7], scratch[8], bases.width, stakes.row(y / 2));
    }
  });
  weight_atoms(out.details.part(0, 1), atoms, out.solved.part(0, 1), threads);
  out.own_shares = own_shares(stakes, log_error, atoms, threads);
  Atoms some = atoms;
  some.patches.wanted = out.own_shares.data();
  weight_atoms(out.details.part(1, 3), some, out.solved.part(1, 3), threads);
  return out;
}

void correct_cells(ConstPlanes cells, ConstPlanes bases, Positions positions, const CellCorrection& correction,
                   Planes out, int threads) {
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
          float* change = scratch[0];
          correction_row(correction, y, c, change);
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
