// A still at scale 1: it owns the arrays that Python would, and makes the same calls on them.
#include "still.hpp"

#include <map>
#include <mutex>
#include <optional>

#include "edges/correction.hpp"
#include "engine/energy.hpp"
#include "engine/holes.hpp"
#include "engine/tile.hpp"
#include "engine/units.hpp"
#include "npz.hpp"
#include "store.hpp"

namespace polarfilter {
namespace {

Floats zeros(size_t count) {
  Floats memory = allocate(count);
  std::fill_n(memory.get(), count, 0.f);
  return memory;
}

// Each is unpacked when it is first needed.
const Model& model_named(std::string_view name) {
  static std::mutex mutex;
  static std::map<std::string_view, Model> models;
  const std::lock_guard lock(mutex);
  if (!models.count(name)) models.emplace(name, read_npz(embedded_model(name)));
  return models.at(name);
}

const Quality& quality_of(int32_t number) {
  return kQualities[number == POLARFILTER_FAST ? 0 : number == POLARFILTER_BALANCED ? 1 : 2];
}

class Still : public polarfilter_filter {
 public:
  explicit Still(const polarfilter_settings& settings)
      : settings_(settings),
        pixels_(size_t(settings.width) * settings.height),
        of_samples_(zeros(pixels_ * kSumsPerPixel)) {
    Canvas& canvas = sums_.canvas;
    canvas.frame_width = canvas.width = settings.width, canvas.frame_height = canvas.height = settings.height;
    canvas.sums = reinterpret_cast<PixelSums*>(of_samples_.get());
    if (settings.quality != POLARFILTER_FAST) store_.emplace(settings.width, settings.height);
  }

  ~Still() override {
    for (Floats* memory : {&of_samples_, &of_rays_, &counts_, &of_alpha_}) memory->reset();
    release_memory();
  }

  void add(const polarfilter_samples& in) override {
    Chunk chunk{int64_t(in.count), in.xy, in.rgb, in.albedo, in.normal, in.depth, in.weight, in.variance, in.id, {}};
    std::vector<float> converted[3];
    Canvas canvas = in.rgb ? make_room_for(in) : canvas_of_rays();
    if (in.rgb) convert(chunk, converted);
    if (in.alpha) chunk.extras.push_back({in.alpha, 1});
    const unsigned kinds =
        kAlbedoHint * !!in.albedo | kNormalHint * !!in.normal | kDepthHint * !!in.depth | kIdHint * !!in.id;
    // `balanced` takes samples with hints to be noisy, and so solves no edges.
    if (settings_.quality == POLARFILTER_BALANCED && kinds) store_.reset();
    if (store_) store_->add(chunk);
    const Tally tally = accumulate(chunk, canvas, settings_.threads);
    (in.rgb ? sums_.hints : sums_.ray_hints) |= kinds;
    sums_.has_variance |= in.variance != nullptr;
    used_ += in.rgb ? tally[kUsed] : 0;
    for (int outcome = kUsed + 1; outcome < kOutcomes; ++outcome) dropped_ += tally[outcome];
  }

  const char* reconstruct(polarfilter_image& image) override {
    image.used = used_, image.dropped = dropped_;
    if (!used_) throw std::invalid_argument(dropped_ ? "there are no usable samples" : "there are no samples");
    const struct Releasing {
      ~Releasing() { release_memory(); }
    } releasing;
    const int width = settings_.width, height = settings_.height, threads = settings_.threads;
    const OwnedPlanes means(height, 3, width), spare(height, 2, width);
    const Map<bool> sampled(height, width);
    const auto or_spare = [&](float* given, int plane) {
      return given ? Image::dense(given, height, width, 1) : Image::of(spare.part(plane, 1));
    };
    const Piece whole{Image::dense(image.rgb, height, width, 3), sums_.has_alpha ? or_spare(image.alpha, 0) : Image{},
                      Image::of(means), or_spare(image.error, 1), ImageOf<bool>::dense(sampled[0], height, width, 1)};
    if (image.alpha && !sums_.has_alpha) std::fill_n(image.alpha, pixels_, 1.f);

    sums_.unit = radiance_unit_ ? radiance_unit_ : 1;
    const std::vector<Tile> tiles = plan_tiles(sums_.box(), width, height);
    const int at_once = tiles_at_once(tiles.size(), threads);
    std::atomic<const char*> warning{nullptr};
    parallel_for(tiles.size(), at_once, [&](int64_t index) {
      if (const char* note = note_on(solve(tiles[index], whole, divided_up(threads, at_once)))) warning = note;
    });
    fill_large_holes(whole, threads);
    restore_mean(whole, threads);
    return warning;
  }

 private:
  Canvas make_room_for(const polarfilter_samples& in) {
    Canvas& canvas = sums_.canvas;
    if (has_rows_ && sums_.has_alpha != !!in.alpha)
      throw std::invalid_argument("some of the samples have alpha and others have none");
    if (in.weight && !counts_) {
      canvas.counts = (counts_ = zeros(pixels_)).get();
      for (size_t pixel = 0; pixel < pixels_; ++pixel)
        for (const auto& cell : canvas.sums[pixel].cell) counts_[pixel] += cell.weight;
    }
    if (in.alpha && !of_alpha_) canvas.extras = (of_alpha_ = zeros(pixels_ * kCells)).get();
    has_rows_ = true, canvas.extra_channels = sums_.has_alpha = in.alpha;
    return canvas;
  }

  Canvas canvas_of_rays() {
    if (!of_rays_) sums_.of_rays = reinterpret_cast<PixelSums*>((of_rays_ = zeros(pixels_ * kSumsPerPixel)).get());
    const Canvas& own = sums_.canvas;
    return {own.width, own.height, 0, 0, own.width, own.height, sums_.of_rays, nullptr, nullptr, 0};
  }

  // The first samples set the units. Fields that need it are replaced by copies in `converted`.
  void convert(Chunk& chunk, std::vector<float> (&converted)[3]) {
    if (!radiance_unit_) radiance_unit_ = unit_factor(chunk.rgb, chunk.count, 3);
    if (!weight_unit_) weight_unit_ = chunk.weight ? unit_factor(chunk.weight, chunk.count, 1) : 1;
    const auto scale = [&](const float*& values, int columns, float unit, std::vector<float>& copy) {
      if (unit == 0 || unit == 1) return;
      copy.resize(chunk.count * columns);
      for (size_t i = 0; i < copy.size(); ++i) copy[i] = unit * (values ? values[i] : 1);
      values = copy.data();
    };
    scale(chunk.rgb, 3, radiance_unit_, converted[0]), scale(chunk.weight, 1, weight_unit_, converted[1]);
    for (int power = 0; chunk.variance && power < 2; ++power) scale(chunk.variance, 1, radiance_unit_, converted[2]);
  }

  Variance solve(Tile tile, const Piece& whole, int threads) const {
    const Quality& quality = quality_of(settings_.quality);
    const Models models{model_named(quality.model), model_named(quality.refiner)};
    const Box box = tile.core;
    const Piece piece{whole.colours.crop(box), whole.alpha ? whole.alpha.crop(box) : Image{}, whole.means.crop(box),
                      whole.error.crop(box), whole.sampled.crop(box)};
    const bool is_balanced = settings_.quality == POLARFILTER_BALANCED;
    const double density = double(used_) / pixels_;
    if (!store_ || store_->share() * density < edges::kLeastEdgeDensity ||
        (is_balanced && (of_rays_ || !is_calm(sums_, box))))
      return solve_tile(sums_, tile, models, quality.recipe, piece, threads).variance;

    static const edges::EdgeModel edge_model(read_npz(embedded_model("edges")));
    const int channels = 3 + sums_.has_alpha;
    const Floats memory = allocate(size_t(kCells) * box.width() * box.height() * channels);
    const Image cells = Image::dense(memory.get(), 2 * box.height(), 2 * box.width(), channels);
    Piece of_model = piece;
    of_model.colours = cells.part(0, 3), of_model.alpha = sums_.has_alpha ? cells.part(3, 1) : Image{};
    const TileReport report = solve_tile(sums_, tile, models, quality.recipe, of_model, threads);
    const edges::Scene scene{box,
                             cells,
                             [this](std::array<double, 4> extent) { return store_->parts_in(extent); },
                             1,
                             {},
                             density,
                             store_->share(),
                             unevenness(sums_, box, density),
                             sums_.hints || of_rays_,
                             sums_.hints};
    edges::Rules rules;
    rules.price = edges::kUsualPatchPrice;
    edges::correct(scene, edge_model, rules, report.never_negative, sums_.unit, piece, threads);
    return report.variance;
  }

  polarfilter_settings settings_;
  size_t pixels_;
  Floats of_samples_, of_rays_, counts_, of_alpha_;
  FrameSums sums_{};
  std::optional<Store> store_;
  float radiance_unit_ = 0, weight_unit_ = 0;  // 0 until a value other than 0 has set them.
  bool has_rows_ = false;
  uint64_t used_ = 0, dropped_ = 0;
};

}  // namespace

polarfilter_filter* make_still(const polarfilter_settings& settings) { return new Still(settings); }

}  // namespace polarfilter
