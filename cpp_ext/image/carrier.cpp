#include "carrier.hpp"

#include "buffer.hpp"
#include "simd.hpp"
#include "surfaces.hpp"

namespace polarfilter {
namespace {

constexpr int kReach = 2;

// Weighted sums of each channel, then the weight, with a border of zeros that the taps may read.
class Sums {
 public:
  Sums(int rows, int values, int columns)
      : height(rows),
        channels(values),
        width(columns),
        stride(columns + kLanes + 2 * kReach),
        data_(allocate((rows + 2 * kReach) * int64_t{values + 1} * stride)) {
    for (int y = 0; y < kReach; ++y) clear_row(-1 - y), clear_row(height + y);
  }

  float* row(int y, int channel) const {
    return data_.get() + ((y + kReach) * int64_t{channels + 1} + channel) * stride + kReach;
  }
  float* weight(int y) const { return row(y, channels); }
  void clear_row(int y) const { std::fill_n(row(y, 0) - kReach, (channels + 1) * stride, 0.f); }
  void clear_ends(int y) const {
    for (int c = 0; c <= channels; ++c)
      std::fill_n(row(y, c) - kReach, kReach, 0.f), std::fill_n(row(y, c) + width, kLanes + kReach, 0.f);
  }

  const int height, channels, width;

  const int64_t stride;

 private:
  Floats data_;
};

void sum_cells(ConstPlanes cells, ConstPlanes detail, ConstPlanes counts, ConstPlanes logits, const Sums& sums,
               int threads) {
  for_bands(sums.height, threads, [&](int first, int end) {
    const int width = sums.width;
    std::vector<float> weights(kCells * width);
    for (int y = first; y < end; ++y) {
      sums.clear_ends(y);
      const float *count = counts.row(y), *confidence = logits.row(y, kTaps);
      float* w = weights.data();
      EACH_LANE for (int i = 0; i < kCells * width; ++i) w[i] = count[i] * fast_exp(within(confidence[i], -10, 3));
      const auto sum_up = [&](int channel, auto value) {
        float* sum = sums.row(y, channel);
        EACH_LANE for (int x = 0; x < width; ++x) {
          float total = 0;
          UNROLLED for (int k = 0; k < kCells; ++k) total += w[k * width + x] * value(k * width + x);
          sum[x] = total;
        }
      };
      for (int c = 0; c < cells.channels / kCells; ++c)
        sum_up(c, [values = cells.row(y, kCells * c)](int i) { return values[i]; });
      if (detail) sum_up(sums.channels - 1, [logit = detail.row(y)](int i) { return detail_of(logit[i]); });
      sum_up(sums.channels, [](int) { return 1.f; });
    }
  });
}

void halve(const Sums& fine, ConstPlanes logits, const Sums& coarse, int threads) {
  for_bands(coarse.height, threads, [&](int first, int end) {
    std::vector<float> weights(coarse.width);
    for (int y = first; y < end; ++y) {
      coarse.clear_ends(y);
      const float* confidence = logits.row(y, kTaps);
      float* w = weights.data();
      EACH_LANE for (int x = 0; x < logits.width; ++x) w[x] = fast_exp(within(confidence[x], -3, 3));
      for (int c = 0; c <= coarse.channels; ++c) {
        const float *upper = fine.row(2 * y, c), *lower = fine.row(2 * y + 1, c);
        float* sum = coarse.row(y, c);
        EACH_LANE for (int x = 0; x < logits.width; ++x) sum[x] =
            w[x] * (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]);
      }
    }
  });
}

template <size_t... kIndex>
ALWAYS_INLINE Vector stretched(Vector v, std::index_sequence<kIndex...>) {
  return __builtin_shufflevector(v, v, ((kIndex + 1) / 2)...);
}

// v[0], v[1], v[1], v[2], v[2], ...
ALWAYS_INLINE Vector stretched(Vector v) { return stretched(v, std::make_index_sequence<kLanes>{}); }

// The taps' weights for the kLanes pixels from (x, y) on, or as many as the row has left.
ALWAYS_INLINE void tap_weights(ConstPlanes logits, int x, int y, float* weights) {
  // The next row is asked for a line at a time: the burst of prefetch_part would stall here.
  const float *below = logits.clamped_row(y + 1) + int64_t{x} * kTaps, *logit = logits.row(y) + x;
  if (const int rest = logits.width - x; rest < kLanes)
    for (int i = 0; i < kTaps * kLanes; ++i)
      weights[i] = i % kLanes < rest ? logit[i / kLanes * logits.width + i % kLanes] : 0;
  else
    for (int tap = 0; tap < kTaps; ++tap, logit += logits.width) store(weights + tap * kLanes, load(logit));
  for (int tap = 0; tap < kTaps; ++tap) {
    __builtin_prefetch(below + tap * kLanes, 0, 2);
    EACH_LANE for (int i = tap * kLanes; i < (tap + 1) * kLanes; ++i) weights[i] =
        fast_exp(within(weights[i], -12, 12));
  }
}

// kCount channels of the sums under those weights, from `first` on.
template <int kCount>
ALWAYS_INLINE void gather(const Sums& sums, const Sums* coarser, int x, int y, int first, const float* weights,
                          Vector* out) {
  Vector totals[kCount] = {};
  _Pragma("GCC unroll 1") for (int dy = 0; dy < 5; ++dy) {
    Vector taps[5];
    UNROLLED for (int dx = 0; dx < 5; ++dx) taps[dx] = load(weights + (5 * dy + dx) * kLanes);
    const float* row = sums.row(y + dy - kReach, first) + x - kReach;
    UNROLLED for (int c = 0; c < kCount; ++c, row += sums.stride) {
      UNROLLED for (int dx = 0; dx < 5; ++dx) totals[c] += taps[dx] * load(row + dx);
    }
  }
  for (int dy = 0; coarser && dy < 2; ++dy) {
    const float *row = coarser->row((y - 1 + 2 * dy) >> 1, first) + x / 2,
                *taps = weights + (kNeighbours + 2 * dy) * kLanes;
    UNROLLED for (int c = 0; c < kCount; ++c, row += coarser->stride) totals[c] +=
        load(taps) * stretched(load(row - 1)) + load(taps + kLanes) * stretched(load(row));
  }
  UNROLLED for (int c = 0; c < kCount; ++c) out[c] = totals[c];
}

// Hands write(y, channel, means) one row of each channel at a time.
template <class Write>
void spread(const Sums& sums, const Sums* coarser, ConstPlanes logits, int threads, Write write) {
  const int width = sums.width, planes = sums.channels + 1;
  for_bands(sums.height, threads, [&](int first, int end) {
    Rows means(sums.channels, kLanes * divided_up(width, kLanes), 0);
    std::vector<Vector> totals(planes);
    for (int y = first; y < end; ++y) {
      for (int x = 0; x < width; x += kLanes) {
        alignas(Vector) float weights[kTaps * kLanes];
        tap_weights(logits, x, y, weights);
        int c = 0;
        for (; c + 8 <= planes; c += 8) gather<8>(sums, coarser, x, y, c, weights, &totals[c]);
        for (; c + 4 <= planes; c += 4) gather<4>(sums, coarser, x, y, c, weights, &totals[c]);
        for (; c < planes; ++c) gather<1>(sums, coarser, x, y, c, weights, &totals[c]);
        const Vector per_total = totals.back() > 0.f ? 1 / totals.back() : 0.f;
        for (c = 0; c < sums.channels; ++c) store(means[c] + x, totals[c] * per_total);
      }
      for (int c = 0; c < sums.channels; ++c) write(y, c, means[c]);
    }
  });
}

}  // namespace

void carrier_means(ConstPlanes cells, ConstPlanes detail, ConstPlanes counts, const std::vector<ConstPlanes>& logits,
                   Planes means, int threads) {
  std::vector<Sums> pyramid;
  for (const ConstPlanes& level : logits) pyramid.emplace_back(level.height, means.channels, level.width);
  sum_cells(cells, detail, counts, logits[0], pyramid[0], threads);
  for (size_t level = 1; level < logits.size(); ++level)
    halve(pyramid[level - 1], logits[level], pyramid[level], threads);

  std::unique_ptr<Sums> coarser;
  for (size_t level = logits.size() - 1; level > 0; --level) {
    const Sums& sums = pyramid[level];
    auto smoothed = std::make_unique<Sums>(sums.height, sums.channels, sums.width);
    spread(sums, coarser.get(), logits[level], threads, [&](int y, int channel, const float* row) {
      if (channel == 0) smoothed->clear_ends(y), std::copy_n(sums.weight(y), sums.width, smoothed->weight(y));
      std::transform(row, row + sums.width, sums.weight(y), smoothed->row(y, channel), std::multiplies<float>());
    });
    coarser = std::move(smoothed);
  }
  spread(pyramid[0], coarser.get(), logits[0], threads,
         [&](int y, int channel, const float* row) { copy_floats(row, means.width, means.row(y, channel)); });
}

}  // namespace polarfilter
