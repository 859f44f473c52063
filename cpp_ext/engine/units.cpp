#include "units.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace polarfilter {

float unit_factor(const float* values, int64_t rows, int columns) {
  constexpr int64_t kLookedAt = 1024;
  for (const int64_t step : {rows / kLookedAt + 1, int64_t{1}}) {
    std::vector<float> sizes;
    for (int64_t row = 0; row < rows; row += step)
      for (int c = 0; c < columns; ++c)
        if (const float value = values[row * columns + c]; std::isfinite(value) && value != 0)
          sizes.push_back(std::abs(value));
    if (sizes.empty()) continue;
    // A few stray values must not set it, so it follows the median of the larger half.
    const auto typical = sizes.begin() + 3 * (sizes.size() - 1) / 4;
    std::nth_element(sizes.begin(), typical, sizes.end());
    if (*typical >= 1e-6 && *typical <= 1e6) return 1;
    return std::exp2(4 * std::clamp(-std::nearbyint(std::log2(double{*typical}) / 4), -30.0, 30.0));
  }
  return 0;
}

}  // namespace polarfilter
