#include "model.hpp"

#include <utility>

#include "image/atoms.hpp"
#include "image/carrier.hpp"
#include "image/layout.hpp"
#include "profile.hpp"

namespace polarfilter {
namespace {

struct Head {
  std::string name;
  int outputs;
  bool is_gate;
  ConstPlanes* place;
};

// A level's heads, the gates last, each with its place in `chosen`. All but the finest level also hand up as many
// channels as the `finer` one has, in `coarse`.
std::vector<Head> heads_of(int level, int finer, bool has_cells, Selection& chosen, ConstPlanes& coarse) {
  const std::string number = std::to_string(level);
  std::vector<Head> heads{{"carrier" + number, kTaps + (level ? 1 : kCells), false, chosen.carrier_logits + level}};
  if (level > 0) heads.push_back({"narrow" + number, finer, false, &coarse});
  if (level == 1) heads.push_back({"shading_gains", kBands, true, &chosen.shading_gains});
  if (level > 0) return heads;
  heads.push_back({"surface_logits", kSurfaceLogits, false, &chosen.surface_logits});
  heads.push_back({"log_error", 1, false, &chosen.log_error});
  heads.push_back({"shading_gates", kShadingGates, true, &chosen.shading_gates});
  if (!has_cells) return heads;
  heads.push_back({"cell_gates", kCellGates, true, &chosen.cell_gates});
  heads.push_back({"cell_gains", kLevels * kBands, true, &chosen.cell_gains});
  return heads;
}

Layer layer_of(const Arrays& arrays, const std::string& name, int outputs, int inputs, int side) {
  const Array& weights = array_of(arrays, name + ".weight", {outputs, inputs, side, side});
  return {weights.values, array_of(arrays, name + ".bias", {weights.shape[0]}).values, side};
}

Layer layer_of(const Arrays& arrays, const std::vector<Head>& heads, int inputs) {
  std::vector<double> weights, biases;
  const auto append = [](std::vector<double>& all, const Array& more) {
    all.insert(all.end(), more.values.begin(), more.values.end());
  };
  int linear = 0;
  for (const Head& head : heads) {
    append(weights, array_of(arrays, head.name + ".weight", {head.outputs, inputs, 1, 1}));
    append(biases, array_of(arrays, head.name + ".bias", {head.outputs}));
    linear += head.is_gate ? 0 : head.outputs;
  }
  Layer layer(weights, biases, 1);
  layer.activation = Activation::kGate, layer.linear = linear;
  return layer;
}

// The 3x3 layers `name`, `name`_1 and so on.
std::vector<Layer> chain_of(const Arrays& arrays, const std::string& name, int outputs, int inputs) {
  std::vector<Layer> chain;
  chain.push_back(layer_of(arrays, name, outputs, inputs, 3));
  const int width = chain[0].outputs;
  for (std::string next; arrays.count((next = name + "_" + std::to_string(chain.size())) + ".weight");)
    chain.push_back(layer_of(arrays, next, width, width, 3));
  return chain;
}

// A model that was fitted without drafts gives their planes no weight.
Layer entry_for(const Arrays& arrays, int planes) {
  const Array& stored = array_of(arrays, "entry.weight", {0, 0, 1, 1});
  const int outputs = stored.shape[0], inputs = stored.shape[1];
  if (inputs != kFeatures && inputs != kFeaturesWithDraft) throw std::invalid_argument("the model has other features");
  std::vector<double> weights(size_t(outputs) * planes);
  for (int o = 0; o < outputs; ++o)
    std::copy_n(&stored.values[o * inputs], std::min(inputs, planes), &weights[o * planes]);
  return {weights, array_of(arrays, "entry.bias", {outputs}).values, 1};
}

}  // namespace

Model::Model(const Arrays& arrays)
    : entry_(entry_for(arrays, kFeatures)),
      entry_with_draft_(entry_for(arrays, kFeaturesWithDraft)),
      has_cells_(arrays.count("cell_gains.weight")) {
  Selection unused;
  int finer = entry_.outputs;
  for (int index = 0; index < kModelLevels; ++index) {
    Level& level = levels_[index];
    const std::string number = std::to_string(index);
    level.down = chain_of(arrays, "down" + number, 0, finer);
    const int width = level.down[0].outputs;
    level.up = chain_of(arrays, "up" + number, width, width);
    level.mix = layer_of(arrays, "mix" + number, width, width, 1);
    level.heads = layer_of(arrays, heads_of(index, finer, has_cells_, unused, unused.log_error), width);
    finer = width;
  }
}

Selection Model::select(OwnedPlanes entered, int threads) const {
  const Timed timed("convolve");
  OwnedPlanes skips[kModelLevels] = {std::move(entered)};
  for (int index = 0; index < kModelLevels; ++index)
    for (const Layer& layer : levels_[index].down) {
      const bool halve = !skips[index];
      const ConstPlanes in = skips[index - halve];
      OwnedPlanes out(in.height >> halve, layer.outputs, in.width >> halve);
      convolve(in, {&layer, halve, {}, nullptr, nullptr}, out, threads);
      skips[index] = std::move(out);
    }
  Selection chosen;
  ConstPlanes coarse{};
  for (int index = kModelLevels - 1; index >= 0; --index) {
    const Level& level = levels_[index];
    OwnedPlanes in = std::move(skips[index]);
    for (size_t i = 0; i + 1 < level.up.size(); ++i) {
      OwnedPlanes next(in.height, in.channels, in.width);
      convolve(in, {&level.up[i], false, std::exchange(coarse, {}), nullptr, nullptr}, next, threads);
      in = std::move(next);
    }
    const Planes out = chosen.heads[index] = OwnedPlanes(in.height, level.heads.outputs, in.width);
    convolve(in, {&level.up.back(), false, coarse, &level.mix, &level.heads}, out, threads);
    int first = 0;
    for (const Head& head : heads_of(index, level.down[0].inputs, has_cells_, chosen, coarse))
      *head.place = out.part(first, head.outputs), first += head.outputs;
  }
  return chosen;
}

}  // namespace polarfilter
