// Samples into sums per pixel, and those sums into the means and spreads that the later stages read.
#pragma once

#include <array>
#include <vector>

#include "planes.hpp"

namespace polarfilter {

// Weighted sums over one pixel: three cache lines.
struct PixelSums {
  struct Cell {
    float rgb[3], weight, albedo[3], hinted_weight;
  } cell[kCells];
  float normal[3], depth;
  float id_hash, albedo_squared, albedo_luminance, luminance_squared;
  float offset[kCells][2];  // From the cell's centre, in cells.
};
constexpr int kSumsPerPixel = sizeof(PixelSums) / sizeof(float);

// Null pointers are absent fields.
struct Chunk {
  struct Extra {
    const float* values;
    int columns;
  };
  int64_t count;
  const float *xy, *rgb, *albedo, *normal, *depth, *weight, *variance;
  const uint32_t* id;
  std::vector<Extra> extras;
};

// Sums for the part of a frame that starts at (left, top).
struct Canvas {
  int frame_width, frame_height, left, top, width, height;
  PixelSums* sums;
  float* counts;  // Samples per pixel. Null where every weight is 1.
  float* extras;  // (height, width, extra_channels, kCells).
  int extra_channels;
};

enum Outcome { kUsed, kBadPosition, kOutside, kBadRadiance, kBadWeight, kBadHints, kOutcomes };
using Tally = std::array<int64_t, kOutcomes>;

Tally accumulate(const Chunk& chunk, const Canvas& canvas, int threads);

// Planes of `summarise`. An empty cell takes its pixel's mean, at the pixel's centroid.
enum Statistic {
  kCellRgb = 0,
  kCellAlbedo = kCellRgb + 3 * kCells,
  kCellOffset = kCellAlbedo + 3 * kCells,
  kCellCount = kCellOffset + 2 * kCells,
  kRgb = kCellCount + kCells,
  kAlbedo = kRgb + 3,
  kNormal = kAlbedo + 3,
  kDepth = kNormal + 3,
  kId,
  kCount,
  kHinted,        // 1 where some sample has usable hints.
  kNoise,         // Standard error of the mean luminance.
  kShadingNoise,  // The same, less what the albedo explains.
  kAlbedoSpread,
  kPlacement,  // The share of empty cells, or -1 for a pixel average.
  kStatistics
};

// Of the pixels from (left, top) of the canvas on; the last row and column repeat past its end.
void summarise(const Canvas& canvas, int left, int top, Planes statistics, int threads);

}  // namespace polarfilter
