#pragma once

#include "recon/direct/scan_parts.hpp"

namespace conestream {

/// What is kept of a reconstruction that is made only to guide rays.
struct Survey {
  /// For each cell, a value that is not reached in it or between its voxels. That holds for every peak of
  /// which the nearest voxel shows a third of the height above its surroundings.
  Volume ceilings;
  /// Otsu's threshold, which parts the values into two classes.
  float level_per_mm = 0;
};

/// Reconstructs the part of the grid that is in the field of view. A cell's ceiling takes account of voxels
/// up to `reach_voxels` beyond it.
Survey survey_scan(Plan plan, ImageStack& views, const Grid& grid, int reach_voxels,
                   const RenderProgress& progress);

}  // namespace conestream
