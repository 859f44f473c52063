#include "statistics.hpp"

#include "holes.hpp"
#include "image/features.hpp"
#include "profile.hpp"

namespace polarfilter {
namespace {

// The count of each cell of a pixel with no samples: its filled-in value yields to any real one.
constexpr float kFilledCount = 0.01f;

Mask positive(ConstPlanes planes, int plane, int threads) {
  return map_of<uint8_t>(planes.height, planes.width, threads,
                         [=](int y, int x) { return planes.row(y, plane)[x] > 0; });
}

template <class Visit>
void for_unknown(const Mask& known, int threads, Visit visit) {
  for_each_row(known.height, threads, [&](int y) {
    for (int x = 0; x < known.width; ++x)
      if (!known[y][x]) visit(y, x);
  });
}

void copy_to_cells(Planes planes, int y, int x, int means, int cells) {
  for (int i = 0; i < 3 * kCells; ++i) planes.row(y, cells + i)[x] = planes.row(y, means + i / kCells)[x];
}

OwnedPlanes summarised(const Canvas& canvas, Box part, int threads) {
  OwnedPlanes planes(kBlock * divided_up(part.height(), kBlock), kStatistics,
                     kBlock * divided_up(part.width(), kBlock));
  summarise(canvas, part.left, part.top, planes, threads);
  if (const Mask hinted = positive(planes, kHinted, threads); is_mixed(hinted)) {
    fill_holes(Image::of(planes.part(kAlbedo, kId + 1 - kAlbedo)), hinted, threads);
    for_unknown(hinted, threads, [&](int y, int x) { copy_to_cells(planes, y, x, kAlbedo, kCellAlbedo); });
  }
  return planes;
}

void copy_hints(unsigned kinds, ConstPlanes source, Planes target, int threads) {
  const struct {
    Hint kind;
    int first, count;
  } rows[] = {{kAlbedoHint, kAlbedo, 3},       {kAlbedoHint, kCellAlbedo, 3 * kCells},
              {kAlbedoHint, kAlbedoSpread, 1}, {kNormalHint, kNormal, 3},
              {kDepthHint, kDepth, 1},         {kIdHint, kId, 1}};
  for (const auto& [kind, first, count] : rows)
    if (kinds & kind) copy_planes(source.part(first, count), target.part(first, count), threads);
}

// A sample then counts as one ray, whatever its weight.
OwnedPlanes summarised_with_rays(const FrameSums& sums, Box part, int threads) {
  const Floats memory = allocate(int64_t{part.height()} * part.width() * kSumsPerPixel);
  Canvas both{};
  both.width = part.width(), both.height = part.height(), both.sums = reinterpret_cast<PixelSums*>(memory.get());
  for_each_row(both.height, threads, [&](int y) {
    for (int x = 0; x < both.width; ++x) {
      const int64_t pixel = int64_t{part.top + y} * sums.canvas.width + part.left + x;
      float weight = 0;
      for (const auto& cell : sums.canvas.sums[pixel].cell) weight += cell.weight;
      const float factor = sums.canvas.counts && weight > 0 ? sums.canvas.counts[pixel] / weight : 1;
      const float *own = reinterpret_cast<float*>(sums.canvas.sums + pixel),
                  *rays = reinterpret_cast<float*>(sums.of_rays + pixel);
      float* total = reinterpret_cast<float*>(both.sums + int64_t{y} * both.width + x);
      EACH_LANE for (int i = 0; i < kSumsPerPixel; ++i) total[i] = factor * own[i] + rays[i];
    }
  });
  return summarised(both, {0, 0, both.width, both.height}, threads);
}

// Each kind of hint comes from whichever rays have it. A kind that the samples lack is also copied to `own`.
OwnedPlanes with_hint_rays(Planes own, const FrameSums& sums, Box part, int threads) {
  OwnedPlanes both = summarised_with_rays(sums, part, threads);
  if (const unsigned lacking = sums.ray_hints & ~sums.hints) {
    Canvas rays = sums.canvas;
    rays.sums = sums.of_rays, rays.counts = nullptr;
    copy_hints(lacking, summarised(rays, part, threads), own, threads);
  }
  if (sums.hints & sums.ray_hints & kAlbedoHint) {
    copy_hints(sums.hints ^ sums.ray_hints, own, both, threads);
    return both;
  }
  // Only the albedo moves radiance to where the rays fell, so without it the places and counts stay the samples'.
  OwnedPlanes hints(own.height, own.channels, own.width);
  copy_planes(own, hints, threads);
  copy_hints(sums.hints & sums.ray_hints, both, hints, threads);
  return hints;
}

OwnedPlanes extra_means(const Canvas& canvas, Box part, const Mask& sampled, int threads) {
  const int height = sampled.height, channels = canvas.extra_channels, width = sampled.width;
  OwnedPlanes pixels(height, channels, width), cells(height, kCells * channels, width);
  for_each_row(height, threads, [&](int y) {
    for (int x = 0; x < width; ++x) {
      const int64_t pixel =
          int64_t{std::min(part.top + y, canvas.height - 1)} * canvas.width + std::min(part.left + x, canvas.width - 1);
      const auto& cell = canvas.sums[pixel].cell;
      const float weight = at_least(cell[0].weight + cell[1].weight + cell[2].weight + cell[3].weight, 1e-30f);
      for (int c = 0; c < channels; ++c) {
        const float* totals = canvas.extras + (pixel * channels + c) * kCells;
        const float mean = pixels.row(y, c)[x] = (totals[0] + totals[1] + totals[2] + totals[3]) / weight;
        for (int k = 0; k < kCells; ++k)
          cells.row(y, kCells * c + k)[x] = cell[k].weight > 0 ? totals[k] / cell[k].weight : mean;
      }
    }
  });
  fill_holes(Image::of(pixels), sampled, threads);
  for_unknown(sampled, threads, [&](int y, int x) {
    for (int i = 0; i < cells.channels; ++i) cells.row(y, i)[x] = pixels.row(y, i / kCells)[x];
  });
  return cells;
}

void fill_unsampled(Planes own, Planes hints, const Mask& sampled, int threads) {
  if (sampled[0][0] && !is_mixed(sampled)) return;
  fill_holes(Image::of(own.part(kRgb, 3)), sampled, threads);
  for_unknown(sampled, threads, [&](int y, int x) {
    copy_to_cells(own, y, x, kRgb, kCellRgb);
    for (int k = 0; k < kCells; ++k) own.row(y, kCellCount + k)[x] = kFilledCount;
    for (int i = 0; hints.row(y, kCount)[x] == 0 && i < 2 * kCells; ++i) hints.row(y, kCellOffset + i)[x] = 0;
  });
}

}  // namespace

Statistics summarise(const FrameSums& sums, Box box, int threads) {
  const Timed timed("summarise");
  const Box part = box.within(sums.box());
  Statistics out;
  out.own = summarised(sums.canvas, part, threads), out.has_alpha = sums.has_alpha;
  if (sums.of_rays) out.with_rays = with_hint_rays(out.own, sums, part, threads);
  const Mask sampled = positive(out.own, kCount, threads);
  if (sums.canvas.extras) out.extras = extra_means(sums.canvas, part, sampled, threads);
  fill_unsampled(out.own, out.hints(), sampled, threads);
  if (sums.has_variance) out.variance = check_variance(out.own, threads);
  for (EdgePoint point : sums.edges) {
    point.x -= box.left, point.y -= box.top;
    if (point.x >= 0 && point.y >= 0 && point.x < out.own.width && point.y < out.own.height) out.edges.push_back(point);
  }
  return out;
}

void drop_colour_if_grey(const Statistics& statistics, int threads) {
  const int width = statistics.own.width;
  for (int y = 0; y < statistics.own.height; ++y)
    if (const float* rgb = statistics.own.row(y, kRgb); !std::equal(rgb, rgb + 2 * width, rgb + width)) return;
  for (const OwnedPlanes* planes : {&statistics.own, &statistics.with_rays})
    for_each_row(planes->height, threads, [&](int y) {
      for (const auto& [first, length] : {std::pair{kAlbedo, width}, {kCellAlbedo, kCells * width}}) {
        float *red = planes->row(y, first), *green = red + length, *blue = green + length;
        for (int i = 0; i < length; ++i) red[i] = green[i] = blue[i] = (red[i] + green[i] + blue[i]) / 3;
      }
    });
}

void sample_means(ConstPlanes cells, const Statistics& statistics, Planes pixels, int threads) {
  for_each_row(pixels.height, threads, [&](int y) {
    const int width = pixels.width;
    for (int c = 0; c < pixels.channels; ++c) {
      const float *values = cells.row(y, kCells * c), *counts = statistics.own.row(y, kCellCount);
      float* row = pixels.row(y, c);
      EACH_LANE for (int x = 0; x < width; ++x) {
        float sum = 0, count = 0;
        UNROLLED for (int k = 0; k < kCells; ++k) sum += values[k * width + x] * counts[k * width + x],
            count += counts[k * width + x];
        row[x] = sum / count;
      }
    }
  });
}

}  // namespace polarfilter
