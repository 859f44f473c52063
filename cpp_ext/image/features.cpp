#include "features.hpp"

#include "buffer.hpp"
#include "simd.hpp"
#include "surfaces.hpp"

namespace polarfilter {
namespace {

constexpr float kTiny = 1e-30f;
constexpr float kDarkAlbedo = 0.05f;
// The model has seen no more samples in a pixel than this.
constexpr float kMostSamples = 104;
// A relative change of depth below this may be the rounding of half floats.
constexpr float kDepthPrecision = 8e-4f;

// Logarithmic beyond 3%, so that a faint shadow and a lamp's edge both register.
ALWAYS_INLINE float compress(float x) {
  return std::copysign(fast_log(1 + at_most(std::abs(x), 30) * (1 / 0.03f)) * (1.f / 3), x);
}

ALWAYS_INLINE float mean_of_three(const float* first, int64_t stride) {
  return (first[0] + first[stride] + first[2 * stride]) * (1.f / 3);
}

// Mean fourth root of the luminance in each block: lamps and fireflies hardly move it.
std::vector<float> block_brightness(ConstPlanes statistics, int threads) {
  const int width = statistics.width, columns = width / kBlock, rows = statistics.height / kBlock;
  std::vector<float> blocks(size_t(rows) * columns), smoothed(blocks.size());
  parallel_for(rows, threads, [&](int64_t row) {
    std::vector<float> sums(width);
    for (int y = row * kBlock; y < (row + 1) * kBlock; ++y) {
      const float* rgb = statistics.row(y, kRgb);
      EACH_LANE for (int x = 0; x < width; ++x) sums[x] +=
          std::sqrt(std::sqrt(at_least(mean_of_three(rgb + x, width), 0)));
    }
    for (int x = 0; x < width; ++x) blocks[row * columns + x / kBlock] += sums[x];
  });
  for (int y = 0; y < rows; ++y)
    for (int x = 0; x < columns; ++x)
      for (int tap = 0; tap < 9; ++tap) {
        const size_t row = std::clamp(y + tap / 3 - 1, 0, rows - 1),
                     column = std::clamp(x + tap % 3 - 1, 0, columns - 1);
        smoothed[size_t(y) * columns + x] += blocks[row * columns + column] / (9 * kBlock * kBlock);
      }
  return smoothed;
}

void interpolate_blocks(const std::vector<float>& blocks, int width, int height, int y, float* out) {
  const int columns = width / kBlock, rows = height / kBlock;
  const float v = within((y + 0.5f) / kBlock - 0.5f, 0, rows - 1);
  const int above = static_cast<int>(v), below = std::min(above + 1, rows - 1);
  const auto at = [&](int column) {
    column = std::clamp(column, 0, columns - 1);
    const float upper = blocks[size_t(above) * columns + column];
    return upper + (v - above) * (blocks[size_t(below) * columns + column] - upper);
  };
  for (int column = -1; column < columns; ++column) {
    const float left = at(column), step = (at(column + 1) - left) / kBlock;
    float* span = out + column * kBlock + kBlock / 2;
    EACH_LANE for (int i = 0; i < kBlock; ++i) span[i] = left + (i + 0.5f) * step;
  }
}

// The mean over 3x3 pixels of one plane. Row `scratch` is overwritten.
void local_mean(ConstPlanes planes, int y, int plane, Rows& rows, int scratch, float* out) {
  const float *above = planes.clamped_row(y - 1, plane), *here = planes.row(y, plane);
  const float* below = planes.clamped_row(y + 1, plane);
  float* column = rows[scratch];
  EACH_LANE for (int x = 0; x < planes.width; ++x) column[x] = above[x] + here[x] + below[x];
  rows.repeat_ends(scratch);
  EACH_LANE for (int x = 0; x < planes.width; ++x) out[x] = (column[x - 1] + column[x] + column[x + 1]) * (1.f / 9);
}

void radiance_features(const float* in, const float* hints, const float* root_key, const float* local, int stride,
                       int width, int left, int right, float* out) {
  EACH_LANE for (int x = left; x < right; ++x) {
    const auto at = [&](int plane) { return in + plane * width + x; };
    const auto put = [&](int plane, float value) { out[plane * width + x] = value; };
    const float square = root_key[x] * root_key[x], per_key = 1 / at_least(square * square, kTiny);
    const float luminance = mean_of_three(at(kRgb), width), around = mean_of_three(local + x, stride);
    const float per_around = 1 / at_least(std::abs(around), kTiny);
    UNROLLED for (int c = 0; c < 3; ++c) {
      put(kLevel + c, 0.7f * fast_log(1 + within(*at(kRgb + c) * per_key, 0, 1e4f)) - 0.5f);
      put(kContrast + c, compress((*at(kRgb + c) - local[c * stride + x]) * per_around));
      put(kAlbedoLevel + c, 2 * std::sqrt(within(hints[(kAlbedo + c) * width + x], 0, 1)) - 1);
    }
    put(kLogLevel, 0.25f * fast_log(within(luminance * per_key, 0, 1e6f) + 1e-4f));
    const float grey = mean_of_three(at(kAlbedo), width), grey_around = mean_of_three(local + 3 * stride + x, stride);
    const float hint_grey = mean_of_three(hints + kAlbedo * width + x, width);
    const float per_grey = 1 / (at_least(grey_around, 0) + kDarkAlbedo);
    UNROLLED for (int k = 0; k < kCells; ++k) {
      const float cell_grey = mean_of_three(hints + (kCellAlbedo + k) * width + x, kCells * width);
      put(kCellContrast + k, compress((mean_of_three(at(kCellRgb + k), kCells * width) - luminance) * per_around));
      put(kCellAlbedoContrast + k, compress((cell_grey - hint_grey) * per_grey));
    }
    const float albedo_contrast = (grey - grey_around) / (at_least(grey_around, 0) + 0.01f);
    put(kAlbedoContrast, compress((grey - grey_around) * per_grey));
    put(kShadingContrast, compress((luminance - around) * per_around - albedo_contrast));
    put(kLogCount, 0.4f * fast_log(within(*at(kCount), 0.1f, kMostSamples)) - 0.8f);
    put(kRelativeNoise, compress(2 * *at(kNoise) * per_around));
    put(kRelativeShadingNoise, compress(2 * *at(kShadingNoise) * per_around));
    put(kRelativeAlbedoSpread, compress(*at(kAlbedoSpread) * per_grey));
    put(kPlacementLevel, *at(kPlacement));
    put(kHintRayShare, 0.5f * fast_log(within(hints[kCount * width + x] / at_least(*at(kCount), 1), 1, 64)));
  }
}

void geometry_features(ConstPlanes hints, int y, Rows& rows, float* out) {
  const int width = hints.width;
  const float* normal[3];
  for (int c = 0; c < 3; ++c) normal[c] = rows.copy(c, hints.row(y, kNormal + c));
  const float *depth = rows.copy(3, hints.row(y, kDepth)), *id = rows.copy(4, hints.row(y, kId));
  const float *below = hints.clamped_row(y + 1), *depth_above = hints.clamped_row(y - 1, kDepth);
  EACH_LANE for (int x = 0; x < width; ++x) {
    float across = 0, down = 0, length = 0;
    UNROLLED for (int c = 0; c < 3; ++c) {
      const float n = normal[c][x], right = normal[c][x + 1] - n, lower = below[(kNormal + c) * width + x] - n;
      across += right * right, down += lower * lower, length += n * n;
    }
    out[kCrease * width + x] = compress(std::sqrt(across));
    out[(kCrease + 1) * width + x] = compress(std::sqrt(down));
    out[kNormalSpread * width + x] = compress(1 - length);
    const float depth_below = below[kDepth * width + x];
    const float bend =
        std::abs(depth[x - 1] + depth[x + 1] - 2 * depth[x]) + std::abs(depth_above[x] + depth_below - 2 * depth[x]);
    out[kDepthStep * width + x] = compress(at_most(3 * bend / at_least(std::abs(depth[x]), kTiny), 3));
    const float hollow = 4 * depth[x] - depth[x - 1] - depth[x + 1] - depth_above[x] - depth_below;
    out[kConcavity * width + x] = compress(within(10 * hollow / at_least(std::abs(depth[x]), kTiny), -1, 1));
    out[kCut * width + x] = within(std::abs(id[x + 1] - id[x]) * 100 - 0.01f, 0, 1);
    out[(kCut + 1) * width + x] = within(std::abs(below[kId * width + x] - id[x]) * 100 - 0.01f, 0, 1);
  }
}

// The depth at each pixel's centre, from the depth at its samples' centroid.
OwnedPlanes centred_depths(ConstPlanes hints, int threads) {
  const int width = hints.width;
  OwnedPlanes centred(hints.height, 1, width);
  for_bands(hints.height, threads, [&](int first, int end) {
    Rows rows(1, width);
    for (int y = first; y < end; ++y) {
      const float *depth = rows.copy(0, hints.row(y, kDepth)), *counts = hints.row(y, kCellCount);
      const float *above = hints.clamped_row(y - 1, kDepth), *below = hints.clamped_row(y + 1, kDepth);
      const float* offsets = hints.row(y, kCellOffset);
      float* out = centred.row(y);
      EACH_LANE for (int x = 0; x < width; ++x) {
        float right = 0, down = 0, total = kTiny;
        UNROLLED for (int k = 0; k < kCells; ++k) {
          const float count = counts[k * width + x];
          right += count * (offsets[k * width + x] + (k % 2 - 0.5f));
          down += count * (offsets[(kCells + k) * width + x] + (k / 2 - 0.5f));
          total += count;
        }
        const float per_total = 0.25f / total;
        out[x] =
            depth[x] - right * per_total * (depth[x + 1] - depth[x - 1]) - down * per_total * (below[x] - above[x]);
      }
    }
  });
  return centred;
}

// Texture finer than a pixel and the noise of a lens look alike in the albedo. But in focus, a surface's depth follows
// the samples' positions exactly. So this is below zero in focus, and near zero where there is no slope to tell by.
void defocus_features(ConstPlanes depths, int y, Rows& rows, float* out) {
  const float *here = rows.copy(0, depths.row(y)), *above = depths.clamped_row(y - 1);
  const float* below = depths.clamped_row(y + 1);
  EACH_LANE for (int x = 0; x < depths.width; ++x) {
    const float least = at_least(kDepthPrecision * std::abs(here[x]), kTiny);
    const float bend = std::abs(here[x - 1] + here[x + 1] - 2 * here[x]) + std::abs(above[x] + below[x] - 2 * here[x]);
    const float slope = 0.5f * (std::abs(here[x + 1] - here[x - 1]) + std::abs(below[x] - above[x]));
    out[x] = 0.7f * fast_log(within(at_least(bend, least) / at_least(slope, least), 0.1f, 4));
  }
}

// The distance between two colours' hues and saturations, from 0 to 1. It is 0 if either is black.
ALWAYS_INLINE float colour_distance(const float* first, int64_t first_stride, const float* second,
                                    int64_t second_stride) {
  float distance = 0, one = 0, other = 0;
  UNROLLED for (int c = 0; c < 3; ++c) one += std::abs(first[c * first_stride]),
      other += std::abs(second[c * second_stride]);
  const float per_one = 1 / at_least(one, kTiny), per_other = 1 / at_least(other, kTiny);
  UNROLLED for (int c = 0; c < 3; ++c) distance +=
      std::abs(first[c * first_stride] * per_one - second[c * second_stride] * per_other);
  return (one > kTiny) & (other > kTiny) ? at_most(0.5f * distance, 1) : 0;
}

// Overwrites the first three of `rows`.
void colour_features(ConstPlanes statistics, int y, Rows& rows, float* out) {
  const int width = statistics.width, stride = rows[1] - rows[0];
  for (int c = 0; c < 3; ++c) rows.copy(c, statistics.row(y, kRgb + c));
  const float *here = rows[0], *below = statistics.clamped_row(y + 1, kRgb), *cells = statistics.row(y, kCellRgb);
  EACH_LANE for (int x = 0; x < width; ++x) {
    out[kColourStep * width + x] = compress(colour_distance(here + x, stride, here + x + 1, stride));
    out[(kColourStep + 1) * width + x] = compress(colour_distance(here + x, stride, below + x, width));
    float spread = 0;
    UNROLLED for (int k = 0; k < kCells; ++k) spread +=
        colour_distance(here + x, stride, cells + k * width + x, kCells * width);
    out[kColourSpread * width + x] = compress(spread / kCells);
  }
}

// A pool's planes: radiance, albedo, count.
constexpr int kPoolPlanes = 7;

// The luminance of each pool over its albedo.
OwnedPlanes pooled_shading(ConstPlanes pools, int threads) {
  const int width = pools.width;
  OwnedPlanes shading(pools.height, kPools, width);
  for_bands(pools.height, threads, [&](int first, int end) {
    for (int y = first; y < end; ++y)
      for (int p = 0; p < kPools; ++p) {
        const float* in = pools.row(y, p * kPoolPlanes);
        float* out = shading.row(y, p);
        EACH_LANE for (int x = 0; x < width; ++x) out[x] =
            at_least(mean_of_three(in + x, width), 0) /
            (at_least(mean_of_three(in + 3 * width + x, width), 0) + kDarkAlbedo);
      }
  });
  return shading;
}

// Reads the first three of `rows` as the mean radiance around, and overwrites the next four.
void pool_features(ConstPlanes pools, ConstPlanes shading, ConstPlanes statistics, int y, const float* root_key,
                   Rows& rows, float* out) {
  const int width = pools.width, stride = rows[1] - rows[0];
  for (int p = 1; p < kPools; ++p) local_mean(shading, y, p, rows, 6, rows[2 + p]);
  const float *in = statistics.row(y), *pooled = pools.row(y), *light = shading.row(y), *local = rows[0];
  EACH_LANE for (int x = 0; x < width; ++x) {
    const auto put = [&](int plane, float value) { out[plane * width + x] = value; };
    const float square = root_key[x] * root_key[x], per_key = 1 / at_least(square * square, kTiny);
    const float luminance = mean_of_three(in + kRgb * width + x, width), around = mean_of_three(local + x, stride);
    float finer = at_least(luminance, 0) / (at_least(mean_of_three(in + kAlbedo * width + x, width), 0) + kDarkAlbedo);
    float unrest = in[kNoise * width + x] + std::abs(luminance - around), widest = 0;
    UNROLLED for (int p = 0; p < kPools; ++p) {
      const float value = light[p * width + x];
      put(kPoolLevel + p, 0.6f * fast_log(within(value * per_key, 0, 1e4f) + 0.05f) - 0.6f);
      put(kPoolStep + p, compress(2 * (finer - value) / at_least(finer + value, kTiny)));
      if (p > 0)
        put(kPoolContrast + p - 1,
            compress(2 * (value - local[(2 + p) * stride + x]) / at_least(local[(2 + p) * stride + x], kTiny)));
      widest = mean_of_three(pooled + p * kPoolPlanes * width + x, width);
      unrest += std::abs(widest - luminance), finer = value;
    }
    const float per_count = 1 / at_least(in[kCount * width + x], 1);
    const auto count = [&](int p) {
      return fast_log(within(pooled[(p * kPoolPlanes + 6) * width + x] * per_count, 1e-5f, 4));
    };
    put(kPoolCount, 0.5f * count(0) + 0.5f), put(kPoolCount + 1, 0.2f * count(kPools - 1) + 0.5f);
    put(kUnrest, within(5 * unrest / at_least(std::abs(widest) + std::abs(around), kTiny) - 0.01f, 0, 1));
  }
}

// Overwrites the first seven of `rows`.
void draft_features(ConstPlanes draft, ConstPlanes statistics, ConstPlanes hints, int y, const float* root_key,
                    Rows& rows, float* out) {
  const int width = draft.width, stride = rows[1] - rows[0];
  for (int c = 0; c < 3; ++c) local_mean(draft, y, c, rows, 6, rows[c]);
  for (int i = 0; i < 3; ++i) {
    const float *colours = draft.clamped_row(y + i - 1), *albedo = hints.clamped_row(y + i - 1, kAlbedo);
    float* shading = rows[3 + i];
    EACH_LANE for (int x = 0; x < width; ++x) shading[x] =
        at_least(mean_of_three(colours + x, width), 0) / (at_least(mean_of_three(albedo + x, width), 0) + kDarkAlbedo);
  }
  rows.repeat_ends(4);
  const float *colours = draft.row(y), *samples = statistics.row(y, kRgb), *local = rows[0];
  const float *above = rows[3], *here = rows[4], *below = rows[5];
  EACH_LANE for (int x = 0; x < width; ++x) {
    const auto put = [&](int plane, float value) { out[plane * width + x] = value; };
    const auto slope = [](float from, float to) { return compress(2 * (to - from) / at_least(to + from, kTiny)); };
    const float square = root_key[x] * root_key[x], per_key = 1 / at_least(square * square, kTiny);
    const float per_around = 1 / at_least(std::abs(mean_of_three(local + x, stride)), kTiny);
    UNROLLED for (int c = 0; c < 3; ++c) {
      put(kDraftLevel + c, 0.7f * fast_log(1 + within(colours[c * width + x] * per_key, 0, 1e4f)) - 0.5f);
      put(kDraftContrast + c, compress(3 * (colours[c * width + x] - local[c * stride + x]) * per_around));
    }
    put(kDraftSlope, slope(here[x - 1], here[x + 1]));
    put(kDraftSlope + 1, slope(above[x], below[x]));
    const float residual = mean_of_three(samples + x, width) - mean_of_three(colours + x, width);
    put(kDraftResidual, within(2 * residual * per_around, -4, 4));
    put(kHasDraft, 0.5f);
  }
}

}  // namespace

void compute_features(ConstPlanes statistics, ConstPlanes hints, ConstPlanes pools, ConstPlanes draft,
                      const TakeRow& take, int threads) {
  const int width = statistics.width;
  const std::vector<float> blocks = block_brightness(statistics, threads);
  const OwnedPlanes depths = centred_depths(hints, threads), shading = pooled_shading(pools, threads);
  const int planes = draft ? int{kFeaturesWithDraft} : kFeatures;
  for_bands(statistics.height, threads, [&](int first, int end) {
    Rows rows(8, width, kBlock);
    const Floats memory = allocate(planes * width + kFeatureSlack);
    const Planes features{memory.get(), 1, planes, width, 0};
    std::fill_n(features.row(0, planes), kFeatureSlack, 0.f);
    for (int y = first; y < end; ++y) {
      static_assert(kAlbedo == kRgb + 3);
      for (int plane = 0; plane < 6; ++plane) local_mean(statistics, y, kRgb + plane, rows, 6, rows[plane]);
      interpolate_blocks(blocks, width, statistics.height, y, rows[7]);
      for (int x = 0; x < width; x += kLanes) {
        statistics.prefetch_part(y + 1, x, kLanes);
        radiance_features(statistics.row(y), hints.row(y), rows[7], rows[0], rows[1] - rows[0], width, x,
                          std::min(x + kLanes, width), features.row(0));
      }
      pool_features(pools, shading, statistics, y, rows[7], rows, features.row(0));
      colour_features(statistics, y, rows, features.row(0));
      geometry_features(hints, y, rows, features.row(0));
      defocus_features(depths, y, rows, features.row(0, kDefocus));
      if (draft) draft_features(draft, statistics, hints, y, rows[7], rows, features.row(0));
      take(y, features);
    }
  });
}

}  // namespace polarfilter
