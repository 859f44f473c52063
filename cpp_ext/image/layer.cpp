#include "layer.hpp"

#include <algorithm>

namespace polarfilter {
namespace {

// Lavin and Gray, "Fast Algorithms for Convolutional Neural Networks", times 24.
constexpr double kMixtures[kWide][3] = {{6, 0, 0}, {-4, -4, -4}, {-4, 4, -4}, {1, 2, 4}, {1, -2, 4}, {0, 0, 24}};

double mixed(const double* kernel, int product) {
  double sum = 0;
  for (int tap = 0; tap < 9; ++tap)
    sum += kMixtures[product / kWide][tap / 3] * kMixtures[product % kWide][tap % 3] * kernel[tap];
  return sum / (24 * 24);
}

}  // namespace

Layer::Layer(const std::vector<double>& given, const std::vector<double>& offsets, int side)
    : biases(offsets.begin(), offsets.end()),
      inputs(given.size() / offsets.size() / (side * side)),
      outputs(offsets.size()) {
  const size_t products = side == 1 ? 1 : kProducts;
  biases.resize(blocks() * kOutputs), weights.resize(products * biases.size() * inputs);
  for (size_t product = 0; product < products; ++product)
    for (int o = 0; o < outputs; ++o)
      for (int c = 0; c < inputs; ++c) {
        const double* kernel = &given[(size_t(o) * inputs + c) * side * side];
        weights[((product * blocks() + o / kOutputs) * inputs + c) * kOutputs + o % kOutputs] =
            side == 1 ? *kernel : mixed(kernel, product);
      }
}

void apply_pointwise(const Layer& layer, const float* source, int64_t source_stride, float* target,
                     int64_t target_stride, int width) {
  const int inputs = layer.inputs, outputs = layer.outputs, linear = layer.linear;
  const bool gates = layer.activation == Activation::kGate;
  for (int x = 0; x < width; x += kRun)
    for (int first = 0; first < outputs; first += kOutputs) {
      Vector sums[kOutputs][kSpan];
      UNROLLED for (int o = 0; o < kOutputs; ++o) {
        UNROLLED for (int v = 0; v < kSpan; ++v) sums[o][v] = layer.biases[first + o] - Vector{};
      }
      multiply(&layer.weights[size_t(first) * inputs], inputs, source + x, source_stride, sums);
      const int columns = std::min(kRun, width - x), channels = std::min(kOutputs, outputs - first);
      float spare[kOutputs][kRun], *const corner = target + first * target_stride + x;
      UNROLLED for (int o = 0; o < kOutputs; ++o) {
        float* row = columns == kRun && o < channels ? corner + o * target_stride : spare[o];
        UNROLLED for (int v = 0; v < kSpan; ++v) {
          const Vector sum = sums[o][v];
          store(row + v * kLanes, first + o < linear ? sum : gates ? gate(sum) : sum > 0.f ? sum : 0.f);
        }
        for (int ahead = 0; ahead < kRun; ahead += 16) __builtin_prefetch(row + kRun + ahead, 1, 2);
      }
      for (int o = 0; columns < kRun && o < channels; ++o) copy_floats(spare[o], columns, corner + o * target_stride);
    }
}

}  // namespace polarfilter
