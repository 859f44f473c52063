#include "accumulate.hpp"

#include <cstddef>

#include "profile.hpp"
#include "simd.hpp"

namespace polarfilter {
namespace {

// Larger values would overflow the weighted sums of the later stages.
constexpr float kLargest = 1e18f;
// Weights are held between these, so that their sums neither vanish nor overflow.
constexpr float kLeastWeight = 1e-15f, kLargestWeight = 1e12f;
// Some materials report erratic albedos. Spectral noise needs some room outside [0, 1].
constexpr float kLeastAlbedo = -1, kLargestAlbedo = 2;
// Positions recovered by projection overshoot the frame by about this many pixels.
constexpr float kOvershoot = 2e-3f;
// Threads own rows, and a word has a bit for each.
constexpr int kMostThreads = 64;
// Past two threads, one pass first notes who owns any of each stretch of samples, so that not all read every position.
constexpr int kStretch = 1024;
// Samples are checked and multiplied out in vector code, a batch at a time, and only then added one by one.
constexpr int kBatch = 64;
constexpr int kTerms = 16;
static_assert(sizeof(PixelSums::Cell) == 8 * sizeof(float) && kSumsPerPixel == 8 * kCells + 8 + 2 * kCells,
              "multiply_out and add_batch handle eight sums of a cell and eight of a pixel");
// How far ahead memory is asked for: while adding samples, and while passing over another thread's.
constexpr int kBatchesAhead = 2, kBatchesSkimmed = 8;

struct Batch {
  const float *rgb, *albedo, *normal, *depth, *weight, *variance;
  const uint32_t* id;
};

// What each sample adds. Most batches are plain: every weight is 1 and every value is in range. Then the colours and
// the normal are added straight from the chunk.
struct Terms {
  alignas(64) float planes[kTerms][kBatch];  // To its cell, then to its pixel.
  alignas(64) float rows[kBatch][kTerms];
  alignas(64) float offset[kBatch][2];
  alignas(64) int32_t column[kBatch], row[kBatch], outcome[kBatch];  // The first two count cells.
  alignas(64) int64_t cell[kBatch];                                  // On the canvas, or negative for none.
};

// The cache lines that a later batch will read. They are asked for one with each sample that is added: a burst of
// requests would stall until most had arrived.
class Lookahead {
 public:
  void clear() { count_ = 0; }

  // Lines past the last slot are left to the processor.
  template <int kLines>
  void add(const void* start) {
    if (count_ + kLines > kBatch) return;
    for (int line = 0; line < kLines; ++line) lines_[count_ + line] = reinterpret_cast<uintptr_t>(start) + 64 * line;
    count_ += kLines;
  }

  void fetch(int sample) const { __builtin_prefetch(reinterpret_cast<const void*>(lines_[sample])); }

 private:
  uintptr_t lines_[kBatch] = {};
  int count_ = 0;
};

// Where a field is absent, or the chunk ends within the batch, kernels read these instead.
template <class T, int kColumns>
class Field {
 public:
  Field(const T* values, T absent) : values_(values) { std::fill_n(spare_, kBatch * kColumns, absent); }

  const T* from(int64_t first, int count, Lookahead& ahead) {
    if (values_ && count == kBatch) {
      ahead.add<kBatch * kColumns / 16>(values_ + (first + kBatchesAhead * kBatch) * kColumns);
      return values_ + first * kColumns;
    }
    if (values_) std::copy_n(values_ + first * kColumns, count * kColumns, spare_);
    return spare_;
  }

 private:
  const T* values_;
  T spare_[kBatch * kColumns + 1] = {};
};

ALWAYS_INLINE bool usable(float x) { return std::abs(x) <= kLargest; }

// Threads own bands of 2^shift rows of cells in turn.
struct Owner {
  int index, mask, shift;

  ALWAYS_INLINE bool has(int row) const { return (row >> shift & mask) == index; }
};

ALWAYS_INLINE int cell_of(float position, float last) { return static_cast<int>(within(2 * position, 0, last)); }

bool owns_any(const float* xy, const Canvas& canvas, Owner owner) {
  const float last_row = 2 * canvas.frame_height - 1;
  int owned = 0;
  for (int i = 0; i < kBatch; ++i) owned += owner.has(cell_of(xy[2 * i + 1], last_row));
  return owned;
}

std::vector<uint64_t> owners_of_stretches(const Chunk& chunk, const Canvas& canvas, Owner any) {
  std::vector<uint64_t> owners((chunk.count + kStretch - 1) / kStretch);
  constexpr size_t kTaskSize = 32;
  parallel_for((owners.size() + kTaskSize - 1) / kTaskSize, any.mask + 1, [&](int64_t task) {
    const float last_row = 2 * canvas.frame_height - 1;
    for (int64_t at = task * kTaskSize; at < int64_t(std::min((task + 1) * kTaskSize, owners.size())); ++at) {
      uint64_t bits = 0;
      for (int64_t i = at * kStretch; i < std::min((at + 1) * kStretch, chunk.count); ++i)
        bits |= uint64_t{1} << (cell_of(chunk.xy[2 * i + 1], last_row) >> any.shift & any.mask);
      owners[at] = bits;
    }
  });
  return owners;
}

void locate(const float* xy, const Canvas& canvas, Terms& terms) {
  const float right = canvas.frame_width + kOvershoot, bottom = canvas.frame_height + kOvershoot;
  const float last_column = 2 * canvas.frame_width - 1, last_row = 2 * canvas.frame_height - 1;
  EACH_LANE for (int i = 0; i < kBatch; ++i) {
    const float x = xy[2 * i], y = xy[2 * i + 1];
    const int column = cell_of(x, last_column), row = cell_of(y, last_row);
    const bool inside = (x >= -kOvershoot) & (x <= right) & (y >= -kOvershoot) & (y <= bottom);
    terms.column[i] = column, terms.row[i] = row;
    terms.offset[i][0] = 2 * x - column - 0.5f, terms.offset[i][1] = 2 * y - row - 0.5f;
    terms.outcome[i] = inside ? kUsed : x * 0 + y * 0 == 0 ? kOutside : kBadPosition;
  }
}

// To [0, 1), so that a pixel's mean changes when its mix of objects does.
ALWAYS_INLINE float hash_of(uint32_t id) { return static_cast<int32_t>(id * 0x9e3779b1u >> 8) * 0x1p-24f; }

// Written without a choice of where to fuse, since both kinds of batch must give the same bits.
ALWAYS_INLINE float mean_square(float luminance, float variance) {
  return at_least(luminance * luminance, 0) + within(variance, 0, 1e36f);
}

bool is_plain(Batch in) {
  int good = 1;
  _Pragma("omp simd reduction(& : good)") for (int i = 0; i < 3 * kBatch; ++i) good &=
      usable(in.rgb[i]) & usable(in.normal[i]) & (in.albedo[i] >= kLeastAlbedo) & (in.albedo[i] <= kLargestAlbedo);
  _Pragma("omp simd reduction(& : good)") for (int i = 0; i < kBatch; ++i) good &= usable(in.depth[i]);
  return good;
}

// Leaves the last four of each sample's terms in the first of the rows' memory, one sample after another.
void multiply_plain(Batch in, Terms& terms) {
  float* out = terms.rows[0];
  EACH_LANE for (int i = 0; i < kBatch; ++i) {
    const float luminance = (in.rgb[3 * i] + in.rgb[3 * i + 1] + in.rgb[3 * i + 2]) * (1.f / 3);
    const float grey = (in.albedo[3 * i] + in.albedo[3 * i + 1] + in.albedo[3 * i + 2]) * (1.f / 3);
    out[4 * i] = hash_of(in.id[i]), out[4 * i + 1] = grey * grey, out[4 * i + 2] = grey * luminance;
    out[4 * i + 3] = mean_square(luminance, in.variance[i]);
  }
}

void multiply_out(Batch in, float hinted, Terms& terms) {
  EACH_LANE for (int i = 0; i < kBatch; ++i) {
    const float given = in.weight[i], w = within(given, kLeastWeight, kLargestWeight);
    const float r = in.rgb[3 * i], g = in.rgb[3 * i + 1], b = in.rgb[3 * i + 2], depth = in.depth[i];
    const float ar = in.albedo[3 * i], ag = in.albedo[3 * i + 1], ab = in.albedo[3 * i + 2];
    const float nx = in.normal[3 * i], ny = in.normal[3 * i + 1], nz = in.normal[3 * i + 2];
    const bool good = usable(ar + ag + ab) & usable(nx) & usable(ny) & usable(nz) & usable(depth);
    int outcome = good ? kUsed : kBadHints;
    outcome = usable(r) & usable(g) & usable(b) ? outcome : kBadRadiance;
    outcome = (given > 0) & (given * 0 == 0) ? outcome : kBadWeight;
    terms.outcome[i] = terms.outcome[i] == kUsed ? outcome : terms.outcome[i];

    const auto hint = [&](float value) { return good ? value : 0; };
    const auto reflected = [&](float value) { return hint(within(value, kLeastAlbedo, kLargestAlbedo)); };
    const float red = reflected(ar), green = reflected(ag), blue = reflected(ab);
    const float luminance = (r + g + b) * (1.f / 3), grey = (red + green + blue) * (1.f / 3);
    int term = 0;
    const auto put = [&](float value) { terms.planes[term++][i] = w * value; };
    put(r), put(g), put(b), put(1), put(red), put(green), put(blue), put(hint(hinted));
    put(hint(nx)), put(hint(ny)), put(hint(nz)), put(hint(depth));
    put(hint(hash_of(in.id[i]))), put(grey * grey), put(grey * luminance), put(mean_square(luminance, in.variance[i]));
    terms.offset[i][0] *= w, terms.offset[i][1] *= w;
  }
  for (int i = 0; i < kBatch; i += kLanes)
    for (int term = 0; term < kTerms; term += kLanes) {
      Vector block[kLanes];
      UNROLLED for (int j = 0; j < kLanes; ++j) block[j] = load(terms.planes[term + j] + i);
      transpose(block);
      UNROLLED for (int j = 0; j < kLanes; ++j) store(terms.rows[i + j] + term, block[j]);
    }
}

using Two = float __attribute__((vector_size(8)));
using Four = float __attribute__((vector_size(16)));

template <class V>
ALWAYS_INLINE void add(float* sums, V terms) {
  store(sums, load<V>(sums) + terms);
}

void check_extras(const Chunk& chunk, int64_t first, int count, Terms& terms) {
  for (const auto& extra : chunk.extras)
    for (int value = 0; value < count * extra.columns; ++value)
      if (!usable(extra.values[first * extra.columns + value])) {
        int32_t& outcome = terms.outcome[value / extra.columns];
        if (outcome == kUsed || outcome == kBadHints) outcome = kBadRadiance;
      }
}

void add_extras(const Chunk& chunk, int64_t i, float weight, float* sums) {
  for (const auto& extra : chunk.extras)
    for (int c = 0; c < extra.columns; ++c, sums += kCells) *sums += weight * extra.values[i * extra.columns + c];
}

// Finds each sample's cell, and counts the outcomes. Other owners count the samples of their own rows.
void place(const Canvas& canvas, Owner owner, int count, Terms& terms, Tally& tally) {
  const unsigned left = canvas.left, top = canvas.top, width = canvas.width, height = canvas.height;
  int owned = 0, faulty = 0;
  _Pragma("omp simd reduction(+ : owned, faulty)") for (int i = 0; i < kBatch; ++i) {
    const int x = terms.column[i], y = terms.row[i], outcome = terms.outcome[i];
    const unsigned column = (x >> 1) - left, row = (y >> 1) - top;
    const bool mine = owner.has(y) & (i < count), used = (outcome == kUsed) | (outcome == kBadHints);
    const int64_t cell = uint64_t{row} * (kCells * width) + (kCells * column + (y & 1) * 2 + (x & 1));
    terms.cell[i] = mine & used & (column < width) & (row < height) ? cell : -1;
    owned += mine & used, faulty += mine & (outcome != kUsed);
  }
  tally[kUsed] += owned;
  for (int i = 0; faulty && i < count; ++i)
    if (owner.has(terms.row[i]) && terms.outcome[i] != kUsed) ++tally[terms.outcome[i]];
}

// four_of(i, k) is the kth four of sample i's terms.
template <class FourOf>
void add_batch(const Terms& terms, FourOf four_of, PixelSums* canvas, const Lookahead& ahead) {
  // A pixel's samples mostly come together, and each would wait for the last one's sums to pass through memory.
  float spare[8], *held_at = spare;
  Four held[2] = {};
  for (int i = 0; i < kBatch; ++i) {
    ahead.fetch(i);
    if (terms.cell[i] < 0) continue;
    const uint64_t cell = terms.cell[i], k = cell % kCells;
    PixelSums& sums = canvas[cell / kCells];
    if (float* shared = reinterpret_cast<float*>(&sums) + offsetof(PixelSums, normal) / sizeof(float);
        shared != held_at) {
      store(held_at, held[0]), store(held_at + 4, held[1]);
      held_at = shared, held[0] = load<Four>(shared), held[1] = load<Four>(shared + 4);
      for (int line = 0; line < kSumsPerPixel; line += 16) __builtin_prefetch(shared + 6 * kSumsPerPixel + line, 1);
    }
    float* own = reinterpret_cast<float*>(sums.cell + k);
    add(own, four_of(i, 0)), add(own + 4, four_of(i, 1)), add(sums.offset[k], load<Two>(terms.offset[i]));
    held[0] += four_of(i, 2), held[1] += four_of(i, 3);
  }
  store(held_at, held[0]), store(held_at + 4, held[1]);
}

// It reads one value past the batch's end.
void add_plain(Batch in, float hinted, const Terms& terms, PixelSums* canvas, const Lookahead& ahead) {
  const auto four_of = [in, hinted, rest = terms.rows[0]](int i, int k) {
    if (k == 3) return load<Four>(rest + 4 * i);
    const Four three = load<Four>((k == 0 ? in.rgb : k == 1 ? in.albedo : in.normal) + 3 * i);
    return __builtin_shufflevector(three, (k == 0 ? 1 : k == 1 ? hinted : in.depth[i]) - Four{}, 0, 1, 2, 7);
  };
  add_batch(terms, four_of, canvas, ahead);
}

// Adds the samples of the rows that `owner` has, in their order: the sums are the same for any number of owners.
Tally accumulate_rows(const Chunk& chunk, const Canvas canvas, Owner owner, const std::vector<uint64_t>& stretches) {
  Field<float, 2> xy(chunk.xy, 0);
  Field<float, 3> rgb(chunk.rgb, 0), albedo(chunk.albedo, 0), normal(chunk.normal, 0);
  Field<float, 1> depth(chunk.depth, 0), weight(chunk.weight, 1), variance(chunk.variance, 0);
  Field<uint32_t, 1> id(chunk.id, 0);
  const bool hinted = chunk.albedo || chunk.normal || chunk.depth || chunk.id;
  Terms terms;
  Lookahead ahead;
  Tally tally{};
  for (int64_t first = 0; first < chunk.count; first += kBatch) {
    if (!stretches.empty() && !(stretches[first / kStretch] >> owner.index & 1)) {
      first += kStretch - kBatch;
      continue;
    }
    const int n = static_cast<int>(std::min<int64_t>(kBatch, chunk.count - first));
    const auto read = [&](auto& field) { return field.from(first, n, ahead); };
    ahead.clear();
    const float* positions = read(xy);
    if (!owns_any(positions, canvas, owner)) {
      for (int i = 0; i < 2 * kBatch; i += 16) __builtin_prefetch(positions + kBatchesSkimmed * 2 * kBatch + i);
      continue;
    }
    locate(positions, canvas, terms);
    const Batch batch{read(rgb), read(albedo), read(normal), read(depth), read(weight), read(variance), read(id)};
    const bool plain = !chunk.weight && first + kBatch < chunk.count && is_plain(batch);
    plain ? multiply_plain(batch, terms) : multiply_out(batch, hinted, terms);
    check_extras(chunk, first, n, terms);
    place(canvas, owner, n, terms, tally);
    if (plain)
      add_plain(batch, hinted, terms, canvas.sums, ahead);
    else
      add_batch(terms, [&](int i, int k) { return load<Four>(terms.rows[i] + 4 * k); }, canvas.sums, ahead);
    for (int i = 0; (canvas.counts || canvas.extras) && i < n; ++i) {
      if (terms.cell[i] < 0) continue;
      const int64_t pixel = terms.cell[i] / kCells, k = terms.cell[i] % kCells;
      if (canvas.counts) ++canvas.counts[pixel];
      if (canvas.extras)
        add_extras(chunk, first + i, within(batch.weight[i], kLeastWeight, kLargestWeight),
                   canvas.extras + pixel * canvas.extra_channels * kCells + k);
    }
  }
  return tally;
}

}  // namespace

Tally accumulate(const Chunk& chunk, const Canvas& canvas, int threads) {
  const Timed timed("accumulate");
  int owners = 1;
  while (2 * owners <= std::min(threads, kMostThreads) && chunk.count > 8192 * owners) owners *= 2;
  // Tall bands keep threads off each other's pages, but a small chunk in pixel order spans too few to share them.
  const int shift = chunk.count > int64_t{canvas.frame_width} * owners * 2048 ? 6 : 1;
  const auto stretches =
      owners > 2 ? owners_of_stretches(chunk, canvas, {0, owners - 1, shift}) : std::vector<uint64_t>();
  std::vector<Tally> tallies(owners);
  parallel_for(owners, owners, [&](int64_t owner) {
    tallies[owner] = accumulate_rows(chunk, canvas, {int(owner), owners - 1, shift}, stretches);
  });
  Tally total{};
  for (const Tally& tally : tallies)
    for (int outcome = 0; outcome < kOutcomes; ++outcome) total[outcome] += tally[outcome];
  return total;
}

}  // namespace polarfilter
