#include "surfaces.hpp"

#include "buffer.hpp"
#include "simd.hpp"

namespace polarfilter {
namespace {

// Pixels whose hints differ by these amounts share nothing. Another object counts for about a third.
constexpr float kNormalReach = 0.5f, kAlbedoReach = 0.9f, kOtherObject = 0.25f;
// Shares reach exactly zero, since a pool may hold a lamp.
constexpr float kLeastShare = 0.005f;
constexpr int kGuides = 5;

// Scaled so that the squared distance between two pixels' guides is 1 where they share nothing.
void put_guides(ConstPlanes hints, int y, float* out) {
  const int width = hints.width;
  const float *normal = hints.row(y, kNormal), *albedo = hints.row(y, kAlbedo), *id = hints.row(y, kId);
  EACH_LANE for (int x = 0; x < width; ++x) {
    UNROLLED for (int c = 0; c < 3; ++c) out[c * width + x] = within(normal[c * width + x], -4, 4) * (1 / kNormalReach);
    const float grey = (albedo[x] + albedo[width + x] + albedo[2 * width + x]) * (1.f / 3);
    out[3 * width + x] = std::sqrt(std::sqrt(within(grey, 0, 1))) * (2 / kAlbedoReach);
    out[4 * width + x] = within(id[x], 0, 1) * 100;
  }
}

// Gathers means over 5x5 pixels that are kStep apart. It goes down rows that are as far apart, in narrow blocks,
// and copies each into a window that fits the first cache and whose addresses are constants.
template <int kChannels, int kStep>
class Pool {
 public:
  static constexpr int kColumns = 96;

  Pool(ConstPlanes means, ConstPlanes weights, ConstPlanes guides, Planes out)
      : means_(means), weights_(weights), guides_(guides), out_(out) {}

  void run(int top, int bottom, int left) {
    const int count = std::min(kColumns, out_.width - left);
    for (int i = 0; i < 4; ++i) fetch(top + (i - 2) * kStep, left, window_[i]);
    for (int y = top, turn = 0; y < bottom; y += kStep, ++turn) {
      fetch(y + 2 * kStep, left, window_[(turn + 4) % 5]);
      for (int x = 0; x < count; x += kLanes) {
        ask_for(y, left + x);
        gather(turn, x, out_.row(y) + left + x, count - x);
      }
    }
  }

 private:
  static constexpr int kBorder = 8, kLength = kColumns + 2 * kBorder, kWeight = kChannels, kFirstGuide = kWeight + 1;
  using Row = float[kFirstGuide + kGuides][kLength];  // Weighted sums, their weight, and the guides.

  void fetch(int y, int left, Row& row) const {
    const int first = std::max(left - kBorder, 0), count = std::min(left + kColumns + kBorder, out_.width) - first;
    const bool inside = y >= 0 && y < out_.height;
    if (!inside || count < kLength) std::fill_n(row[kWeight], kLength, 0.f);
    const int skip = first - (left - kBorder);
    const float* given = weights_.clamped_row(y) + first;
    float* weight = row[kWeight] + skip;
    // A pixel with no samples has been filled in, and yields to any that has some.
    EACH_LANE for (int x = 0; x < (inside ? count : 0); ++x) weight[x] =
        kStep == 1 ? within(given[x], 0.04f, 1e4f) : given[x];
    for (int c = 0; c < kChannels; ++c) {
      if (count < kLength) UNROLLED for (int x = 0; x < kLength; x += kLanes) store(row[c] + x, Vector{});
      const float* mean = means_.clamped_row(y, c) + first;
      EACH_LANE for (int x = 0; x < count; ++x) row[c][skip + x] = weight[x] * mean[x];
    }
    for (int g = 0; g < kGuides; ++g)
      copy_floats(guides_.clamped_row(y, g) + first, count, row[kFirstGuide + g] + skip);
  }

  ALWAYS_INLINE void ask_for(int y, int x) const {
    if (x % 16) return;
    const int next = std::min(y + 3 * kStep, out_.height - 1);
    const auto ask = [x](ConstPlanes planes, int row) {
      for (int c = 0; c < planes.channels; ++c) __builtin_prefetch(planes.row(row, c) + x + 2 * kBorder);
    };
    ask(means_, next), ask(weights_, next), ask(guides_, next), ask(out_, std::min(y + kStep, out_.height - 1));
  }

  ALWAYS_INLINE void gather(int turn, int x, float* out, int rest) const {
    Vector own[kGuides], totals[kChannels + 1] = {};
    UNROLLED for (int g = 0; g < kGuides; ++g) own[g] = load(window_[(turn + 2) % 5][kFirstGuide + g] + kBorder + x);
    _Pragma("GCC unroll 1") for (int dy = 0; dy < 5; ++dy) {
      const float* row = window_[(turn + dy) % 5][0] + kBorder + x;
      UNROLLED for (int dx = -2 * kStep; dx <= 2 * kStep; dx += kStep) {
        const auto apart = [&](int g) { return own[g] - load(row + (kFirstGuide + g) * kLength + dx); };
        Vector near = 1 - apart(4) * apart(4);
        near = near > 1 - kOtherObject ? near : 1 - kOtherObject;
        UNROLLED for (int g = 0; g < 4; ++g) near -= apart(g) * apart(g);
        near = near > 0.f ? near * near : 0.f;
        UNROLLED for (int c = 0; c <= kChannels; ++c) totals[c] += near * near * load(row + c * kLength + dx);
      }
    }
    const Vector per_weight = 1 / totals[kWeight];
    UNROLLED for (int c = 0; c <= kChannels; ++c) totals[c] =
        c < kChannels ? totals[c] * per_weight : totals[c] * (1.f / 25);
    UNROLLED for (int c = 0; c <= kChannels; ++c) {
      if (rest >= kLanes) store(out + c * out_.width, totals[c]);
      for (int i = 0; rest < kLanes && i < rest; ++i) out[c * out_.width + i] = Vector(totals[c])[i];
    }
  }

  ConstPlanes means_, weights_, guides_;
  Planes out_;
  alignas(64) Row window_[5] = {};
};

template <int kChannels, int kIndex = 0>
void pool_from(ConstPlanes means, ConstPlanes weights, ConstPlanes guides, Planes pools, int threads) {
  constexpr int kStep = 1 << kIndex, kBand = 24 * kStep;
  using Gatherer = Pool<kChannels, kStep>;
  const Planes out = pools.part(kIndex * (kChannels + 1), kChannels + 1);
  const int blocks = divided_up(out.width, Gatherer::kColumns);
  parallel_for_own_tasks(int64_t{divided_up(out.height, kBand)} * kStep * blocks, threads, [&] {
    return [&, pool = std::make_unique<Gatherer>(means, weights, guides, out)](int64_t task) {
      const int top = task / blocks / kStep * kBand;
      pool->run(top + task / blocks % kStep, std::min(top + kBand, out.height), task % blocks * Gatherer::kColumns);
    };
  });
  if constexpr (kIndex + 1 < kPools)
    pool_from<kChannels, kIndex + 1>(out.part(0, kChannels), out.part(kChannels, 1), guides, pools, threads);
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
  const OwnedPlanes guides(values.height, kGuides, values.width);
  for_each_row(values.height, threads, [&](int y) { put_guides(hints, y, guides.row(y)); });
  (values.channels == 3 ? pool_from<3> : pool_from<6>)(values, counts, guides, pools, threads);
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
