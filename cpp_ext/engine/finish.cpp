#include "finish.hpp"

#include "neighbourhoods.hpp"

namespace polarfilter {
namespace {

void clip_layers(Image colours, int y, int x, int colour, const Flags& never_negative) {
  const auto clipped = [&](int c) {
    return never_negative[c] ? at_least(colours.at(y, x, c), 0) : colours.at(y, x, c);
  };
  float total = 0, kept = 0;
  bool changed = false;
  for (int c = 3 + colour; c < colours.channels; c += 3)
    total += colours.at(y, x, c), kept += clipped(c), changed |= clipped(c) != colours.at(y, x, c);
  const bool is_black = clipped(colour) != colours.at(y, x, colour);
  const float gain = is_black ? 0 : changed && kept > 0 ? at_least(total / kept, 0) : 1;
  for (int c = 3 + colour; c < colours.channels; c += 3) colours.at(y, x, c) = gain * clipped(c);
}

// The four cells of one channel of a pixel.
struct Corners {
  float* places[kCells];
  float contrast[kCells], deepest;

  Corners(Image cells, int y, int x, int channel) {
    for (int k = 0; k < kCells; ++k) places[k] = &cells.at(2 * y + k / 2, 2 * x + k % 2, channel);
    const float mean = ((*places[0] + *places[2]) + (*places[1] + *places[3])) / 4;
    for (int k = 0; k < kCells; ++k) contrast[k] = *places[k] - mean;
    deepest = -at_most(at_most(contrast[0], contrast[1]), at_most(contrast[2], contrast[3]));
  }

  void set(float mean, float room) const {
    for (int k = 0; k < kCells; ++k) *places[k] = mean + room * contrast[k];
  }
};

}  // namespace

Flags never_negative(const Statistics& statistics, int threads) {
  const ConstPlanes own = statistics.own;
  return over_rows(Smaller(), own.height, threads, [&](int y) {
    Flags flags(statistics.colours());
    for (size_t c = 0; c < flags.size(); ++c) {
      const float* cells = c < 3 ? own.row(y, kCellRgb + kCells * c) : statistics.layer_cells(c, 1).row(y);
      int negative = 0;
      for (int i = 0; i < kCells * own.width; ++i) negative |= cells[i] < 0;
      flags[c] = !negative;
    }
    return flags;
  });
}

void clip_negatives(Image colours, const Flags& never_negative, int threads) {
  for_each_row(colours.height, threads, [&](int y) {
    const int64_t width = colours.width, step = colours.pixel_stride;
    for (int c = 0; c < 3; ++c) {
      for (int x = 0; colours.channels > 3 && x < width; ++x) clip_layers(colours, y, x, c, never_negative);
      if (!never_negative[c]) continue;
      float* row = colours.row(y, c);
      for (int x = 0; x < width; ++x) row[x * step] = at_least(row[x * step], 0);
    }
  });
}

void match_cells(Image cells, ConstImage pixels, const Flags& never_negative, int threads) {
  for_each_row(pixels.height, threads, [&](int y) {
    for (int colour = 0; colour < 3; ++colour)
      for (int x = 0; x < pixels.width; ++x) {
        const Corners beauty(cells, y, x, colour);
        const float level = pixels.at(y, x, colour);
        const float room = never_negative[colour] && beauty.deepest > level ? level / beauty.deepest : 1;
        beauty.set(level, room);
        for (int c = 3 + colour; c < cells.channels; c += 3) Corners(cells, y, x, c).set(pixels.at(y, x, c), room);
      }
  });
  clip_negatives(cells, never_negative, threads);
}

void keep_alpha(Image alpha, const Statistics& statistics, Box core, int threads) {
  const ConstImage own = ConstImage::of(statistics.own).crop(core),
                   extras = ConstImage::of(statistics.extras).crop(core);
  for_each_row(own.height, threads, [&](int y) {
    for (int x = 0; x < own.width; ++x) {
      if (own.at(y, x, kPlacement) >= 0) continue;
      // Such a pixel has rows in one cell alone, and the others repeat it.
      const float given = extras.at(y, x);
      if (alpha.height == own.height) {
        alpha.at(y, x) = given;
        continue;
      }
      const Corners corners(alpha, y, x, 0);
      const float largest =
          std::max({corners.deepest, *std::max_element(corners.contrast, corners.contrast + kCells), 1e-6f});
      corners.set(given, within(std::min(given, 1 - given) / largest, 0, 1));
    }
  });
}

void copy_scaled(ConstImage source, float factor, Image target, int threads) {
  const bool weaves =
      source.pixel_stride == 1 && target.channels == 3 && target.pixel_stride == 3 && target.channel_stride == 1;
  for_each_row(target.height, threads, [&](int y) {
    const int64_t width = target.width, from = source.pixel_stride, to = target.pixel_stride;
    if (weaves) {
      const float *red = source.row(y), *green = source.row(y, 1), *blue = source.row(y, 2);
      float* out = target.row(y);
      EACH_LANE for (int x = 0; x < width; ++x) out[3 * x] = factor * red[x], out[3 * x + 1] = factor * green[x],
                                                        out[3 * x + 2] = factor * blue[x];
      return;
    }
    for (int c = 0; c < target.channels; ++c) {
      const float* in = source.row(y, c);
      float* out = target.row(y, c);
      for (int x = 0; x < width; ++x) out[x * to] = factor * in[x * from];
    }
  });
}

void copy_alpha(ConstImage source, Image target, int threads) {
  for_each_row(target.height, threads, [&](int y) {
    for (int x = 0; x < target.width; ++x) target.at(y, x) = within(source.at(y, x), 0, 1);
  });
}

}  // namespace polarfilter
