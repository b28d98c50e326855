#pragma once

#include "api/given_scan.hpp"
#include "geometry/plane.hpp"
#include "python/array_stack.hpp"

namespace conestream::python {

struct Setup {
  ScanSetup scan;
  std::optional<glm::dvec2> first_pixel_mm;
};

/// Called often on the caller's thread, last with `done` equal to `total`. It may throw to end the run.
using Progress = std::function<void(int done, int total)>;

/// Values that NumPy takes over as they lie, x fastest.
struct Result {
  /// Uninitialised. Throws OutOfMemory.
  explicit Result(const Grid& result_grid);
  explicit Result(Volume volume);
  std::span<float> slices(Range range) const {
    return {values.get() + range.begin * grid.slice_voxels(), range.size() * grid.slice_voxels()};
  }

  Grid grid;
  std::shared_ptr<float> values;
};

Result reconstruct_array(const Setup& setup, ArrayStack views, Log& log, const Progress& progress);
Result reconstruct_files(Scan scan, Log& log, const Progress& progress);

struct RenderedSlice {
  Result values;  ///< One voxel thick.
  Plane plane;
};
RenderedSlice slice_scan(Scan scan, ImageStack& views, Log& log, const Progress& progress);

/// The result's slices are the views.
Result project_array(const Setup& setup, const ArrayStack& voxels, const Grid& grid, Log& log,
                     const Progress& progress);

}  // namespace conestream::python
