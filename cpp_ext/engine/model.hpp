// The paper's prior selection, learned: from the features to the carrier's weights and each atom's gain.
#pragma once

#include "arrays.hpp"
#include "image/buffer.hpp"
#include "image/convolve.hpp"

namespace polarfilter {

// Each is half the size of the one before, so tiles have sides that are multiples of kBlock.
constexpr int kModelLevels = 4;

// What the model chose for a tile. A gain of zero drops its atom. The small model has no sub-pixel part.
struct Selection {
  OwnedPlanes heads[kModelLevels];  // The rest are parts of these.
  ConstPlanes carrier_logits[kModelLevels], surface_logits;
  ConstPlanes log_error;  // Of each pixel, beside the brightness around it.
  ConstPlanes shading_gates, shading_gains, cell_gates, cell_gains;
};

// The U-Net of training/network.py, from its arrays under PyTorch's names.
class Model {
 public:
  explicit Model(const Arrays& arrays);

  // The first layer. It is run on each row of features as that is made, since they would not stay in the cache.
  const Layer& entry(bool has_draft) const { return has_draft ? entry_with_draft_ : entry_; }
  Selection select(OwnedPlanes entered, int threads) const;
  bool has_cells() const { return has_cells_; }

 private:
  struct Level {
    std::vector<Layer> down, up;
    Layer mix, heads;
  };
  Layer entry_, entry_with_draft_;
  Level levels_[kModelLevels];
  bool has_cells_;
};

// The `refiner` reads a draft by the `first`.
struct Models {
  const Model &first, &refiner;
};

}  // namespace polarfilter
