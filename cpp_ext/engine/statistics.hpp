// The means and spreads of one tile, from the sums.
#pragma once

#include "sums.hpp"
#include "variance.hpp"

namespace polarfilter {

// Planes over a box whose sides are rounded up to whole blocks.
struct Statistics {
  OwnedPlanes own;
  OwnedPlanes with_rays;         // The same for the samples and the hint-only rays together, if there are any.
  OwnedPlanes extras;            // Cell means of alpha, then of each layer.
  std::vector<EdgePoint> edges;  // Relative to the box.
  bool has_alpha = false;
  Variance variance = Variance::kAbsent;

  const OwnedPlanes& hints() const { return with_rays ? with_rays : own; }
  int colours() const { return 3 + extras.channels / kCells - has_alpha; }
  // The cells of the channel of a layer that comes `channel`th among the colours.
  ConstPlanes layer_cells(int channel, int count) const {
    return extras.part(kCells * (channel - 3 + has_alpha), kCells * count);
  }
};

Statistics summarise(const FrameSums& sums, Box box, int threads);

// Grey samples give exactly grey pixels only if the albedo does not tint them.
void drop_colour_if_grey(const Statistics& statistics, int threads);

// The mean of each pixel's samples, from the means of its cells.
void sample_means(ConstPlanes cells, const Statistics& statistics, Planes pixels, int threads);

}  // namespace polarfilter
