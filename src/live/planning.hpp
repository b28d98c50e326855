#pragma once

#include "options/job_options.hpp"

namespace conestream::live {

/// Throws what planning would throw whatever the size of the frames. Gives the grid if the options fix its
/// size.
Grid check_before_frames(const Scan& scan);

/// For the same box as `grid`, with voxels `factor` times as wide.
GridOptions binned_grid(const Grid& grid, int factor);

}  // namespace conestream::live
