#include "turns.hpp"

#include "profile.hpp"

namespace polarfilter {
namespace {

struct Origin {
  int plane;
  float sign;
};

// origin_of(plane) says where each plane of the result comes from.
template <class OriginOf>
OwnedPlanes rearranged(ConstPlanes in, Turn turn, int threads, OriginOf origin_of) {
  if (!in) return {};
  const Timed timed("turn");
  OwnedPlanes out(turn.transpose ? in.width : in.height, in.channels, turn.transpose ? in.height : in.width);
  const int64_t across = turn.flip_x ? -1 : 1, down = turn.flip_y ? -in.row_stride : in.row_stride;
  for_bands(out.height, threads, [&](int first, int end) {
    for (int c = 0; c < out.channels; ++c) {
      const Origin origin = origin_of(c);
      const float* corner = in.row(turn.flip_y ? in.height - 1 : 0, origin.plane) + (turn.flip_x ? in.width - 1 : 0);
      if (!turn.transpose) {
        for (int y = first; y < end; ++y)
          for (int x = 0; x < out.width; ++x) out.row(y, c)[x] = origin.sign * corner[y * down + x * across];
        continue;
      }
      for (int x = 0; x < out.width; ++x) {
        __builtin_prefetch(corner + std::min(x + 12, out.width - 1) * down + first * across);
        for (int y = first; y < end; ++y) out.row(y, c)[x] = origin.sign * corner[x * down + y * across];
      }
    }
  });
  return out;
}

Origin cell_origin(int plane, Turn turn) {
  int row = plane / 2 % 2, column = plane % 2;
  if (turn.transpose) std::swap(row, column);
  return {plane - plane % kCells + 2 * (row ^ turn.flip_y) + (column ^ turn.flip_x), 1};
}

Origin statistic_origin(int plane, Turn turn) {
  if (plane > kLastOfCellCount) return {plane, 1};
  const Origin origin = cell_origin(plane, turn);
  if (plane < kCellOffset || plane > kLastOfCellOffset) return origin;
  const int axis = (plane - kCellOffset) / kCells ^ turn.transpose;
  return {kCellOffset + kCells * axis + origin.plane % kCells, (axis ? turn.flip_y : turn.flip_x) ? -1.f : 1.f};
}

}  // namespace

OwnedPlanes turned(ConstPlanes planes, Turn turn, int threads) {
  return rearranged(planes, turn, threads, [](int plane) { return Origin{plane, 1}; });
}

Statistics turned(const Statistics& statistics, Turn turn, int threads) {
  const auto origin = [turn](int plane) { return statistic_origin(plane, turn); };
  Statistics out{rearranged(statistics.own, turn, threads, origin),
                 rearranged(statistics.with_rays, turn, threads, origin),
                 rearranged(statistics.extras, turn, threads, [turn](int plane) { return cell_origin(plane, turn); }),
                 statistics.edges,
                 statistics.has_alpha,
                 statistics.variance};
  for (EdgePoint& point : out.edges) {
    if (turn.flip_x) point.x = statistics.own.width - point.x, point.normal_x = -point.normal_x;
    if (turn.flip_y) point.y = statistics.own.height - point.y, point.normal_y = -point.normal_y;
    if (turn.transpose) std::swap(point.x, point.y), std::swap(point.normal_x, point.normal_y);
  }
  return out;
}

}  // namespace polarfilter
