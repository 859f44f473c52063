#include "guards.hpp"

#include <optional>

#include "neighbourhoods.hpp"

namespace polarfilter {
namespace {

// The model was fitted on at most this many samples in a pixel. Yielding is in full force from the second count.
constexpr double kMostFitted = 104, kConverged = 256;
// The noise is that of the luminance, and a pure colour has this many times its variance.
constexpr double kNoiseAllowance = 3;
// Samples begin to prove lost detail at the first of these counts, and do fully at the second.
constexpr double kDetailCounts[] = {16, 48};
// Likewise, the squared departures of the pixels within this reach, as a multiple of their variance.
constexpr int kDetailReach = 4;
constexpr double kDetailExcess[] = {1.3, 2.1};
// A stated variance explains a departure of up to this many times itself.
constexpr double kStatedNoiseAllowance = 4;
// n samples may all miss 3 / n of a pixel, and their mean may be two standard errors high.
constexpr float kMissedSamples = 3, kStandardErrors = 2;
// The guard begins where a colour is this far below the least that the samples allow, and is in full force at the
// second.
constexpr double kShortfall[] = {0.1, 0.4};
// A few samples may all be bright by luck. It begins where the chance of that is 10 to the first power, and is in full
// force at the second. The pixels between the two reaches tell the chance.
constexpr double kChance[] = {-5, -7};
constexpr int kRing[] = {2, 4};
// A colour that is less than this of the pixel's mean colour is too faint to matter.
constexpr double kLeastStrength = 0.3;
// A pixel is flat if all within this many have its colour, to this precision. So many cannot all have missed much
// light.
constexpr int kFlatReach = 8;
constexpr float kFlatPrecision = 1e-5f;
// A colour has leaked in from this many times its brightest cell, and surely has at the second.
constexpr float kLeak[] = {1.1f, 1.4f};
// The samples' hue is trusted up to this relative error of their brightness, and not at all past the second.
constexpr float kSteady[] = {0.15f, 0.25f};
// Two pixels have other hues from the first of these distances, and surely at the second, unless their albedos differ.
constexpr float kOtherHue[] = {0.2f, 0.4f}, kOtherAlbedo[] = {0.1f, 0.2f};
// A pixel is hemmed in if such pixels are this share of those within the reach. Beside a straight edge they are 3 / 7.
constexpr int kHemReach = 3;
constexpr float kHemmedIn[] = {0.43f, 0.55f};
// Its cells agree if their ranges add up to less than the first of these shares of its colours.
constexpr float kCellsAgree[] = {0.4f, 0.6f};
constexpr double kTiny = 1e-300;

using Shares = std::array<double, 3>;  // How far each colour of a pixel moves to its samples' mean.

ALWAYS_INLINE double square(double x) { return x * x; }
ALWAYS_INLINE float grey(ConstImage image, int y, int x, int first = 0) {
  return (image.row(y, first)[x] + image.row(y, first + 1)[x] + image.row(y, first + 2)[x]) / 3;
}

class Guards {
 public:
  Guards(const Statistics& statistics, Box core, Image pixels, Image error, int threads)
      : statistics_(statistics),
        core_(core),
        own_(ConstImage::of(statistics.own).crop(core)),
        hints_(ConstImage::of(statistics.hints()).crop(core)),
        pixels_(pixels),
        error_(error),
        threads_(threads) {}

  void run() {
    for_suspects([&](int y, int x) { return may_have_leaked(y, x); },
                 [&](int y, int x) { return leaked_colour(y, x); });
    for_suspects([&](int y, int x) { return may_be_hemmed_in(y, x); }, [&](int y, int x) { return hemmed_in(y, x); });
    add_wide_proofs();
    const auto too_dark = [&](int y, int x) { return may_be_too_dark(y, x); };
    const auto shares = [&](int y, int x) {
      const double share = std::max<double>(too_dark(y, x) ? proven_too_dark(y, x) : 0, wide_ ? (*wide_)[y][x] : 0);
      return Shares{share, share, share};
    };
    if (wide_)
      for_suspects([&](int y, int x) { return too_dark(y, x) | ((*wide_)[y][x] > 0); }, shares);
    else
      for_suspects(too_dark, shares);
  }

 private:
  ALWAYS_INLINE float own(int y, int x, int plane) const { return own_.row(y, plane)[x]; }

  // Few pixels need a closer look, so vector code picks them out.
  template <class IsSuspect, class SharesOf>
  void for_suspects(IsSuspect is_suspect, SharesOf shares_of) {
    for_bands(own_.height, threads_, [&](int first, int end) {
      const int width = own_.width;
      std::vector<int32_t> marks(width);
      int32_t* suspects = marks.data();
      for (int y = first; y < end; ++y) {
        EACH_LANE for (int x = 0; x < width; ++x) suspects[x] = is_suspect(y, x);
        for (int x = 0; x < width; ++x)
          if (suspects[x]) yield(y, x, shares_of(y, x));
      }
    });
  }

  void yield(int y, int x, Shares shares) {
    for (int c = 0; c < pixels_.channels; ++c) {
      float& value = pixels_.row(y, c)[x];
      value += shares[c % 3] * ((c < 3 ? own(y, x, kRgb + c) : layer_mean(y, x, c)) - value);
    }
    float& error = error_.row(y)[x];
    error += std::min({shares[0], shares[1], shares[2]}) * (own(y, x, kNoise) - error);
  }

  float layer_mean(int y, int x, int channel) const {
    const ConstImage cells = ConstImage::of(statistics_.layer_cells(channel, 1)).crop(core_);
    float sum = 0, count = 0;
    for (int k = 0; k < kCells; ++k)
      sum += cells.at(y, x, k) * own(y, x, kCellCount + k), count += own(y, x, kCellCount + k);
    return sum / count;
  }

  ALWAYS_INLINE float brightest_cell(int y, int x, int colour) const {
    const auto cell = [&](int k) { return own(y, x, kCellRgb + kCells * colour + k); };
    return at_least(at_least(cell(0), cell(1)), at_least(cell(2), cell(3)));
  }

  ALWAYS_INLINE bool may_have_leaked(int y, int x) const {
    bool above = false;
    UNROLLED for (int c = 0; c < 3; ++c) above |= pixels_.row(y, c)[x] > kLeak[0] * brightest_cell(y, x, c);
    return above & (own(y, x, kCount) > kMissedSamples) & (own(y, x, kNoise) < kSteady[1] * grey(own_, y, x, kRgb));
  }

  // The eye sees the least trace of a colour in a saturated other. Samples that agree on the brightness have missed no
  // rare paths to speak of, so a colour that they all lack is not there.
  Shares leaked_colour(int y, int x) const {
    const double brightness = grey(own_, y, x, kRgb), noise = own(y, x, kNoise) / brightness;
    // A pixel that gained brightness too is beside something bright, of which a sliver may be missed.
    const double gained = (grey(pixels_, y, x) / brightness - 1) / std::max(noise, 0.01);
    const double trust = ramp(noise + 1 / own(y, x, kCount), kSteady[1], kSteady[0]) *
                         ramp(gained, 2 * kStandardErrors, kStandardErrors);
    Shares shares;
    double lost = 0;
    for (int c = 0; c < 3; ++c) {
      // Hint rays may have met a sliver that the samples missed.
      const double unseen = (hints_.at(y, x, kAlbedo + c) + 1e-6) / (at_least(own(y, x, kAlbedo + c), 0) + 1e-6);
      const double most = std::max(brightest_cell(y, x, c) * std::max(unseen, 1.0), 1e-9 * brightness);
      shares[c] = trust * ramp(pixels_.at(y, x, c) / most, kLeak[0], kLeak[1]);
      lost += 2 * shares[c] * (pixels_.at(y, x, c) - own(y, x, kRgb + c));
    }
    // The other colours lost about as much. Only those below their mean can get it back, so they get twice their part.
    for (int c = 0; c < 3; ++c)
      if (const double mean = own(y, x, kRgb + c); mean > pixels_.at(y, x, c))
        shares[c] = std::max(shares[c], std::min(lost * mean / (3 * brightness) / (mean - pixels_.at(y, x, c)), 1.0));
    return shares;
  }

  // Between two pixels' hues and saturations, from 0 to 1. Their colours lie `step` apart.
  static ALWAYS_INLINE float hue_distance(const float* a, const float* b, int64_t step) {
    const auto size = [step](const float* p) {
      return std::abs(p[0]) + std::abs(p[step]) + std::abs(p[2 * step]) + 1e-18f;
    };
    float sum = 0;
    UNROLLED for (int c = 0; c < 3; ++c) sum += std::abs(a[c * step] * size(b) - b[c * step] * size(a));
    return sum / (2 * size(a) * size(b));
  }

  // At the ends of a row it looks into other planes, which only costs a closer look.
  ALWAYS_INLINE bool may_be_hemmed_in(int y, int x) const {
    const auto distance = [&](int down, int right) {
      const float* other = statistics_.own.clamped_row(core_.top + y + down, kRgb) + core_.left + x + right;
      return hue_distance(own_.row(y, kRgb) + x, other, own_.channel_stride);
    };
    const float far = at_least(at_least(distance(0, -2), distance(0, 2)), at_least(distance(-2, 0), distance(2, 0)));
    return (at_least(far, at_least(distance(0, 1), distance(1, 0))) > kOtherHue[0]) &
           (own(y, x, kNoise) < (kSteady[1] - 1 / own(y, x, kCount)) * grey(own_, y, x, kRgb));
  }

  // In a fine pattern of colours that no albedo shows, a pixel has too few like it to be cleaned by. If its samples are
  // steady and all of one colour, they are the best that there is.
  Shares hemmed_in(int y, int x) const {
    const ConstPlanes all = statistics_.own;
    const float brightness = grey(own_, y, x, kRgb), *here = own_.row(y) + x;
    float range = 0, unlike = 0;
    for (int c = 0; c < 3; ++c) {
      const auto cell = [&](int k) { return own(y, x, kCellRgb + kCells * c + k); };
      range += brightest_cell(y, x, c) - std::min({cell(0), cell(1), cell(2), cell(3)});
    }
    const float trust = ramp(own(y, x, kNoise) / brightness + 1 / own(y, x, kCount), kSteady[1], kSteady[0]) *
                        ramp(range / (3 * brightness), kCellsAgree[1], kCellsAgree[0]) * (brightness > 0);
    for (int dy = -kHemReach; trust > 0 && dy <= kHemReach; ++dy)
      for (int dx = -kHemReach; dx <= kHemReach; ++dx) {
        const float* other = all.clamped_row(core_.top + y + dy) + std::clamp(core_.left + x + dx, 0, all.width - 1);
        float albedo = 0;
        for (int c = kAlbedo; c <= kLastOfAlbedo; ++c) albedo += std::abs(here[c * all.width] - other[c * all.width]);
        unlike += ramp(hue_distance(here + kRgb * all.width, other + kRgb * all.width, all.width), kOtherHue[0],
                       kOtherHue[1]) *
                  ramp(albedo, kOtherAlbedo[1], kOtherAlbedo[0]);
      }
    const double share = trust * ramp(unlike / square(2 * kHemReach + 1), kHemmedIn[0], kHemmedIn[1]);
    return {share, share, share};
  }

  ALWAYS_INLINE float seen(int y, int x) const {
    return 1 - kMissedSamples / at_least(own(y, x, kCount), kMissedSamples);
  }

  ALWAYS_INLINE bool may_be_too_dark(int y, int x) const {
    bool below = false;
    UNROLLED for (int c = 0; c < 3; ++c) below |=
        own(y, x, kRgb + c) * seen(y, x) - kStandardErrors * own(y, x, kNoise) > pixels_.row(y, c)[x];
    return below;
  }

  // The guard for small lights and colour edges. Samples can prove that a colour is at least so bright, but not that
  // it is dark: rare paths may carry its light. The proof allows for a part of the pixel that they missed, and for
  // their noise, so one firefly proves nothing.
  double proven_too_dark(int y, int x) const {
    double size = 0, share = 0;
    for (int c = 0; c < 3; ++c) size += std::abs(own(y, x, kRgb + c)) / 3.0;
    for (int c = 0; c < 3; ++c) {
      double sum = 0, squares = 0;
      for (int k = 0; k < kCells; ++k) {
        const double cell = own(y, x, kCellRgb + kCells * c + k);
        sum += cell, squares += square(cell);
      }
      // The noise is that of the luminance. A strong colour has more of it, and the cells show changes of hue.
      const double mean = own(y, x, kRgb + c), strength = std::abs(mean) / std::max(size, kTiny);
      const double among_cells = std::sqrt(std::max(squares / kCells - square(sum / kCells), 0.0)) / kCells;
      const double boost = std::max(strength, 1.0), solved = pixels_.at(y, x, c);
      const double least = mean * seen(y, x) - kStandardErrors * std::max(own(y, x, kNoise) * boost, among_cells);
      if (least <= std::max(solved, 0.0) || strength <= kLeastStrength) continue;
      // Where a share p of the paths finds that much light, the pixels' noise is on average p times it.
      const double chance = own(y, x, kCount) * std::log10(noise_around(y, x) * boost / (mean - solved) + kTiny);
      share = std::max(share,
                       ramp(1 - solved / least, kShortfall[0], kShortfall[1]) * ramp(chance, kChance[0], kChance[1]));
    }
    return share;
  }

  // Its mean over a ring that leaves out the rim of a small light.
  double noise_around(int y, int x) const {
    double sum = 0;
    for (int dy = -kRing[1]; dy <= kRing[1]; ++dy) {
      const float* row = statistics_.own.clamped_row(core_.top + y + dy, kNoise);
      for (int dx = -kRing[1]; dx <= kRing[1]; ++dx)
        if (std::max(std::abs(dx), std::abs(dy)) > kRing[0])
          sum += row[std::clamp(core_.left + x + dx, 0, statistics_.own.width - 1)];
    }
    return sum / (square(2 * kRing[1] + 1) - square(2 * kRing[0] + 1));
  }

  template <class T = double, class Value>
  Map<T> map(Value value) const {
    return map_of<T>(own_.height, own_.width, threads_, value);
  }

  template <class T = double, class Combine, class Value>
  Map<T> around(Combine combine, int reach, Value value) const {
    return over_squares(combine, map<T>(value), reach, threads_);
  }

  template <class Share>
  void add_proof(Share share) {
    if (!wide_)
      wide_ = map<float>(share);
    else
      wide_ = map<float>([&](int y, int x) { return at_least(share(y, x), (*wide_)[y][x]); });
  }

  void add_wide_proofs() {
    const float most = over_rows(Larger(), own_.height, threads_, [&](int y) {
      return std::array{row_maximum(own_.width, [&](int x) { return own(y, x, kCount); })};
    })[0];
    prove_flat();
    if (most > kDetailCounts[0]) prove_detail();
    const bool has_variance = statistics_.variance == Variance::kPlausible;
    if (most <= kMostFitted && !has_variance) return;
    const Map<double> departure = around(Add(), 1, [&](int y, int x) {
      double sum = 0;
      UNROLLED for (int c = 0; c < 3; ++c) sum += square(pixels_.row(y, c)[x] - own(y, x, kRgb + c));
      return sum / 27 + kTiny;
    });
    if (most > kMostFitted) converge(departure);
    if (has_variance) prove_by_stated_variance(departure);
  }

  // A backdrop keeps its exact colour, whatever noise lies beside it. Black may only be light that was missed.
  void prove_flat() {
    const ConstPlanes means = statistics_.own.part(kRgb, 3);
    const auto differ = [=](int y, int x, int down, int right) {
      bool other = false, lit = false;
      UNROLLED for (int c = 0; c < 3; ++c) {
        const float value = means.row(y, c)[x];
        other |= std::abs(value - means.row(y + down, c)[x + right]) > kFlatPrecision * std::abs(value),
            lit |= value != 0;
      }
      return other | !lit;
    };
    bool any = false;
    for (int y = 0; y < means.height; y += kFlatReach)
      for (int x = 0; !any && x + kFlatReach < means.width; x += kFlatReach) any = !differ(y, x, 0, kFlatReach);
    if (!any) return;
    const auto changes = map_of<uint8_t>(means.height, means.width, threads_, [=](int y, int x) {
      return (y + 1 < means.height && differ(y, x, 1, 0)) || (x + 1 < means.width && differ(y, x, 0, 1));
    });
    const auto uneven = over_squares(Larger(), changes, kFlatReach, threads_);
    add_proof([&](int y, int x) { return float(!uneven[core_.top + y][core_.left + x]); });
  }

  // The model softens texture as fine as the pixels. Whatever part of a departure is not noise is given back.
  void prove_detail() {
    const auto departure =
        around(Add(), kDetailReach, [&](int y, int x) { return square(grey(pixels_, y, x) - grey(own_, y, x, kRgb)); });
    const auto variance = around(Add(), kDetailReach, [&](int y, int x) { return square(own(y, x, kShadingNoise)); });
    add_proof([&](int y, int x) {
      const double excess = departure[y][x] / Larger()(variance[y][x], 1e-6 * departure[y][x] + kTiny);
      const double sure = ramp(excess, kDetailExcess[0], kDetailExcess[1]) *
                          ramp(own(y, x, kCount), kDetailCounts[0], kDetailCounts[1]);
      return sure * (1 - 1 / Larger()(excess, 1.0));
    });
  }

  // Past the counts that the model knows, the image converges to the samples' means. A departure from those is kept
  // only as far as their standard error explains it, as in James-Stein shrinkage. An edge within a pixel looks like
  // noise, yet stratified samples leave none of it, so it is taken off.
  void converge(const Map<double>& departure) {
    const auto brightness = [&](int y, int x) { return grey(pixels_, y, x); };
    const auto variance = [&](int y, int x) { return square(own(y, x, kShadingNoise)); };
    const auto high = around(Larger(), 1, brightness), low = around(Smaller(), 1, brightness);
    const auto least = around(Smaller(), 1, variance);
    const auto noise = around(Add(), 1, [&](int y, int x) {
      const double of_edge = square(high[y][x] - low[y][x]) / (4 * at_least(own(y, x, kCount), 1));
      return Larger()(variance(y, x) - of_edge, least[y][x]) / 9;
    });
    add_proof([&](int y, int x) {
      const double kept = Smaller()(kNoiseAllowance * noise[y][x] / departure[y][x], 1.0);
      return ramp(own(y, x, kCount), kMostFitted, kConverged) * (1 - kept);
    });
  }

  // Black pixels have no variance, and prove nothing.
  void prove_by_stated_variance(const Map<double>& departure) {
    const auto noise = around<float>(Larger(), 2, [&](int y, int x) { return own(y, x, kNoise); });
    const auto lit = around<uint8_t>(Larger(), 1, [&](int y, int x) {
      return (own(y, x, kRgb) != 0) | (own(y, x, kRgb + 1) != 0) | (own(y, x, kRgb + 2) != 0);
    });
    add_proof([&](int y, int x) {
      const double explained = kStatedNoiseAllowance * square(noise[y][x]) / departure[y][x];
      return (own(y, x, kPlacement) < 0) & lit[y][x] ? 1 - Smaller()(explained, 1.0) : 0;
    });
  }

  const Statistics& statistics_;
  Box core_;
  ConstImage own_, hints_;
  Image pixels_, error_;
  int threads_;
  std::optional<Map<float>> wide_;  // The largest share that a pixel's neighbourhood proves.
};

}  // namespace

void yield_to_samples(const Statistics& statistics, Box core, Image pixels, Image error, int threads) {
  Guards(statistics, core, pixels, error, threads).run();
}

}  // namespace polarfilter
