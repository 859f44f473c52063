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

// Where a layer reads or writes: the first channel's first pixel, and the step to the next channel.
struct Place {
  float* start;
  int64_t stride;
};

// Rows of every channel, with zeros on both sides and up to a whole number of runs.
class Scratch {
 public:
  Scratch(int rows, int channels, int width)
      : channels_(channels),
        stride_(((width + kRun - 1) / kRun * kSpan + 1) | 1),
        values_(new Vector[rows * channels_ * stride_ + 2]()) {}

  Place at(int row, int x = 0) {
    return {reinterpret_cast<float*>(&values_[1 + row * channels_ * stride_]) + x, stride_ * kLanes};
  }

 private:
  int64_t channels_, stride_;  // An odd number of vectors spreads the channels over the cache's sets.
  std::unique_ptr<Vector[]> values_;
};

void fetch_row(ConstPlanes input, const Stage& stage, int y, int width, Place to) {
  for (int c = 0; c < input.channels; ++c) {
    float* row = to.start + c * to.stride;
    if (stage.halve) {
      const float *upper = input.row(2 * y, c), *lower = input.row(2 * y + 1, c);
      EACH_LANE for (int x = 0; x < width; ++x) row[x] =
          0.25f * (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]);
    } else if (stage.coarse.data) {
      const float *fine = input.row(y, c), *added = stage.coarse.row(y / 2, c);
      EACH_LANE for (int x = 0; x < width / 2; ++x) {
        const float left = fine[2 * x] + added[x], right = fine[2 * x + 1] + added[x];
        row[2 * x] = left, row[2 * x + 1] = right;
      }
    } else {
      copy_floats(input.row(y, c), width, row);
    }
  }
}

// Walks over the rows that will be fetched next, so that they arrive while the products keep the processor busy.
struct Lookahead {
  static constexpr int kLinesPerChannel = 2;
  const float* next = nullptr;
  int64_t step = 0;

  ALWAYS_INLINE void advance() {
    UNROLLED for (int line = 0; line < kLinesPerChannel; ++line) __builtin_prefetch(next, 0, 2), next += step;
  }
};

// One run of kOutputs channels, from `first` on, under kTaps weights side by side.
template <int kTaps>
Lookahead convolve_run(Place from, const Layer& layer, int first, Place to, int columns, Lookahead ahead) {
  Vector sums[kOutputs][kSpan];
  UNROLLED for (int o = 0; o < kOutputs; ++o) {
    const float bias = kTaps == 1 ? layer.biases[first + o] : 0;
    UNROLLED for (int v = 0; v < kSpan; ++v) sums[o][v] = bias - Vector{};
  }
  const float* weights =
      layer.weights + int64_t{first / kOutputBlock} * kTaps * layer.inputs * kOutputBlock + first % kOutputBlock;
  const float* source = from.start - kTaps / 2;
  for (int c = 0; c < layer.inputs; ++c, source += from.stride) {
    __builtin_prefetch(weights + 256), __builtin_prefetch(weights + 272);
    if (kTaps > 1) ahead.advance();
    UNROLLED for (int tap = 0; tap < kTaps; ++tap, weights += kOutputBlock) {
      Vector values[kSpan];
      UNROLLED for (int v = 0; v < kSpan; ++v) values[v] = load(source + tap + v * kLanes);
      UNROLLED for (int o = 0; o < kOutputs; ++o) {
        UNROLLED for (int v = 0; v < kSpan; ++v) sums[o][v] += weights[o] * values[v];
      }
    }
  }
  float* target = to.start + first * to.stride;
  const int channels = std::min(kOutputs, layer.outputs - first);
  float spare[kOutputs][kRun];
  const auto write = [&](auto activate) {
    UNROLLED for (int o = 0; o < kOutputs; ++o) {
      float* row = columns == kRun && o < channels ? target + o * to.stride : spare[o];
      UNROLLED for (int v = 0; v < kSpan; ++v) store(row + v * kLanes, activate(sums[o][v]));
      UNROLLED for (int v = 0; kTaps == 1 && v < kSpan; ++v) __builtin_prefetch(row + kRun + v * kLanes, 1, 2);
    }
  };
  if (layer.activation == Activation::kRelu) write([](Vector x) { return x > 0.f ? x : 0.f; });
  if (layer.activation == Activation::kGate) write([](Vector x) { return gate(x); });
  if (layer.activation == Activation::kNone) write([](Vector x) { return x; });
  for (int o = 0; columns < kRun && o < channels; ++o) std::copy_n(spare[o], columns, target + o * to.stride);
  return ahead;
}

template <int kTaps>
Lookahead apply(const Layer& layer, Place from, Place to, int columns = kRun, Lookahead ahead = {}) {
  for (int first = 0; first < layer.outputs; first += kOutputs)
    ahead = convolve_run<kTaps>(from, layer, first, to, columns, ahead);
  return ahead;
}

// Winograd's F(4, 3) down the columns: four rows of output from six products of rows, where twelve are the plain way.
// The matrices are those of Lavin and Gray, "Fast Algorithms for Convolutional Neural Networks".
constexpr int kRows = 4;

void mix_inputs(const Place (&rows)[kProducts], int channels, Scratch& mixed) {
  for (int c = 0; c < channels; ++c) UNROLLED for (int x = -1; x < kRun + 1; x += kLanes) {
      Vector d[kProducts];
      UNROLLED for (int i = 0; i < kProducts; ++i) d[i] = load(rows[i].start + c * rows[i].stride + x);
      const Vector a = d[4] - 4 * d[2], b = d[3] - 4 * d[1], e = d[4] - d[2], f = 2 * (d[3] - d[1]);
      const Vector out[] = {4 * d[0] - 5 * d[2] + d[4], a + b, a - b, e + f, e - f, 4 * d[1] - 5 * d[3] + d[5]};
      UNROLLED for (int i = 0; i < kProducts; ++i) store(mixed.at(i).start + c * mixed.at(i).stride + x + 1, out[i]);
    }
}

// In place: the first kRows products become the rows of the layer's output, through a ReLU.
void mix_outputs(const Layer& layer, Scratch& products) {
  for (int c = 0; c < layer.outputs; ++c) UNROLLED for (int x = 0; x < kRun; x += kLanes) {
      const auto at = [&](int i) { return products.at(i, x).start + c * products.at(i).stride; };
      const Vector sum = load(at(1)) + load(at(2)) + layer.biases[c],
                   difference = load(at(1)) - load(at(2)) + layer.biases[c];
      const Vector far_sum = load(at(3)) + load(at(4)), far_difference = load(at(3)) - load(at(4));
      const Vector out[] = {load(at(0)) + sum + far_sum, difference + 2 * far_difference, sum + 4 * far_sum,
                            difference + 8 * far_difference + load(at(5))};
      UNROLLED for (int i = 0; i < kRows; ++i) store(at(i), out[i] > 0.f ? out[i] : 0.f);
    }
}

// One band of rows, and its scratch.
class Band {
 public:
  Band(ConstPlanes input, const Stage& stage, const std::vector<Planes>& outputs)
      : input_(input),
        stage_(stage),
        outputs_(outputs),
        height_(outputs[0].height),
        width_(outputs[0].width),
        fetched_(stage.before ? 1 : 0, input.channels, width_),
        window_(kProducts, stage.main.inputs, width_),
        mixed_(kProducts, stage.main.inputs, kRun),
        products_(kProducts, stage.main.outputs, kRun),
        after_(1, stage.after ? stage.after->outputs : 0, kRun) {}

  void run(int first, int end) {
    prepare(first - 1), prepare(first);
    for (int y = first; y < end; y += kRows) {
      for (int i = 1; i <= kRows; ++i) prepare(y + i);
      look_ahead_to(y + kRows + 1, std::min(y + 2 * kRows, end) + 1);
      for (int x = 0; x < width_; x += kRun) {
        main_layer(x, y);
        for (int i = 0; i < std::min(kRows, end - y); ++i) finish(products_.at(i), x, y + i);
      }
    }
  }

 private:
  Place window_row(int y, int x = 0) { return window_.at((y + 1) % kProducts, x); }

  void prepare(int y) {
    if (y < 0 || y >= height_) {
      std::fill_n(window_row(y).start, stage_.main.inputs * window_row(y).stride, 0.f);
      return;
    }
    fetch_row(input_, stage_, y, width_, stage_.before ? fetched_.at(0) : window_row(y));
    for (int x = 0; stage_.before && x < width_; x += kRun)
      apply<1>(*stage_.before, fetched_.at(0, x), window_row(y, x), std::min(kRun, width_ - x));
  }

  void look_ahead_to(int first, int end) {
    const int scale = stage_.halve ? 2 : 1, rows = scale * std::max(std::min(end, height_) - first, 0);
    const int64_t runs = (width_ + kRun - 1) / kRun, blocks = (stage_.main.outputs + kOutputs - 1) / kOutputs;
    const int64_t steps = runs * kProducts * blocks * stage_.main.inputs * Lookahead::kLinesPerChannel;
    ahead_ = {input_.clamped_row(scale * first), std::min<int64_t>(rows * input_.row_stride / steps + 1, 16)};
  }

  void main_layer(int x, int y) {
    Place rows[kProducts];
    for (int i = 0; i < kProducts; ++i) rows[i] = window_row(y - 1 + i, x);
    mix_inputs(rows, stage_.main.inputs, mixed_);
    Layer product = stage_.main;
    product.activation = Activation::kNone;
    for (int i = 0; i < kProducts; ++i) {
      ahead_ = apply<3>(product, mixed_.at(i, 1), products_.at(i), kRun, ahead_);
      product.weights +=
          int64_t{(product.outputs + kOutputBlock - 1) / kOutputBlock} * product.inputs * 3 * kOutputBlock;
    }
    mix_outputs(stage_.main, products_);
  }

  void finish(Place from, int x, int y) {
    const int columns = std::min(kRun, width_ - x);
    if (!stage_.after) {
      for (int c = 0; c < stage_.main.outputs; ++c) {
        float* target = outputs_[0].row(y, c) + x;
        UNROLLED for (int v = 0; v < kSpan; ++v) __builtin_prefetch(target + kRun + v * kLanes, 1, 2);
        copy_floats(from.start + c * from.stride, columns, target);
      }
      return;
    }
    apply<1>(*stage_.after, from, after_.at(0));
    for (size_t head = 0; head < stage_.heads.size(); ++head)
      apply<1>(stage_.heads[head], after_.at(0), {outputs_[head].row(y) + x, width_}, columns);
  }

  ConstPlanes input_;
  const Stage& stage_;
  const std::vector<Planes>& outputs_;
  int height_, width_;
  Scratch fetched_, window_, mixed_, products_, after_;
  Lookahead ahead_;
};

}  // namespace

void convolve(ConstPlanes input, const Stage& stage, const std::vector<Planes>& outputs, int threads) {
  const int height = outputs[0].height, band = kRows * std::clamp(height / 64, 1, 8);
  for_bands(height, threads, [&](int first, int end) { Band(input, stage, outputs).run(first, end); }, band);
}

}  // namespace polarfilter
