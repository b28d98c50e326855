#pragma once

#include "io/volume_file.hpp"
#include "pipeline/plan.hpp"

namespace conestream {

/// The voxels that a solver works on, and the detector rows that it fits.
///
/// A ray's value is all that it crossed. Were the voxels only the wanted ones, the rest of the object would
/// pile up on their border.
struct Domain {
  Grid grid;
  Range rows;
  int rotation_axis = 2;

  Domain(const Plan& plan, bool extend);

  /// Cuts whole z slices of the plan's grid out of this one's.
  void read_wanted(const SliceReader& read_slices, Range slices, std::span<float> voxels) const;

 private:
  void cover(glm::dvec3 point_mm);

  Grid wanted_;
  glm::ivec3 first_wanted_{0};
  bool fan_beam_;
};

}  // namespace conestream
