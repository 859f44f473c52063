// Evidence of edges and of noise at each pixel, from the radiance and every hint: the model's input.
#pragma once

#include "planes.hpp"

namespace polarfilter {

// None changes with the exposure, the scene's scale, the frame of the normals or the numbering of objects.
enum Evidence {
  kLevel = 0,                          // Each colour beside the brightness of the surroundings.
  kLogLevel = kLevel + 3,              // Luminance likewise, on a scale that separates the darks.
  kCellContrast,                       // Each cell beside its pixel.
  kContrast = kCellContrast + kCells,  // Each colour beside the 3x3 pixels around.
  kAlbedoLevel = kContrast + 3,
  kCellAlbedoContrast = kAlbedoLevel + 3,
  kAlbedoContrast = kCellAlbedoContrast + kCells,
  kShadingContrast,  // Contrast that the albedo does not explain: shadows and highlights.
  kLogCount,
  kRelativeNoise,
  kRelativeShadingNoise,
  kRelativeAlbedoSpread,
  kCrease,  // Change of normal to the right, then downward.
  kNormalSpread = kCrease + 2,
  kDepthStep,
  kCut,  // Change of object to the right, then downward.
  kPlacementEvidence = kCut + 2,
  kHintRayShare,
  kDefocus,  // Roughness of the depth beside its slope.
  kEvidences
};

// Further evidence where there is a pilot: an earlier estimate of the image.
enum PilotEvidence {
  kPilotLevel = kEvidences,
  kPilotContrast = kPilotLevel + 3,
  kPilotSlope = kPilotContrast + 3,  // Of the shading, to the right, then downward.
  kPilotResidual = kPilotSlope +
      2,  // The samples beside the pilot, on a linear scale, so that it averages to its bias.
  kHasPilot,
  kEvidencesWithPilot
};

// The side of the blocks on which the surroundings' brightness is measured. Tile sides are multiples of it.
constexpr int kBlock = 8;

// `hints` are the statistics of the samples together with the hint-only rays. The `pilot` may be empty.
void find_edges(ConstPlanes statistics, ConstPlanes hints, ConstPlanes pilot, Planes evidence, int threads);

}  // namespace polarfilter
