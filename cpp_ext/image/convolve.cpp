// Winograd's F(4x4, 3x3): a square of 4x4 outputs from 36 products, where 144 are the plain way. A square to a lane.
#include "convolve.hpp"

#include <memory>

namespace polarfilter {
namespace {

constexpr int kSquare = 4, kUnit = kSquare * kLanes, kStrip = kSpan * kUnit;

template <int kHalf, int kStep, size_t... kIndex>
ALWAYS_INLINE Vector unpack(Vector a, Vector b, std::index_sequence<kIndex...>) {
  return __builtin_shufflevector(
      a, b,
      (kIndex / 4 * 4 + 2 * kHalf +
       (kStep == 1 ? kIndex % 4 / 2 + kIndex % 2 * kLanes : kIndex % 2 + kIndex % 4 / 2 * kLanes))...);
}

// Within each group of four lanes, which is quick on every processor. From a row's pixels, it gives each square's
// four columns, with the squares in an odd order that the way back undoes.
ALWAYS_INLINE void transpose_fours(Vector (&v)[4]) {
  constexpr auto kAll = std::make_index_sequence<kLanes>{};
  const Vector a = unpack<0, 1>(v[0], v[1], kAll), b = unpack<0, 1>(v[2], v[3], kAll);
  const Vector c = unpack<1, 1>(v[0], v[1], kAll), d = unpack<1, 1>(v[2], v[3], kAll);
  v[0] = unpack<0, 2>(a, b, kAll), v[1] = unpack<1, 2>(a, b, kAll), v[2] = unpack<0, 2>(c, d, kAll),
  v[3] = unpack<1, 2>(c, d, kAll);
}

ALWAYS_INLINE void mix_inputs(const Vector (&d)[kWide], Vector* out, int64_t stride) {
  const Vector a = d[4] - 4 * d[2], b = d[3] - 4 * d[1], e = d[4] - d[2], f = d[3] - d[1];
  const Vector mixed[] = {4 * (d[0] - d[2]) + e, a + b, a - b, e + 2 * f, e - 2 * f, d[5] - d[3] - 4 * f};
  UNROLLED for (int i = 0; i < kWide; ++i) out[i * stride] = mixed[i];
}

ALWAYS_INLINE void mix_outputs(const Vector* in, int64_t stride, Vector (&out)[kSquare]) {
  const Vector sum = in[stride] + in[2 * stride], difference = in[stride] - in[2 * stride];
  const Vector far_sum = in[3 * stride] + in[4 * stride], far_difference = in[3 * stride] - in[4 * stride];
  out[0] = in[0] + sum + far_sum, out[1] = difference + 2 * far_difference, out[2] = sum + 4 * far_sum;
  out[3] = difference + 8 * far_difference + in[5 * stride];
}

// Walks over the strip's part of some rows, so that they arrive while the products keep the processor busy.
class Lookahead {
 public:
  Lookahead() = default;
  Lookahead(ConstPlanes planes, int top, int rows, int left, int columns, int steps)
      : planes_(planes),
        row_(planes.clamped_row(top) + left),
        next_(row_),
        lines_(divided_up(columns, 16) + 1),
        left_(std::clamp(planes.height - top, 0, rows) * planes.channels),
        pieces_(left_),
        steps_(steps) {}

  ALWAYS_INLINE void advance() {
    for (owed_ += pieces_; owed_ > 0 && left_; owed_ -= steps_, --left_) {
      for (int line = 0; line < lines_; ++line) __builtin_prefetch(next_ + 16 * line, 0, 2);
      next_ = ++channel_ < planes_.channels ? next_ + planes_.width : (channel_ = 0, row_ += planes_.row_stride);
    }
  }

 private:
  ConstPlanes planes_{};
  const float *row_ = nullptr, *next_ = nullptr;
  int lines_ = 0, left_ = 0, pieces_ = 0, steps_ = 0, owed_ = 0, channel_ = 0;
};

// Runs the stage down a strip of up to kStrip columns, four rows at a time.
class Worker {
 public:
  Worker(ConstPlanes input, const Stage& stage, Planes output)
      : input_(input),
        stage_(stage),
        layer_(*stage.main),
        output_(output),
        slot_(std::max(layer_.inputs, layer_.blocks() * kOutputs) * kSpan + 64 / sizeof(Vector)),
        fetched_(new Vector[layer_.inputs * kFetched / kLanes]()),
        rows_(new Vector[kWide * layer_.inputs * kSpan * kWide]),
        slots_(new Vector[(kProducts + 1) * slot_]),
        results_(new Vector[(kSquare * layer_.outputs + (stage.mix ? stage.mix->outputs : 0)) * kResult / kLanes]()) {}

  void run(int left, int top, int bottom) {
    left_ = left, columns_ = std::min(kStrip, output_.width - left), units_ = divided_up(columns_, kUnit);
    prepare(top - 1), prepare(top);
    for (int y = top; y < bottom; y += kSquare) {
      for (int i = 1; i <= kSquare; ++i) prepare(y + i);
      mix_rows(y);
      units_ == 1 ? take_products<1>(y) : units_ == 2 ? take_products<2>(y) : take_products<kSpan>(y);
      unmix();
      for (int i = 0; i < std::min(kSquare, bottom - y); ++i) finish(i, y + i);
    }
  }

 private:
  // A fetched row starts this far left of the strip. An odd number of vectors spreads rows over the cache's sets.
  static constexpr int kLead = 2, kFetched = kStrip + 2 * kLanes, kResult = kStrip + kLanes;

  float* fetched(int channel) const { return reinterpret_cast<float*>(fetched_.get()) + channel * kFetched; }
  // (inputs, kSpan, kWide): a row that has been mixed along its length.
  Vector* row(int y) const { return &rows_[(y + 1) % kWide * layer_.inputs * kSpan * kWide]; }
  float* result(int index, int channel = 0) const {
    return reinterpret_cast<float*>(results_.get()) + (index * layer_.outputs + channel) * kResult;
  }

  void fetch(int y) {
    const int first = std::max(left_ - kLead, 0), count = std::min(left_ + kStrip + kLead, output_.width) - first;
    for (int c = 0; c < input_.channels; ++c) {
      float* out = fetched(c) + first - (left_ - kLead);
      store(fetched(c), Vector{}), store(out + count, Vector{});
      if (stage_.halve) {
        const float *upper = input_.row(2 * y, c) + 2 * first, *lower = input_.row(2 * y + 1, c) + 2 * first;
        EACH_LANE for (int x = 0; x < count; ++x) out[x] =
            0.25f * ((upper[2 * x] + lower[2 * x]) + (upper[2 * x + 1] + lower[2 * x + 1]));
      } else if (stage_.coarse) {
        const float *fine = input_.row(y, c) + first, *added = stage_.coarse.row(y / 2, c) + first / 2;
        int x = 0;
        for (; x + 2 * kLanes <= count; x += 2 * kLanes) {
          const Vector more = load(added + x / 2);
          store(out + x, load(fine + x) + interleave<0>(more, more));
          store(out + x + kLanes, load(fine + x + kLanes) + interleave<1>(more, more));
        }
        for (; x < count; x += 2) out[x] = fine[x] + added[x / 2], out[x + 1] = fine[x + 1] + added[x / 2];
      } else {
        copy_floats(input_.row(y, c) + first, count, out);
      }
    }
  }

  void prepare(int y) {
    Vector* out = row(y);
    if (y < 0 || y >= output_.height) return void(std::fill_n(out, layer_.inputs * kSpan * kWide, Vector{}));
    const bool is_direct = !stage_.halve && !stage_.coarse && left_ > 0 && left_ + kStrip + 3 <= input_.width;
    if (!is_direct) fetch(y);
    for (int c = 0; c < layer_.inputs; ++c)
      for (int unit = 0; unit < units_; ++unit) {
        const float* in = (is_direct ? input_.row(y, c) + left_ : fetched(c) + kLead) + unit * kUnit - 1;
        Vector near[4], far[4];
        UNROLLED for (int i = 0; i < 4; ++i) near[i] = load(in + i * kLanes), far[i] = load(in + kSquare + i * kLanes);
        transpose_fours(near), transpose_fours(far);
        mix_inputs({near[0], near[1], near[2], near[3], far[0], far[1]}, out + (c * kSpan + unit) * kWide, 1);
      }
  }

  // Product i reads slot i + 1 and writes slot i.
  void mix_rows(int y) {
    const Vector* rows[kWide];
    for (int i = 0; i < kWide; ++i) rows[i] = row(y - 1 + i);
    const int64_t slot = slot_;
    for (int c = 0; c < layer_.inputs; ++c)
      for (int at = c * kSpan; at < c * kSpan + units_; ++at) UNROLLED for (int j = 0; j < kWide; ++j) {
          Vector d[kWide];
          UNROLLED for (int i = 0; i < kWide; ++i) d[i] = rows[i][at * kWide + j];
          mix_inputs(d, &slots_[(j + 1) * slot + at], kWide * slot);
        }
  }

  template <int kVectors>
  void take_products(int y) {
    const int inputs = layer_.inputs, blocks = layer_.blocks(), scale = 1 + stage_.halve, steps = kProducts * blocks;
    Lookahead reads(input_, scale * (y + kSquare + 1), scale * kSquare, scale * left_ - 2, scale * columns_, steps);
    Lookahead writes(output_, y, kSquare, left_, columns_, steps), adds;
    if (stage_.coarse) adds = {stage_.coarse, y / 2 + 3, kSquare / 2, left_ / 2 - 1, columns_ / 2, steps};
    const float* weights = layer_.weights.data();
    for (int product = 0; product < kProducts; ++product) {
      Vector* out = &slots_[product * slot_];
      const float* in = reinterpret_cast<const float*>(out + slot_);
      for (int block = 0; block < blocks; ++block, weights += inputs * kOutputs, out += kOutputs * kSpan) {
        Vector sums[kOutputs][kVectors] = {};
        multiply(weights, inputs, in, kRun, sums);
        UNROLLED for (int o = 0; o < kOutputs; ++o) {
          UNROLLED for (int v = 0; v < kVectors; ++v) out[o * kSpan + v] = sums[o][v];
        }
        reads.advance(), writes.advance(), adds.advance();
      }
    }
  }

  void unmix() {
    const int64_t slot = slot_;
    for (int c = 0; c < layer_.outputs; ++c)
      for (int unit = 0; unit < units_; ++unit) {
        Vector columns[kWide][kSquare];
        UNROLLED for (int j = 0; j < kWide; ++j)
            mix_outputs(&slots_[j * slot + c * kSpan + unit], kWide * slot, columns[j]);
        UNROLLED for (int i = 0; i < kSquare; ++i) {
          Vector values[kSquare];
          mix_outputs(&columns[0][0] + i, kSquare, values);
          UNROLLED for (Vector& value : values) value += layer_.biases[c], value = value > 0.f ? value : 0.f;
          transpose_fours(values);
          UNROLLED for (int k = 0; k < kSquare; ++k) store(result(i, c) + unit * kUnit + k * kLanes, values[k]);
        }
      }
  }

  void finish(int index, int y) {
    if (stage_.mix) {
      apply_pointwise(*stage_.mix, result(index), kResult, result(kSquare), kResult, kRun * divided_up(columns_, kRun));
      return apply_pointwise(*stage_.heads, result(kSquare), kResult, output_.row(y) + left_, output_.width, columns_);
    }
    for (int c = 0; c < layer_.outputs; ++c) copy_floats(result(index, c), columns_, output_.row(y, c) + left_);
  }

  ConstPlanes input_;
  const Stage& stage_;
  const Layer& layer_;
  Planes output_;
  int64_t slot_;
  std::unique_ptr<Vector[]> fetched_, rows_, slots_, results_;
  int left_ = 0, columns_ = 0, units_ = 0;
};

}  // namespace

void convolve(ConstPlanes input, const Stage& stage, Planes output, int threads) {
  const int band = kSquare * std::clamp(output.height / 40, 1, 12), strips = divided_up(output.width, kStrip);
  parallel_for_own_tasks(int64_t{strips} * divided_up(output.height, band), threads, [&] {
    return [&, worker = Worker(input, stage, output)](int64_t task) mutable {
      const int top = task / strips * band;
      worker.run(task % strips * kStrip, top, std::min(top + band, output.height));
    };
  });
}

}  // namespace polarfilter
