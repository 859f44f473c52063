#include "correlate.hpp"

namespace polarfilter {

void correlate(ConstPlanes planes, const float* taps, int side, Planes out, int threads) {
  const int reach = side / 2, width = planes.width, whole = (width + kLanes - 1) / kLanes * kLanes;
  for_bands(planes.height, threads, [&](int first, int end) {
    Rows rows(2, whole, reach);
    float *source = rows[0], *sum = rows[1];
    for (int y = first; y < end; ++y)
      for (int c = 0; c < planes.channels; ++c) {
        std::fill_n(sum, whole, 0.f);
        for (int row = std::max(y - reach, 0); row <= std::min(y + reach, planes.height - 1); ++row) {
          copy_floats(planes.row(row, c), width, source);
          const float* weights = taps + (row - y + reach) * side;
          for (int x = 0; x < whole; x += kLanes) {
            Vector total = load(sum + x);
            for (int tap = 0; tap < side; ++tap) total += weights[tap] * load(source + x + tap - reach);
            store(sum + x, total);
          }
        }
        copy_floats(sum, width, out.row(y, c));
      }
  });
}

}  // namespace polarfilter
