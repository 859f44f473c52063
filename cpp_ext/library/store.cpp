#include "store.hpp"

#include "edges/runs.hpp"

namespace polarfilter {
namespace {

// So few samples are all kept, however small the frame.
constexpr double kNeverThinned = 1 << 24;
constexpr int64_t kRowsPerPart = 1 << 20;

template <class T>
const T* or_null(const std::vector<T>& values) {
  return values.empty() ? nullptr : values.data();
}

}  // namespace

Store::Store(int width, int height) : most_(std::max(edges::kUsefulPerPixel * width * height, kNeverThinned)) {}

void Store::add(const Chunk& chunk) {
  if (chunk.rgb) rows_ += chunk.count;
  const float kept = share_by_count();
  for (int64_t first = 0; first < chunk.count; first += kRowsPerPart) {
    const int64_t count = std::min(kRowsPerPart, chunk.count - first);
    Held part;
    const auto bound = [&](const float* xy, int64_t rows) {
      part.boxes.resize(4 * divided_up(rows, edges::kRun));
      return edges::bound_runs(xy, rows, part.boxes.data());
    };
    const int64_t on_grid = bound(chunk.xy + 2 * first, count);
    if (chunk.rgb) unplaced_ += chunk.variance ? count : on_grid;
    std::vector<int64_t> chosen;
    for (int64_t i = first; i < first + count; ++i)
      if (edges::rank(chunk.xy[2 * i], chunk.xy[2 * i + 1]) < kept) chosen.push_back(i);
    const auto copy = [&](const auto* values, int columns, auto& target) {
      target.resize(values ? chosen.size() * columns : 0);
      for (size_t i = 0; values && i < chosen.size(); ++i)
        std::copy_n(values + chosen[i] * columns, columns, &target[i * columns]);
    };
    copy(chunk.xy, 2, part.xy), copy(chunk.rgb, 3, part.rgb), copy(chunk.weight, 1, part.weight);
    copy(chunk.extras.empty() ? nullptr : chunk.extras[0].values, 1, part.alpha);
    copy(chunk.albedo, 3, part.albedo), copy(chunk.normal, 3, part.normal), copy(chunk.depth, 1, part.depth),
        copy(chunk.id, 1, part.id);
    bound(part.xy.data(), chosen.size());
    parts_.push_back(std::move(part));
  }
}

std::vector<edges::Part> Store::parts_in(std::array<double, 4> box) const {
  std::vector<edges::Part> found;
  for (const Held& part : parts_) {
    edges::Chunk chunk{int64_t(part.xy.size() / 2),
                       {},
                       part.xy.data(),
                       or_null(part.weight),
                       or_null(part.albedo),
                       or_null(part.normal),
                       or_null(part.depth),
                       or_null(part.id),
                       {}};
    for (size_t run = 0; run < part.boxes.size() / 4; ++run)
      if (const float* own = &part.boxes[4 * run];
          own[0] <= float(box[2]) && own[1] <= float(box[3]) && own[2] >= float(box[0]) && own[3] >= float(box[1]))
        chunk.runs.push_back(run);
    if (!part.rgb.empty()) chunk.channels.push_back({part.rgb.data(), 3});
    if (!part.alpha.empty()) chunk.channels.push_back({part.alpha.data(), 1});
    if (!chunk.runs.empty()) found.push_back([chunk](const auto& visit) { visit(chunk); });
  }
  return found;
}

}  // namespace polarfilter
