// Means along surfaces, which the hints alone guide, and what the model makes of them and of its own detail.
#pragma once

#include "layout.hpp"

namespace polarfilter {

// Each pool gathers the one before over 5x5 pixels, at twice its spacing: they reach 2, 6 and 14 pixels.
constexpr int kPools = kLastOfPoolShare - kPoolShare + 1;
// Each cell's detail, then their mean.
constexpr int kDetails = kCells + 1;

ALWAYS_INLINE float detail_of(float logit) { return fast_exp(within(logit, -3, 3)); }

// For each pool, the means of `values` over pixels with like hints, then the number of samples behind them.
// There are three or six channels of values.
void pool_surfaces(ConstPlanes values, ConstPlanes counts, ConstPlanes hints, Planes pools, int threads);

// A convex mixture of the carrier's means and the pools'.
void blend_pools(ConstPlanes means, ConstPlanes pools, ConstPlanes logits, Planes out, int threads);

// The model's factor for each cell over the carrier's mean of those factors. It is 1 where `unrest` is 0.
void relative_detail(ConstPlanes logits, ConstPlanes mean_detail, ConstPlanes unrest, Planes out, int threads);

}  // namespace polarfilter
