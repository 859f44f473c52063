// Which corners are worth a patch, and how far each patch is trusted over the model. training/edges.py fits both.
#pragma once

#include "engine/arrays.hpp"
#include "pilot.hpp"
#include "scene.hpp"

namespace polarfilter::edges {

// For a corner of the bins. All are squares of relative differences.
struct Survey {
  float contrast;      // Between the model's extremes.
  float disagreement;  // Between the samples and the model.
  float noise;         // The least disagreement nearby, where there may be no edge.
};

// What holds for a whole tile. `cell_side` is that of the squares, in pixels, over which the result will be averaged.
struct Conditions {
  std::array<float, 4> inputs;
  float read;  // The model has seen every sample, so it gains on the pilot as this falls below 1.

  Conditions(const Scene& scene, double cell_side);
};

// None changes with the exposure.
using SurveyInputs = std::array<float, 7>;
using PatchInputs = std::array<float, 21>;
SurveyInputs inputs_of(const Survey& survey, const Conditions& conditions);
PatchInputs inputs_of(const Evidence& evidence, const Conditions& conditions);

class Judge {
 public:
  explicit Judge(const Arrays& arrays);

  // The logarithm of what a patch is likely to earn, over the price of its time.
  float promise(const Survey& survey, const Conditions& conditions) const;
  // A patch's weight on its curves and far from them, where the model's is 1.
  std::array<float, 2> odds(const Evidence& evidence, const Conditions& conditions) const;

 private:
  template <size_t kInputs, size_t kOutputs>
  struct Network {
    std::vector<double> hidden, bias, output, offset;

    Network(const Arrays& arrays, const std::string& name);
    std::array<float, kOutputs> operator()(const std::array<float, kInputs>& inputs) const;
  };
  Network<std::tuple_size_v<SurveyInputs>, 1> promise_;
  Network<std::tuple_size_v<PatchInputs>, 2> odds_;
};

}  // namespace polarfilter::edges
