#include "select.hpp"

#include <tuple>

#include "image/windows.hpp"
#include "scene.hpp"

namespace polarfilter::edges {
namespace {

// A level's cell is in bins: the samples' spacing, or half of it. It is used only where a bin has enough samples.
// These and the rest were tuned on drawings.
constexpr struct {
  double cell;
  int least_samples;
} kAtomLevels[] = {{0.25, 1}, {0.125, Binning::kSamples / 2}};
// Atoms lie within this many cells of a sample that the pilot puts this far on the wrong side, or farther.
constexpr double kReach = 1.2, kLeastMiss = 0.15;
// A step's coefficients are taken to fall as 1 / (1 + (d / kEdgeWidth)^2), d cells from it.
constexpr double kEdgeWidth = 1.5;
constexpr double kRidge = 0.05;

struct Candidate {
  double y;
  int level, turn, column;
  double size;  // To expect of its coefficient.

  auto place() const { return std::tie(y, level, turn, column); }
};

void add_candidates(const Miss& miss, int samples, std::vector<Candidate>& found) {
  const auto alignments = angular_windows(miss.angle);
  for (int level = 0; level < int(std::size(kAtomLevels)) && samples >= kAtomLevels[level].least_samples; ++level) {
    const double cell = kAtomLevels[level].cell, x = miss.x / cell, y = miss.y / cell;
    for (int node = 0; node < 9; ++node) {
      const double column = std::nearbyint(x) + (node % 3 - 1), row = std::nearbyint(y) + (node / 3 - 1);
      const double squared = (column - x) * (column - x) + (row - y) * (row - y);
      for (int turn = 0; squared <= kReach * kReach && turn < kOrientations; ++turn)
        if (const double size = std::abs(alignments[turn]) * miss.size / (1 + squared / (kEdgeWidth * kEdgeWidth));
            size > kLeastMiss)
          found.push_back({row * cell, level, turn, int(column), size});
    }
  }
}

void keep_largest_of_each(std::vector<Candidate>& found) {
  std::sort(found.begin(), found.end(), [](const Candidate& a, const Candidate& b) {
    return a.place() != b.place() ? a.place() < b.place() : a.size > b.size;
  });
  const auto same = [](const Candidate& a, const Candidate& b) { return a.place() == b.place(); };
  found.erase(std::unique(found.begin(), found.end(), same), found.end());
}

}  // namespace

std::vector<Atom> select_atoms(const Binned& misses, int threads) {
  std::vector<std::vector<Candidate>> rows(misses.height);
  parallel_for(misses.height, threads, [&](int64_t y) {
    for (int64_t bin = y * misses.width; bin < (y + 1) * misses.width; ++bin)
      for (int32_t i = misses.starts[bin]; i < misses.starts[bin + 1]; ++i)
        if (const Miss& miss = misses.at<Miss>(i); miss.size > kLeastMiss && std::abs(miss.x) + std::abs(miss.y) < 1e8f)
          add_candidates(miss, misses.starts[bin + 1] - misses.starts[bin], rows[y]);
    keep_largest_of_each(rows[y]);
  });
  std::vector<Candidate> found;
  for (const auto& row : rows) found.insert(found.end(), row.begin(), row.end());
  keep_largest_of_each(found);
  std::vector<Atom> atoms;
  for (const auto& [y, level, turn, column, size] : found) {
    const double cell = kAtomLevels[level].cell, angle = M_PI * turn / kOrientations;
    // The prior's deviation starts from 0 at the threshold, so that no atom appears all at once.
    const double penalty = kRidge * cell / (size - kLeastMiss + 1e-6) / size;
    atoms.push_back(
        {float(column * cell), float(y), float(cell), float(std::cos(angle)), float(std::sin(angle)), float(penalty)});
  }
  return atoms;
}

double dense_count(double area) {
  double per_bin = 0;
  for (const auto& level : kAtomLevels) per_bin += kOrientations / (level.cell * level.cell);
  return std::nearbyint(area * per_bin);
}

}  // namespace polarfilter::edges
