// Where the samples prove the solved pixels wrong, they win. None of this rests on the model.
#pragma once

#include "statistics.hpp"

namespace polarfilter {

// Moves `pixels`, and their `error`, toward the samples. Both have contiguous rows, and are `core` of the statistics.
void yield_to_samples(const Statistics& statistics, Box core, Image pixels, Image error, int threads);

}  // namespace polarfilter
