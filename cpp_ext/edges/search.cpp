#include "search.hpp"

#include <unordered_map>

namespace polarfilter::edges {
namespace {

// A squared relative contrast below this is no edge.
constexpr float kLeastContrast = 5e-4f;
// Each thread of the survey has sums of its own.
constexpr int kMostSurveyors = 4;

Lattice lattice_of(const Scene& scene, const Binning& bins, float share) {
  return {bins.width,
          bins.height,
          float(bins.left / scene.factor),
          float(bins.top / scene.factor),
          1 / float(bins.side / scene.factor),
          share};
}

// For each bin, the number of samples and the sum of their disagreements with the model.
std::vector<int64_t> surveyed(const Scene& scene, const Binning& bins, const std::vector<Part>& parts, int threads) {
  const int surveyors = std::clamp(std::min<int>(threads, parts.size()), 1, kMostSurveyors);
  std::vector<std::vector<int64_t>> sums(surveyors);
  parallel_for(surveyors, threads, [&](int surveyor) {
    sums[surveyor].resize(2 * int64_t{bins.width} * bins.height);
    for (size_t part = surveyor; part < parts.size(); part += surveyors)
      parts[part]([&](const Chunk& chunk) {
        if (!chunk.channels.empty())
          survey(chunk, lattice_of(scene, bins, scene.share()), bins.grid(scene.cells, scene.box),
                 sums[surveyor].data());
      });
  });
  for (int other = 1; other < surveyors; ++other)
    std::transform(sums[0].begin(), sums[0].end(), sums[other].begin(), sums[0].begin(), std::plus<>());
  return std::move(sums[0]);
}

// Those with samples and some contrast around them, to which promise_of(survey) gives more than 0.
template <class PromiseOf>
std::vector<Corner> promising(const Scene& scene, const Binning& bins, const std::vector<int64_t>& sums, int threads,
                              PromiseOf promise_of) {
  const int64_t width = bins.width, height = bins.height;
  std::vector<float> contrasts(width * height);
  contrast(bins.grid(scene.cells, scene.box), width, height, contrasts.data(), threads);
  const auto around = [&](int y, int x, int part) {
    const int64_t *lower = &sums[2 * (y * width + x) + part], *upper = lower - 2 * width;
    return lower[0] + lower[-2] + upper[0] + upper[-2];
  };
  const auto disagreement = [&](int y, int x) {
    const int64_t count = x > 0 && y > 0 && x < width && y < height ? around(y, x, 0) : 0;
    return count ? around(y, x, 1) * kDisagreementUnit / count : 1;
  };
  std::vector<std::vector<Corner>> rows(height);
  parallel_for(height, threads, [&](int y) {
    for (int x = 1; y > 0 && x < width; ++x) {
      if (!(contrasts[y * width + x] > kLeastContrast) || !around(y, x, 0)) continue;
      const float noise =
          std::min({disagreement(y - 2, x), disagreement(y + 2, x), disagreement(y, x - 2), disagreement(y, x + 2)});
      const Survey found{contrasts[y * width + x], disagreement(y, x), noise};
      if (const float promise = promise_of(found); promise > 0) rows[y].push_back({x, y, found, promise});
    }
  });
  std::vector<Corner> corners;
  for (const auto& row : rows) corners.insert(corners.end(), row.begin(), row.end());
  return corners;
}

void keep_the_best(std::vector<Corner>& corners, size_t most) {
  float bar = 0;
  if (corners.size() > most) {
    std::vector<float> promises;
    for (const Corner& corner : corners) promises.push_back(corner.promise);
    std::nth_element(promises.begin(), promises.begin() + most, promises.end(), std::greater<>());
    bar = promises[most];
  }
  for (Corner& corner : corners) corner.promise = at_most(corner.promise - bar, 1);
  const auto is_out = [](const Corner& corner) { return corner.promise <= 0; };
  corners.erase(std::remove_if(corners.begin(), corners.end(), is_out), corners.end());
}

// A ray finds its side by its likeness to the samples, so it needs their kinds of hint and no others.
bool take_kinds(Chunk& rays, unsigned kinds) {
  bool has_all = true;
  const auto take = [&](auto*& values, Hint kind) {
    kinds& kind ? has_all &= values != nullptr : bool(values = nullptr);
  };
  take(rays.albedo, kAlbedoHint), take(rays.normal, kNormalHint), take(rays.depth, kDepthHint), take(rays.id, kIdHint);
  return has_all;
}

std::vector<float> rows_around(const std::vector<Corner>& corners, const Scene& scene, const Binning& bins,
                               const std::vector<Part>& parts, const std::vector<int64_t>& sums, int threads) {
  if (corners.empty()) return {};
  std::vector<float> shares(int64_t{bins.width} * bins.height), rows;
  for (const Corner& corner : corners)
    for (int64_t y = std::max(corner.y - 2, 0); y < std::min(corner.y + 2, bins.height); ++y)
      for (int x = std::max(corner.x - 2, 0); x < std::min(corner.x + 2, bins.width); ++x)
        // Adaptive samplers crowd edges, and a bin has room for only so many.
        shares[y * bins.width + x] =
            scene.share() * kMostInBin / std::max<int64_t>(sums[2 * (y * bins.width + x)], kMostInBin);
  std::vector<std::vector<float>> packed(parts.size());
  parallel_for(parts.size(), threads, [&](int64_t part) {
    parts[part]([&](Chunk chunk) {
      if (chunk.channels.empty() && scene.sample_hints && !take_kinds(chunk, scene.sample_hints)) return;
      packed[part] = pack(chunk, lattice_of(scene, bins, 1), shares.data(), scene.cells.channels);
    });
  });
  for (std::vector<float>& some : packed) rows.insert(rows.end(), some.begin(), some.end()), some = {};
  return rows;
}

// A weight counts only against the others of its pixel, so each pixel's get a mean of 1.
void weigh_within_pixels(Bins& rows, const Binning& bins) {
  const auto each_sample = [&](auto visit) {
    for (size_t at = 0; at < rows.items.size(); at += rows.stride)
      if (Row& row = reinterpret_cast<Row&>(rows.items[at]); row.weight != 0) visit(row);
  };
  bool are_equal = true;
  each_sample([&](const Row& row) { are_equal &= row.weight == 1; });
  if (are_equal) return;
  std::unordered_map<int64_t, std::pair<double, int>> pixels;
  const auto pixel_of = [&](const Row& row) -> auto& {
    return pixels[int64_t(std::floor(row.y * bins.side + bins.top)) * (int64_t{1} << 32) +
                  int64_t(std::floor(row.x * bins.side + bins.left))];
  };
  each_sample([&](const Row& row) { pixel_of(row).first += row.weight, ++pixel_of(row).second; });
  each_sample([&](Row& row) { row.weight /= pixel_of(row).first / pixel_of(row).second; });
}

std::vector<float> known_edges(const Scene& scene, const Binning& bins) {
  std::vector<float> points;
  for (const EdgePoint& point : scene.edge_points) {
    const double x = (point.x - bins.left) / bins.side, y = (point.y - bins.top) / bins.side;
    const double length = std::hypot(double{point.normal_x}, double{point.normal_y});
    if (x >= 0 && y >= 0 && x < bins.width && y < bins.height)
      points.insert(points.end(), {float(x), float(y), float(point.normal_x / length), float(point.normal_y / length)});
  }
  return points;
}

}  // namespace

Pilot find_pilot(const Scene& scene, const Judge* judge, const Rules& rules, int threads) {
  const Binning bins(scene);
  const Conditions conditions(scene, rules.cell_side);
  const std::vector<Part> parts = scene.parts_in({bins.left / scene.factor, bins.top / scene.factor,
                                                  (bins.left + bins.width * bins.side) / scene.factor,
                                                  (bins.top + bins.height * bins.side) / scene.factor});
  const std::vector<int64_t> sums = surveyed(scene, bins, parts, threads);
  std::vector<Corner> corners =
      promising(scene, bins, sums, threads, [&, price = std::log(rules.price)](const Survey& found) {
        return judge ? judge->promise(found, conditions) - price : 1;
      });
  keep_the_best(corners, rules.most_patches);

  const int channels = scene.cells.channels;
  Pilot pilot{corners,
              {rows_around(corners, scene, bins, parts, sums, threads), kRowHeader + channels, bins, threads},
              std::vector<float>(corners.size() * patch_floats(channels)),
              std::vector<Evidence>(corners.size())};
  weigh_within_pixels(pilot.rows, bins);
  std::vector<int32_t> places;
  for (const Corner& corner : corners) places.insert(places.end(), {corner.x, corner.y});
  fit_pilot(pilot.rows, Bins(known_edges(scene, bins), 4, bins, threads), bins.grid(scene.cells, scene.box),
            places.data(), corners.size(), pilot.patches.data(), pilot.evidence.data(), threads);
  return pilot;
}

}  // namespace polarfilter::edges
