// Checks the variance that came with an image against the noise that the image shows.
#pragma once

#include "image/layout.hpp"

namespace polarfilter {

enum class Variance { kAbsent, kPlausible, kFarAbove, kFarBelow };

// Clears the statistics' noise if it is in other units, or of single samples.
Variance check_variance(Planes statistics, int threads);

// What to tell the user of it, or null.
const char* note_on(Variance variance);

}  // namespace polarfilter
