#include "energy.hpp"

#include <cfloat>

#include "neighbourhoods.hpp"
#include "profile.hpp"

namespace polarfilter {
namespace {

// A mean closer than this is left alone, so that most frames cost one sum.
constexpr double kTolerance = 0.007;
// Pixels begin to count as bright at the first of these multiples of the typical brightness, and do fully at the
// second.
constexpr float kBright[] = {4, 16};
// No one pixel gives back more than this many times the light around it: a lone firefly is dropped, not spread.
constexpr float kLargestLoss = 60;
// Losses are averaged over blocks of this side, and then over about seven blocks each way.
constexpr int kSide = 8;
// A pixel takes its full share where the samples around differ from the image by this much.
constexpr float kNoisy = 0.05f;

using Triple = std::array<float, 3>;

// On the grid of blocks.
Map<double> smoothed(const Map<float>& values, int threads) {
  const Map<double> blocks(divided_up(values.height, kSide), divided_up(values.width, kSide));
  parallel_for(blocks.height, threads, [&](int row) {
    std::vector<float> sums(kSide * blocks.width);
    for (int y = row * kSide; y < std::min((row + 1) * kSide, values.height); ++y)
      std::transform(values[y], values[y] + values.width, sums.begin(), sums.begin(), Add());
    for (int x = 0; x < blocks.width; ++x)
      blocks[row][x] = row_sum(kSide, [&](int i) { return sums[kSide * x + i]; }) / (kSide * kSide * 25 * 9);
  });
  return over_squares(Add(), over_squares(Add(), blocks, 2, threads), 1, threads);
}

// Interpolates linearly between the blocks' centres.
Map<float> on_pixels(const Map<float>& blocks, int height, int width, int threads) {
  Map<float> out(height, width);
  for_bands(height, threads, [&](int first, int end) {
    Rows rows(1, kSide * blocks.width, kSide);
    for (int y = first; y < end; ++y) {
      const float v = within((y + 0.5f) / kSide - 0.5f, 0, blocks.height - 1), part = v - int(v);
      const float *upper = blocks[int(v)], *lower = blocks[std::min(int(v) + 1, blocks.height - 1)];
      float left = upper[0] + part * (lower[0] - upper[0]);
      for (int column = 0; column <= blocks.width; ++column) {
        const int next = std::min(column, blocks.width - 1);
        const float right = upper[next] + part * (lower[next] - upper[next]);
        float* span = rows[0] + column * kSide - kSide / 2;
        EACH_LANE for (int i = 0; i < kSide; ++i) span[i] = left + (i + 0.5f) / kSide * (right - left);
        left = right;
      }
      copy_floats(rows[0], width, out[y]);
    }
  });
  return out;
}

// The beauty's pixels, and zero where there are no samples.
OwnedPlanes sampled_pixels(const Piece& whole, int threads) {
  const int cells = whole.cells(), width = whole.sampled.width;
  OwnedPlanes pixels(whole.sampled.height, 3, width);
  for_each_row(pixels.height, threads, [&](int y) {
    const int64_t step = cells * whole.colours.pixel_stride;
    for (int c = 0; c < 3; ++c) {
      float* row = pixels.row(y, c);
      for (int cell = 0; cell < cells * cells; ++cell) {
        const float *in = &whole.colours.at(cells * y + cell / cells, cell % cells, c), share = 1.f / (cells * cells);
        for (int x = 0; x < width; ++x) row[x] = (cell ? row[x] : 0) + share * in[x * step];
      }
    }
    for (int x = 0; x < width; ++x)
      if (!whole.sampled.at(y, x)) pixels.row(y)[x] = pixels.row(y, 1)[x] = pixels.row(y, 2)[x] = 0;
  });
  return pixels;
}

// What each bright pixel could give back.
struct Bright {
  ConstPlanes pixels;
  ConstImage means;
  Triple sign;  // Of what each colour lacks, or 0.
  float low, per_span;

  ALWAYS_INLINE float sum(int y, int x) const { return pixels.row(y)[x] + pixels.row(y, 1)[x] + pixels.row(y, 2)[x]; }
  ALWAYS_INLINE float returnable(int y, int x, int c) const {
    const float value = pixels.row(y, c)[x], lacking = at_least(sign[c] * (means.row(y, c)[x] - value), 0);
    return value > 0 ? within((sum(y, x) - low) * per_span, 0, 1) * lacking : 0;
  }
};

struct Losses {
  Map<float> where;     // The part of its light that each pixel's region lost.
  double unreturnable;  // The sum of the losses that no region can take.
};

Losses locate(const Map<float>& light, const Map<float>& lost, int threads) {
  const int height = light.height, width = light.width;
  const Map<double> of_blocks = smoothed(light, threads);
  const auto blocks = [&](auto value) { return map_of<float>(of_blocks.height, of_blocks.width, threads, value); };
  const auto block_light = blocks([&](int y, int x) { return at_least(of_blocks[y][x], FLT_MIN); });
  const auto around = on_pixels(block_light, height, width, threads);
  const auto capped = map_of<float>(height, width, threads,
                                    [&](int y, int x) { return at_most(lost[y][x], kLargestLoss * around[y][x]); });
  const Map<double> losses = smoothed(capped, threads);
  const auto part = on_pixels(blocks([&](int y, int x) { return within(losses[y][x] / block_light[y][x], 0, 2); }),
                              height, width, threads);
  const auto largest = over_squares(
      Larger(), map_of<float>(height, width, threads, [&](int y, int x) { return std::abs(lost[y][x]); }), 1, threads);
  const auto share = [&](int y, int x) {
    // Beside a lamp, the region's loss is the lamp's and not the wall's.
    return part[y][x] * at_most(largest[y][x] / around[y][x] / kNoisy, 1) * at_most(2 * light[y][x] / around[y][x], 1);
  };
  return {map_of<float>(height, width, threads, share), over_rows(Add(), height, threads, [&](int y) {
            return std::array{row_sum(width, [&](int x) { return lost[y][x] - capped[y][x]; })};
          })[0]};
}

// The factor for a pixel is 1 + `where` times the gain of its colour.
struct Spread {
  Map<float> where{0, 0};
  Triple gains{};
};

// `taken` is the part of what the bright pixels could give back that they do, and `rest` what is missing then.
Spread spread(const Bright& bright, Triple taken, std::array<double, 3> rest, int threads) {
  const ConstPlanes pixels = bright.pixels;
  const int height = pixels.height, width = pixels.width;
  const double lacking = bright.sign[0] * rest[0] + bright.sign[1] * rest[1] + bright.sign[2] * rest[2];
  const float way = (lacking > 0) - (lacking < 0);
  const auto light = [bright](int y, int x) { return at_least(bright.sum(y, x) / 3, 0); };
  const auto lost = [=](int y, int x) {
    float sum = -bright.sum(y, x);
    UNROLLED for (int c = 0; c < 3; ++c) sum +=
        bright.means.row(y, c)[x] - bright.sign[c] * taken[c] * bright.returnable(y, x, c);
    return way * sum / 3;
  };
  Losses losses =
      locate(map_of<float>(height, width, threads, light), map_of<float>(height, width, threads, lost), threads);
  Spread out{std::move(losses.where)};
  const auto held = over_rows(Add(), height, threads, [&](int y) {
    std::array<double, 3> sums;
    for (int c = 0; c < 3; ++c) sums[c] = row_sum(width, [&](int x) { return out.where[y][x] * pixels.row(y, c)[x]; });
    return sums;
  });
  const float most = over_rows(Larger(), height, threads, [&](int y) {
    return std::array{row_maximum(width, [&](int x) { return out.where[y][x]; })};
  })[0];
  const double returned = std::max(1 - 3 * losses.unreturnable / (rest[0] + rest[1] + rest[2]), 0.0);
  for (int c = 0; c < 3; ++c) {
    const double gain = held[c] > 0 ? std::min(returned * rest[c] / held[c], way > 0 ? 2.0 : 1.0) : 0;
    out.gains[c] = at_least(bright.sign[c] * gain, -1 / at_least(most, 1e-9f));
  }
  return out;
}

void apply(const Bright bright, const Triple taken, const Spread& rest, const Piece& whole, int threads) {
  const int width = bright.pixels.width, cells = whole.cells();
  for_bands(bright.pixels.height, threads, [&](int first, int end) {
    Rows rows(2, width, 0);
    float* gains = rows[0];
    for (int y = first; y < end; ++y)
      for (int colour = 0; colour < 3; ++colour) {
        const float *values = bright.pixels.row(y, colour), *where = rest.where.height ? rest.where[y] : rows[1];
        const float part = bright.sign[colour] * taken[colour], gain = rest.gains[colour];
        EACH_LANE for (int x = 0; x < width; ++x) gains[x] =
            (1 + part * bright.returnable(y, x, colour) / at_least(values[x], FLT_MIN)) * (1 + gain * where[x]);
        const int64_t step = cells * whole.colours.pixel_stride;
        for (int c = colour; c < whole.colours.channels; c += 3)
          for (int cell = 0; cell < cells * cells; ++cell) {
            float* out = &whole.colours.at(cells * y + cell / cells, cell % cells, c);
            for (int x = 0; x < width; ++x) out[x * step] *= gains[x];
          }
      }
  });
}

}  // namespace

void restore_mean(const Piece& whole, int threads) {
  const Timed timed("restore_mean");
  const Team team;
  const OwnedPlanes pixels = sampled_pixels(whole, threads);
  const int height = pixels.height, width = pixels.width;
  Bright bright{pixels, whole.means, {}, 0, 0};
  enum { kHave = 0, kWant = 3, kRoots = 6, kSampled };
  const auto totals = over_rows(Add(), height, threads, [&](int y) {
    std::array<double, kSampled + 1> sums;
    for (int c = 0; c < 3; ++c) {
      sums[kHave + c] = row_sum(width, [&](int x) { return pixels.row(y, c)[x]; });
      sums[kWant + c] = row_sum(width, [&](int x) { return whole.means.row(y, c)[x]; });
    }
    sums[kRoots] = row_sum(width, [&](int x) { return std::sqrt(at_least(bright.sum(y, x), 0)); });
    sums[kSampled] = std::count(whole.sampled.row(y), whole.sampled.row(y) + width, true);
    return sums;
  });
  std::array<double, 3> excess;
  for (int c = 0; c < 3; ++c) {
    const double have = totals[kHave + c], want = totals[kWant + c];
    excess[c] = have > 0 && want > 0 ? std::max(std::abs(want - have) - kTolerance * want, 0.0) : 0;
    bright.sign[c] = excess[c] > 0 ? std::copysign(1, want - have) : 0;
  }
  if (bright.sign == Triple{}) return;

  const float typical = std::pow(totals[kRoots] / totals[kSampled], 2);
  bright.low = kBright[0] * typical, bright.per_span = 1 / ((kBright[1] - kBright[0]) * typical);
  const auto room = over_rows(Add(), height, threads, [bright, width](int y) {
    std::array<double, 3> sums;
    for (int c = 0; c < 3; ++c) sums[c] = row_sum(width, [&](int x) { return bright.returnable(y, x, c); });
    return sums;
  });
  Triple taken;
  std::array<double, 3> rest;
  bool is_enough = true;
  for (int c = 0; c < 3; ++c) {
    taken[c] = room[c] > 0 ? std::min(excess[c] / room[c], 1.0) : 0;
    rest[c] = std::max(excess[c] - room[c], 0.0), is_enough &= rest[c] <= 1e-3 * excess[c];
  }
  apply(bright, taken, is_enough ? Spread() : spread(bright, taken, rest, threads), whole, threads);
}

}  // namespace polarfilter
