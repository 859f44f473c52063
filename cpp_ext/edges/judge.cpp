#include "judge.hpp"

namespace polarfilter::edges {
namespace {

constexpr float kLargestLogOdds = 9;  // As in training/edges.py.
// Errors below this are rounding.
constexpr float kFloor = 1e-4f;

float number(float value) { return value == value ? value : 0; }

}  // namespace

// The clamps hold the samples in a pixel, and the sides of cells, to what the judge was fitted on.
Conditions::Conditions(const Scene& scene, double cell_side)
    : inputs{float(std::log(std::clamp(scene.density, 1.0, 64.0)) - 2),
             float(std::log(std::clamp(cell_side, 0.25, 1.0))), float(scene.unevenness), float(scene.has_hints)},
      read(std::pow(std::min(scene.share() * std::pow(std::max(0.5 / cell_side, 1.0), 2), 1.0), 2)) {}

SurveyInputs inputs_of(const Survey& survey, const Conditions& conditions) {
  const auto level = [](float value) { return fast_log(value + kFloor) / 2 + 2; };
  SurveyInputs inputs{level(survey.contrast), level(survey.disagreement), level(survey.noise)};
  std::copy_backward(conditions.inputs.begin(), conditions.inputs.end(), inputs.end());
  return inputs;
}

PatchInputs inputs_of(const Evidence& e, const Conditions& conditions) {
  const auto level = [](float value) { return fast_log(within(value, kFloor, 1 / kFloor)) / 3; };
  PatchInputs inputs{level(e.model_error)};
  auto next = inputs.begin() + 1;
  for (float error : {e.pilot_error, e.own_error, e.lent_error, e.texture, e.noise, e.rim_error, e.jump, e.change})
    *next++ = level(error) - inputs[0];
  *next++ = level(e.doubt);
  for (float size : {e.glare, e.least_mass, e.mass, e.cost}) *next++ = at_least(level(size), -1) - 0.5f;
  for (float rest : {2 * within(number(e.support), -0.5f, 1.5f) - 1, e.sides - 2, e.by_hints}) *next++ = rest;
  std::copy(conditions.inputs.begin(), conditions.inputs.end(), next);
  return inputs;
}

template <size_t kInputs, size_t kOutputs>
Judge::Network<kInputs, kOutputs>::Network(const Arrays& arrays, const std::string& name)
    : bias(array_of(arrays, name + ".bias", {0}).values),
      offset(array_of(arrays, name + ".offset", {kOutputs}).values) {
  const int64_t units = bias.size();
  hidden = array_of(arrays, name + ".hidden", {units, kInputs}).values;
  output = array_of(arrays, name + ".output", {kOutputs, units}).values;
}

template <size_t kInputs, size_t kOutputs>
std::array<float, kOutputs> Judge::Network<kInputs, kOutputs>::operator()(
    const std::array<float, kInputs>& inputs) const {
  std::array<float, kOutputs> out;
  std::copy(offset.begin(), offset.end(), out.begin());
  for (size_t unit = 0; unit < bias.size(); ++unit) {
    double sum = bias[unit];
    for (size_t i = 0; i < kInputs; ++i) sum += hidden[unit * kInputs + i] * inputs[i];
    for (size_t o = 0; o < kOutputs; ++o) out[o] += output[o * bias.size() + unit] * at_least(sum, 0);
  }
  return out;
}

Judge::Judge(const Arrays& arrays) : promise_(arrays, "promise"), odds_(arrays, "odds") {}

float Judge::promise(const Survey& survey, const Conditions& conditions) const {
  return promise_(inputs_of(survey, conditions))[0];
}

std::array<float, 2> Judge::odds(const Evidence& evidence, const Conditions& conditions) const {
  if (!(evidence.sides > 0)) return {};
  const auto [near, far] = odds_(inputs_of(evidence, conditions));
  const float softplus = at_least(far, 0) + std::log1p(std::exp(-std::abs(far)));
  const auto odds = [&](float logarithm) {
    return conditions.read * std::exp(within(logarithm, -30, kLargestLogOdds));
  };
  return {odds(near), odds(near - softplus)};
}

}  // namespace polarfilter::edges
