// What each pixel shows of edges and of noise, from the radiance and every hint: the model's input.
#pragma once

#include "layout.hpp"

namespace polarfilter {

// The side of the blocks on which the surroundings' brightness is measured. Tile sides are multiples of it.
constexpr int kBlock = 8;

// `hints` are the statistics of the samples together with the hint-only rays. The `pools` are of the
// radiance and the albedo. The `draft` may be empty.
// take(y, row) gets each row's planes, which may be read kFeatureSlack values past their end.
constexpr int kFeatureSlack = 64;
using TakeRow = std::function<void(int, Planes)>;
void compute_features(ConstPlanes statistics, ConstPlanes hints, ConstPlanes pools, ConstPlanes draft,
                      const TakeRow& take, int threads);

}  // namespace polarfilter
