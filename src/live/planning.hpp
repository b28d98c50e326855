#pragma once

#include "options/job_options.hpp"

namespace conestream::live {

/// Throws what planning would throw whatever the size of the frames. Gives the grid if the options fix its
/// size.
Grid check_before_frames(const Scan& scan);

/// For the same box as `grid`, with voxels `factor` times as wide.
GridOptions binned_grid(const Grid& grid, int factor);

/// Whether two plans treat a view alike, but for its step and its redundancy weights.
bool differ_in_weights_alone(const Plan& begun, const Plan& wanted);
/// Whether a volume begun under one plan can be finished under the other by correcting steps alone.
bool differ_in_steps_alone(const Plan& begun, const Plan& wanted);

}  // namespace conestream::live
