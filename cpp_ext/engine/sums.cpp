#include "sums.hpp"

namespace polarfilter {
namespace {

// Every this many pixels tell well enough how evenly the samples are spread, and how noisy they are.
constexpr int kPollStep = 3;
// A tile is calm if most of its pixels have cells within this of each other. Shading differs by less, and noise by
// more.
constexpr double kCalm = 0.03;

template <class Visit>
void poll(const FrameSums& sums, Box box, Visit visit) {
  const Box part = box.within(sums.box());
  for (int64_t y = part.top; y < part.bottom; y += kPollStep)
    for (int x = part.left; x < part.right; x += kPollStep) visit(sums.canvas.sums[y * sums.canvas.width + x].cell);
}

}  // namespace

bool is_calm(const FrameSums& sums, Box box) {
  int64_t telling = 0, calm = 0;
  poll(sums, box, [&](const auto& cells) {
    double least = INFINITY, most = 0;
    int filled = 0;
    for (const auto& cell : cells) {
      if (!(cell.weight > 0)) continue;
      const double light =
          (double{std::abs(cell.rgb[0])} + std::abs(cell.rgb[1]) + std::abs(cell.rgb[2])) / cell.weight;
      least = std::min(least, light), most = std::max(most, light), ++filled;
    }
    telling += filled > 1, calm += filled > 1 && least >= (1 - kCalm) * most;
  });
  return 2 * calm > telling;
}

double unevenness(const FrameSums& sums, Box box, double density) {
  double squares = 0, pixels = 0;
  poll(sums, box, [&](const auto& cells) {
    const double falling = double{cells[0].weight} + cells[3].weight,
                 rising = double{cells[1].weight} + cells[2].weight;
    if (falling + rising > 0) squares += std::pow((falling - rising) / (falling + rising), 2), ++pixels;
  });
  return std::min(density * squares / std::max(pixels, 1.0), 1.0);
}

}  // namespace polarfilter
