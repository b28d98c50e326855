#pragma once

#include <vector>

#include "backends/cpu/line_volume.hpp"
#include "backends/folding.hpp"

namespace conestream::cpu {

/// What the planes are made from: views, each with its place.
struct PlacedViews {
  std::vector<KernelView> views;
  std::vector<Folding::Place> places;
};

/// A merged view of one member, with the places that it has after `turn`, which takes voxels to voxels.
KernelView merged_alone(const KernelView& member, const glm::dmat4& turn);

/// Merges the views of each of a Folding's groups, if it merges any. The result refers to `sorted`.
PlacedViews merge_groups(const PlacedViews& sorted, const Folding& folding, const LineVolume& volume);

}  // namespace conestream::cpu
