#pragma once

#include <functional>
#include <glm/mat4x3.hpp>
#include <optional>
#include <span>
#include <string>

#include "backends/voxel_mask.hpp"
#include "base/image.hpp"
#include "base/rounding.hpp"
#include "filter/view_weights.hpp"
#include "geometry/grid.hpp"

namespace conestream {

class Folding;

struct BackprojectorSetup {
  Grid grid;
  ImageSize view_size;
  int rotation_axis = 2;  ///< The volume axis nearest the scan's.
  int window = 8;         ///< The most views applied in one pass; backends lower it to their limit.
  int threads = 1;
  bool exact_interpolation = false;  ///< As Engine has it.
  /// For hierarchical backprojection, where the backend can. It must outlive the backprojector.
  const Folding* folding = nullptr;
  int whole_layers = 0;           ///< Of the volume, if the grid is a slab of it.
  bool kills = false;             ///< Whether the mask may leave anything out.
  std::optional<RampSetup> ramp;  ///< For filter_and_add().

  int layers() const { return grid.size[rotation_axis]; }
  /// In one layer across the rotation axis, with its sides rounded up to multiples of `grain`.
  double layer_voxels(int grain) const {
    return 1.0 * round_up(grid.size[(rotation_axis + 1) % 3], grain) *
           round_up(grid.size[(rotation_axis + 2) % 3], grain);
  }
};

struct BackprojectorTimes {
  double upload_seconds = 0;
  double backproject_seconds = 0;
  double filter_seconds = 0;
};

/// The voxels at first + index·step, x fastest, of a volume that is read in whole z slices.
void sample_slices(const Grid& grid, const std::function<void(Range, std::span<float>)>& read_slices,
                   glm::ivec3 first, glm::ivec3 step, glm::ivec3 counts, std::span<float> voxels);

/// Sums views into a volume. For each view and voxel, with (c·w, r·w, w) = pixel_from_world · voxel centre:
///
///     voxel += bilinear(view, c, r) / w²    where w > 0
///
/// Pixels beyond the view's edges are 0. All calls on one object come from the thread that made it.
class Backprojector {
 public:
  Backprojector(const BackprojectorSetup& setup, VoxelMask mask) : setup_(setup), mask_(std::move(mask)) {}
  virtual ~Backprojector() = default;
  Backprojector(const Backprojector&) = delete;
  Backprojector& operator=(const Backprojector&) = delete;

  /// Copies the view into the window, and applies the window if that fills it.
  /// The matrix may have a zero second row: a fan beam's one row stands for every slice.
  virtual void add(const Image& view, const glm::dmat4x3& pixel_from_world) = 0;
  /// As add(), for a backend that filters views. It takes what ViewFilter::prepare() gives.
  virtual void filter_and_add(const Image& line_integrals, const ViewWeights& weights,
                              const glm::dmat4x3& pixel_from_world);
  /// Applies a window that is not full. A device may still be working when this returns.
  virtual void flush() = 0;
  /// Flushes, and returns when the volume holds every view.
  virtual void finish() { flush(); }
  /// Sets every voxel to 0 and drops the views in the window.
  virtual void clear() = 0;

  /// Finishes, then copies out whole z slices, x fastest. Killed voxels are 0.
  void read_slices(Range slices, std::span<float> voxels);
  Volume read_volume();
  /// The voxels at first + index·step, x fastest, for display. The cpu backend gives them at once, without
  /// the views that wait in its window; killed voxels may not be 0.
  virtual void sample(glm::ivec3 first, glm::ivec3 step, glm::ivec3 counts, std::span<float> voxels);

  /// The largest window that set_window() takes: the setup's, or the backend's limit if that is lower.
  virtual int max_window() const = 0;
  virtual int window() const = 0;
  /// Flushes, then changes how many views fill the window.
  virtual void set_window(int views) = 0;

  /// The device or the processor and instruction set.
  virtual std::string renderer() const = 0;
  /// Up to the last finish().
  virtual BackprojectorTimes times() const = 0;

  /// Of the views applied with a Folding, those that took the exact path after all.
  virtual int unfolded_views() const { return 0; }

  const BackprojectorSetup& setup() const { return setup_; }
  const Grid& grid() const { return setup_.grid; }
  /// Cells killed here are skipped from the next window on.
  VoxelMask& mask() { return mask_; }
  const VoxelMask& mask() const { return mask_; }

 protected:
  /// As read_slices(), after finish() and before killed voxels are zeroed.
  virtual void copy_slices(Range slices, std::span<float> voxels) = 0;

 private:
  BackprojectorSetup setup_;
  VoxelMask mask_;
};

}  // namespace conestream
