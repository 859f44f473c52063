#include "atoms.hpp"

#include <memory>

#include "fft.hpp"
#include "windows.hpp"

namespace polarfilter {
namespace {

constexpr int kHalf = kPatch / 2, kStrips = kPatch / kLanes;

// Spectra are held transposed, which saves a transpose each way.
struct Workspace {
  Strips<kPatch> spectrum, total, fine[2];
  Strips<kHalf> coarse[2];
  Vector gains[kLevels][kPairedBands][kHalf / kLanes][kHalf];
  bool kept[kLevels][kPairedBands];
  bool column_used[kLevels][kPairedBands][kHalf / kLanes];
};

// kLanes values from column x on. Beyond the row they are zero, or its end values.
template <bool kRepeat>
ALWAYS_INLINE Vector load_columns(const float* row, int x, int width) {
  if (x >= 0 && x + kLanes <= width) return load(row + x);
  if (x >= width) return (kRepeat ? row[width - 1] : 0) - Vector{};
  Vector values{};
  for (int i = 0; i < kLanes; ++i)
    if (kRepeat || (x + i >= 0 && x + i < width)) values[i] = row[std::clamp(x + i, 0, width - 1)];
  return values;
}

void load_gains(ConstPlanes gains, int left, int top, Workspace& work) {
  Vector sums[kLevels][kPairedBands][kHalf / kLanes] = {};
  const int first = first_level(gains);
  for (int y = 0; y < kHalf; ++y)
    for (int level = first; level < kLevels; ++level)
      for (int band = 0; band < kBands; ++band) {
        const float* row = gains.clamped_row(top + y, (level - first) * kBands + band);
        for (int x = 0; x <= kHalf; x += 16) __builtin_prefetch(row + gains.row_stride + left + x, 0, 2);
        for (int strip = 0; strip < kHalf / kLanes; ++strip) {
          const Vector values = load_columns<true>(row, left + strip * kLanes, gains.width);
          work.gains[level][band][strip][y] = values;
          sums[level][band][strip] += values * values;
        }
      }
  for (int level = 0; level < kLevels; ++level)
    for (int band = 0; band < kPairedBands; ++band) {
      work.kept[level][band] = false;
      for (int strip = 0; strip < kHalf / kLanes; ++strip) {
        bool used = false;
        for (int i = 0; i < kLanes; ++i) used |= sums[level][band][strip][i] != 0;
        work.kept[level][band] |= work.column_used[level][band][strip] = used;
      }
    }
}

// Two real bands ride in one complex transform: band `first` as the real part, the next as the imaginary.
template <int kLevel>
void weight_pair(const Patches& patches, int first, Workspace& work, Strips<(kPatch >> kLevel)> (&scratch)[2]) {
  constexpr int kSide = kPatch >> kLevel, kCount = kSide / kLanes;
  float* const record = patches.record[kLevel];
  if (!record && !work.kept[kLevel][first] && !work.kept[kLevel][first + 1]) return;
  const float* const windows = level_windows(kLevel);
  // A coarse level sees only the low frequencies, at both ends of each axis of the spectrum.
  const auto spread = [](int index, int count) { return kLevel && index >= count / 2 ? index + count : index; };
  const auto window = [&](int band, int strip, int row) {
    const float* values = windows + ((band * kCount + strip) * kSide + row) * kLanes;
    __builtin_prefetch(values + kSide * kLanes, 0,
                       2);  // The next strip: rows are read in too odd an order to be foreseen.
    return load(values);
  };
  Complex column[kSide];
  const auto keep = [&](int row, Complex value) { column[row] = value; };

  for (int strip = 0; strip < kCount; ++strip) {
    const Complex* spectrum = work.spectrum[spread(strip, kCount)];
    column_fft<kSide>(
        [&](int row) {
          return swapped(times(spectrum[spread(row, kSide)], window(first, strip, row), window(first + 1, strip, row)));
        },
        keep);
    transpose_strip(column, strip, scratch[0]);
  }
  for (int strip = 0; strip < kCount; ++strip) {
    const int gain_strip = kLevel ? strip : strip / 2;
    if (!record && !work.column_used[kLevel][first][gain_strip] && !work.column_used[kLevel][first + 1][gain_strip]) {
      for (auto& block : scratch[1]) std::fill_n(block + strip * kLanes, kLanes, Complex{});
      continue;
    }
    column_fft<kSide>([&](int row) { return scratch[0][strip][row]; },
                      [&](int row, Complex value) { column[row] = swapped(value); });
    for (int row = 0; record && row < kSide; ++row) {
      store(record + (first * kSide + row) * kSide + strip * kLanes, column[row].re);
      store(record + ((first + 1) * kSide + row) * kSide + strip * kLanes, column[row].im);
    }
    const auto gain = [&](int band, int row) {
      const Vector& values = work.gains[kLevel][band][gain_strip][kLevel ? row : row / 2];
      __builtin_prefetch(&values + kHalf, 0, 2);
      return kLevel ? values : strip % 2 ? interleave<1>(values, values) : interleave<0>(values, values);
    };
    column_fft<kSide>(
        [&](int row) { return Complex{column[row].re * gain(first, row), column[row].im * gain(first + 1, row)}; },
        keep);
    transpose_strip(column, strip, scratch[1]);
  }
  for (int strip = 0; strip < kCount; ++strip) {
    Complex* total = work.total[spread(strip, kCount)];
    column_fft<kSide>([&](int row) { return scratch[1][strip][row]; },
                      [&](int row, Complex value) {
                        Complex& sum = total[spread(row, kSide)];
                        sum = sum + times(value, window(first, strip, row), -window(first + 1, strip, row));
                      });
  }
}

// Transforms the columns, then the rows, and leaves the result transposed, in `values`.
void patch_fft(Strips<kPatch>& values, Strips<kPatch>& scratch) {
  for (int pass = 0; pass < 2; ++pass)
    for (int strip = 0; strip < kStrips; ++strip) {
      const Complex* source = pass ? scratch[strip] : values[strip];
      column_fft<kPatch>([&](int row) { return source[row]; },
                         [&](int row, Complex value) { values[strip][row] = value; });
      if (!pass) transpose_strip(values[strip], strip, scratch);
    }
}

void weight_patch(ConstPlanes signal, int channel, int left, int top, const Patches& patches, Workspace& work,
                  Planes out) {
  for (int y = 0; y < kPatch; ++y)
    for (int strip = 0; strip < kStrips; ++strip) {
      const bool inside = top + y >= 0 && top + y < signal.height;
      const Vector values =
          inside ? load_columns<false>(signal.row(top + y, channel), left + strip * kLanes, signal.width) : Vector{};
      work.spectrum[strip][y] = {values * (1.f / kPatch), Vector{}};
    }
  patch_fft(work.spectrum, work.fine[0]);
  std::memset(static_cast<void*>(work.total), 0, sizeof work.total);
  for (int first = 0; first < kPairedBands; first += 2) {
    weight_pair<0>(patches, first, work, work.fine);
    weight_pair<1>(patches, first, work, work.coarse);
  }
  for (auto& strip : work.total)
    for (Complex& value : strip) value = swapped(value);
  patch_fft(work.total, work.fine[0]);
  const int margin = patches.margin, columns = std::min(kPatch - margin, out.width - left) - margin;
  for (int y = margin; y < std::min(kPatch - margin, out.height - top); ++y) {
    float row[kPatch];
    for (int strip = 0; strip < kStrips; ++strip) store(row + strip * kLanes, work.total[strip][y].im * (1.f / kPatch));
    copy_floats(row + margin, columns, out.row(top + y, channel) + left + margin);
  }
}

}  // namespace

void weight_atoms(ConstPlanes signal, const Atoms& atoms, Planes out, int threads) {
  const ConstPlanes gains = atoms.gains;
  const Patches& patches = atoms.patches;
  const int step = patches.step(), across = divided_up(signal.width, step), down = divided_up(signal.height, step);
  parallel_for_own_tasks(int64_t{across} * down, threads, [&] {
    return [&, workspace = std::make_unique<Workspace>()](int64_t patch) {
      if (patches.wanted && patches.wanted[patch] == 0) return;
      const int left = patch % across * step - patches.margin, top = patch / across * step - patches.margin;
      load_gains(gains, left / 2, top / 2, *workspace);
      for (int channel = 0; channel < signal.channels; ++channel)
        weight_patch(signal, channel, left, top, patches, *workspace, out);
    };
  });
}

std::vector<int64_t> count_kept(ConstPlanes gains, int left, int right, int threads) {
  std::vector<int64_t> kept(gains.channels);
  std::mutex lock;
  for_bands(gains.height, threads, [&](int first, int end) {
    for (int band = 0; band < gains.channels; ++band) {
      int count = 0;
      for (int y = first; y < end; ++y)
        for (int x = left; x < right; ++x) count += gains.row(y, band)[x] > 0;
      const std::lock_guard<std::mutex> hold(lock);
      kept[band] += count;
    }
  });
  return kept;
}

}  // namespace polarfilter
