#include "surfaces.hpp"

#include "buffer.hpp"
#include "simd.hpp"

namespace polarfilter {
namespace {

// Pixels whose hints differ by these amounts share nothing. Another object counts for about a third.
constexpr float kNormalReach = 0.5f, kAlbedoReach = 0.9f, kOtherObject = 0.25f;
// Shares reach exactly zero, since a pool may hold a lamp.
constexpr float kLeastShare = 0.005f;
constexpr int kGuides = 5, kBorder = 2 << (kPools - 1);
// Channels are gathered this many at a time, which is what the registers hold.
constexpr int kGathered = 7;

// Planes with a margin of zeros on every side, and room for a last, whole vector.
class Padded {
 public:
  Padded(int height, int channels, int width)
      : channels_(channels),
        stride_(width + 2 * kBorder + kLanes),
        data_(allocate((height + 2 * kBorder) * int64_t{channels} * stride_)) {
    for (int y = 0; y < kBorder; ++y) clear_row(-1 - y), clear_row(height + y);
  }

  float* row(int y, int channel = 0) const {
    return data_.get() + ((y + kBorder) * int64_t{channels_} + channel) * stride_ + kBorder;
  }
  int64_t stride() const { return stride_; }
  void clear_row(int y) const { std::fill_n(row(y) - kBorder, channels_ * stride_, 0.f); }

 private:
  int channels_;
  int64_t stride_;
  Floats data_;
};

// Scaled so that the squared distance between two pixels' guides is 1 where they share nothing.
void put_guides(ConstPlanes hints, int y, const Padded& guides) {
  const int width = hints.width;
  const float *normal = hints.row(y, kNormal), *albedo = hints.row(y, kAlbedo), *id = hints.row(y, kId);
  const int64_t stride = guides.stride();
  float* out = guides.row(y);
  guides.clear_row(y);
  EACH_LANE for (int x = 0; x < width; ++x) {
    UNROLLED for (int c = 0; c < 3; ++c) out[c * stride + x] = within(normal[c * width + x], -4, 4) / kNormalReach;
    const float grey = (albedo[x] + albedo[width + x] + albedo[2 * width + x]) * (1.f / 3);
    out[3 * stride + x] = std::sqrt(std::sqrt(within(grey, 0, 1))) * (2 / kAlbedoReach);
    out[4 * stride + x] = within(id[x], 0, 1) * 100;
  }
}

ALWAYS_INLINE void tap_weights(const Padded& guides, int x, int y, int step, Vector (&weights)[25]) {
  const int64_t stride = guides.stride();
  Vector own[kGuides];
  UNROLLED for (int g = 0; g < kGuides; ++g) own[g] = load(guides.row(y, g) + x);
  for (int dy = 0; dy < 5; ++dy) {
    const float* row = guides.row(y + (dy - 2) * step) + x;
    UNROLLED for (int dx = 0; dx < 5; ++dx) {
      const auto apart = [&](int g) { return load(row + g * stride + (dx - 2) * step) - own[g]; };
      Vector distance = apart(4) * apart(4);
      distance = distance < kOtherObject ? distance : kOtherObject;
      UNROLLED for (int g = 0; g < 4; ++g) distance += apart(g) * apart(g);
      const Vector near = distance < 1.f ? 1 - distance : 0.f;
      weights[5 * dy + dx] = (near * near) * (near * near);
    }
  }
}

template <int kCount>
ALWAYS_INLINE void gather(const Padded& sums, int x, int y, int first, int step, const Vector (&weights)[25],
                          const Padded& out) {
  Vector totals[kCount] = {};
  const int64_t stride = sums.stride();
  for (int dy = 0; dy < 5; ++dy) {
    const float* row = sums.row(y + (dy - 2) * step, first) + x;
    for (int dx = 0; dx < 5; ++dx)
      UNROLLED for (int c = 0; c < kCount; ++c) totals[c] +=
          weights[5 * dy + dx] * load(row + c * stride + (dx - 2) * step);
  }
  UNROLLED for (int c = 0; c < kCount; ++c) store(out.row(y, first + c) + x, totals[c] * (1.f / 25));
}

// The carrier's share, then each pool's.
void put_shares(ConstPlanes logits, int y, Rows& rows) {
  const float* in = logits.row(y);
  float* out = rows[0];
  const int width = logits.width;
  EACH_LANE for (int x = 0; x < width; ++x) {
    float total = 1;
    UNROLLED for (int p = 0; p < kPools; ++p) total += out[(p + 1) * width + x] =
        at_least(fast_exp(within(in[(kPoolShare + p) * width + x], -12, 12)) - kLeastShare, 0);
    out[x] = 1 / total;
    UNROLLED for (int p = 1; p <= kPools; ++p) out[p * width + x] *= out[x];
  }
}

}  // namespace

void pool_surfaces(ConstPlanes values, ConstPlanes counts, ConstPlanes hints, Planes pools, int threads) {
  const int height = values.height, channels = values.channels, width = values.width;
  const Padded guides(height, kGuides, width);
  const Padded buffers[2] = {{height, channels + 1, width}, {height, channels + 1, width}};
  for_bands(height, threads, [&](int first, int end) {
    for (int y = first; y < end; ++y) {
      put_guides(hints, y, guides);
      buffers[0].clear_row(y), buffers[1].clear_row(y);
      const float* count = counts.row(y);
      float* weight = buffers[0].row(y, channels);
      // A pixel with no samples has been filled in, and yields to any that has some.
      EACH_LANE for (int x = 0; x < width; ++x) weight[x] = within(count[x], 0.04f, 1e4f);
      for (int c = 0; c < channels; ++c)
        std::transform(weight, weight + width, values.row(y, c), buffers[0].row(y, c), std::multiplies<float>());
    }
  });
  for (int pool = 0; pool < kPools; ++pool) {
    const Padded &sums = buffers[pool % 2], &pooled = buffers[1 - pool % 2];
    for_bands(height, threads, [&](int first, int end) {
      for (int y = first; y < end; ++y) {
        for (int x = 0; x < width; x += kLanes) {
          Vector weights[25];
          tap_weights(guides, x, y, 1 << pool, weights);
          int c = 0;
          for (; c + kGathered <= channels + 1; c += kGathered)
            gather<kGathered>(sums, x, y, c, 1 << pool, weights, pooled);
          for (; c + 4 <= channels + 1; c += 4) gather<4>(sums, x, y, c, 1 << pool, weights, pooled);
          for (; c <= channels; ++c) gather<1>(sums, x, y, c, 1 << pool, weights, pooled);
        }
        const float* weight = pooled.row(y, channels);
        for (int c = 0; c <= channels; ++c) {
          float *sum = pooled.row(y, c), *out = pools.row(y, pool * (channels + 1) + c);
          std::fill_n(sum + width, kLanes, 0.f);
          if (c < channels) {
            EACH_LANE for (int x = 0; x < width; ++x) out[x] = sum[x] / weight[x];
          } else {
            copy_floats(weight, width, out);
          }
        }
      }
    });
  }
}

void blend_pools(ConstPlanes means, ConstPlanes pools, ConstPlanes logits, Planes out, int threads) {
  const int width = out.width;
  const int64_t pool_stride = int64_t{out.channels + 1} * width;
  for_bands(out.height, threads, [&](int first, int end) {
    Rows rows(kPools + 1, width, 0);
    for (int y = first; y < end; ++y) {
      put_shares(logits, y, rows);
      for (int c = 0; c < out.channels; ++c) {
        const float *shares = rows[0], *mean = means.row(y, c), *pooled = pools.row(y, c);
        float* row = out.row(y, c);
        EACH_LANE for (int x = 0; x < width; ++x) {
          float total = shares[x] * mean[x];
          UNROLLED for (int p = 0; p < kPools; ++p) total += shares[(p + 1) * width + x] * pooled[p * pool_stride + x];
          row[x] = total;
        }
      }
    }
  });
}

void relative_detail(ConstPlanes logits, ConstPlanes mean_detail, ConstPlanes unrest, Planes out, int threads) {
  const int width = out.width;
  for_bands(out.height, threads, [&](int first, int end) {
    Rows rows(kPools + 1, width, 0);
    for (int y = first; y < end; ++y) {
      put_shares(logits, y, rows);
      const float *carried = rows[0], *in = logits.row(y, kDetail), *mean = mean_detail.row(y),
                  *strength = unrest.row(y);
      float* row = out.row(y);
      EACH_LANE for (int x = 0; x < width; ++x) {
        float own = 0;
        UNROLLED for (int k = 0; k < kCells; ++k) own += (row[k * width + x] = detail_of(in[k * width + x])) / kCells;
        // A pool's pixels are like this one, so it stands for their detail.
        const float per_mean = 1 / (own + carried[x] * (mean[x] - own));
        row[kCells * width + x] = own;
        UNROLLED for (int k = 0; k < kDetails; ++k) row[k * width + x] =
            1 + strength[x] * (row[k * width + x] * per_mean - 1);
      }
    }
  });
}

}  // namespace polarfilter
