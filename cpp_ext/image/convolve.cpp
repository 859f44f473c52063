#include "convolve.hpp"

#include <memory>

#include "simd.hpp"

namespace polarfilter {
namespace {

// Sums for kOutputs channels by kSpan vectors fill the registers: 32 with AVX-512 and on ARM, else 16.
#if defined(__AVX512F__) || defined(__aarch64__)
constexpr int kOutputs = 8;
#else
constexpr int kOutputs = 4;
#endif
constexpr int kSpan = 3, kRun = kSpan * kLanes;

// The input rows around the current one, padded with zeros to whole runs.
class Window {
 public:
  Window(int channels, int width)
      : channels_(channels),
        stride_((width + kRun - 1) / kRun * kRun + 2 * kLanes),
        values_(new Vector[(3 * channels * stride_ + 2 * kLanes) / kLanes]()) {}

  float* row(int y) { return reinterpret_cast<float*>(values_.get()) + kLanes + (y + 3) % 3 * channels_ * stride_; }
  int64_t stride() const { return stride_; }

 private:
  int64_t channels_, stride_;
  std::unique_ptr<Vector[]> values_;
};

void fetch_row(ConstPlanes input, ConstPlanes coarse, bool halve, int y, Planes output, Window& window) {
  for (int c = 0; c < input.channels; ++c) {
    float* row = window.row(y) + c * window.stride();
    if (y < 0 || y >= output.height) {
      std::fill_n(row, output.width, 0.f);
    } else if (halve) {
      const float *upper = input.row(2 * y, c), *lower = input.row(2 * y + 1, c);
      EACH_LANE for (int x = 0; x < output.width; ++x) row[x] =
          0.25f * (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]);
    } else if (coarse.data) {
      const float *fine = input.row(y, c), *added = coarse.row(y / 2, c);
      EACH_LANE for (int x = 0; x < coarse.width; ++x) row[2 * x] = fine[2 * x] + added[x],
                                                               row[2 * x + 1] = fine[2 * x + 1] + added[x];
    } else {
      std::copy_n(input.row(y, c), output.width, row);
    }
  }
}

template <Activation kActivation>
ALWAYS_INLINE Vector activate(Vector values) {
  if (kActivation == Activation::kRelu) return values > 0.f ? values : 0.f;
  if (kActivation == Activation::kGate) return gate(values);
  return values;
}

// kSpan vectors of kOutputs channels, from column x and channel `first`.
template <int kSide, Activation kActivation>
void convolve_run(const float* const (&rows)[kSide], int64_t stride, int inputs, const Layer& layer, int first, int x,
                  Planes output, int y) {
  Vector sums[kOutputs][kSpan];
  UNROLLED for (int o = 0; o < kOutputs; ++o) UNROLLED for (int v = 0; v < kSpan; ++v) sums[o][v] =
      layer.biases[first + o] - Vector{};
  const float* weights =
      layer.weights + int64_t{first / kOutputBlock} * kSide * kSide * inputs * kOutputBlock + first % kOutputBlock;
  for (const float* row : rows) {
    const float* source = row + x - kSide / 2;
    for (int c = 0; c < inputs; ++c, source += stride)
      UNROLLED for (int tap = 0; tap < kSide; ++tap, weights += kOutputBlock) {
        Vector values[kSpan];
        UNROLLED for (int v = 0; v < kSpan; ++v) values[v] = load(source + tap + v * kLanes);
        UNROLLED for (int o = 0; o < kOutputs; ++o) UNROLLED for (int v = 0; v < kSpan; ++v) sums[o][v] +=
            weights[o] * values[v];
      }
  }
  float* target = output.row(y, first) + x;
  const int channels = std::min(kOutputs, output.channels - first), columns = std::min(kRun, output.width - x);
  float spare[kOutputs][kRun];
  UNROLLED for (int o = 0; o < kOutputs; ++o) {
    float* to = columns == kRun && o < channels ? target + o * output.width : spare[o];
    UNROLLED for (int v = 0; v < kSpan; ++v) store(to + v * kLanes, activate<kActivation>(sums[o][v]));
  }
  for (int o = 0; columns < kRun && o < channels; ++o) std::copy_n(spare[o], columns, target + o * output.width);
}

template <int kSide, Activation kActivation>
void convolve_rows(ConstPlanes input, ConstPlanes coarse, const Layer& layer, Planes output, int threads) {
  constexpr int kReach = kSide / 2;
  for_bands(output.height, threads, [&](int first, int end) {
    Window window(input.channels, output.width);
    for (int y = first - 2 * kReach; y < end; ++y) {
      fetch_row(input, coarse, layer.halve, y + kReach, output, window);
      if (y < first) continue;
      const float* rows[kSide];
      for (int i = 0; i < kSide; ++i) rows[i] = window.row(y + i - kReach);
      for (int x = 0; x < output.width; x += kRun)
        for (int channel = 0; channel < output.channels; channel += kOutputs)
          convolve_run<kSide, kActivation>(rows, window.stride(), input.channels, layer, channel, x, output, y);
    }
  });
}

template <Activation kActivation>
constexpr auto for_side(int side) {
  return side == 1 ? convolve_rows<1, kActivation> : convolve_rows<3, kActivation>;
}

}  // namespace

void convolve(ConstPlanes input, ConstPlanes coarse, const Layer& layer, Planes output, int threads) {
  const auto kernel = layer.activation == Activation::kRelu   ? for_side<Activation::kRelu>(layer.side)
                      : layer.activation == Activation::kGate ? for_side<Activation::kGate>(layer.side)
                                                              : for_side<Activation::kNone>(layer.side);
  kernel(input, coarse, layer, output, threads);
}

}  // namespace polarfilter
