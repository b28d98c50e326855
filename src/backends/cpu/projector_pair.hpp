#pragma once

#include "backends/backend.hpp"
#include "backends/cpu/run_layout.hpp"

namespace conestream {

/// The CPU's projector A and its transpose, round one volume. The results do not depend on the number of
/// threads. One caller at a time.
///
/// Voxels are the whole grid's, x fastest. `pixels` holds one image for each of `views`, columns fastest.
class ProjectorPair {
 public:
  /// Follows the engine's threads, instruction set and interpolation.
  ProjectorPair(const Grid& grid, std::span<const Pose> poses, const cpu::DetectorLayout& detector,
                const Engine& engine);
  static double bytes(const Grid& grid, std::size_t views, const cpu::DetectorLayout& detector);

  void load(std::span<const float> voxels);
  /// pixels = A·volume, after load().
  void project(std::span<const int> views, std::span<float> pixels);

  void clear();
  /// volume += Aᵀ·pixels.
  void add_adjoint(std::span<const int> views, std::span<const float> pixels);
  void read(std::span<float> voxels) { volume_.read_slices({0, slices_}, voxels, pool_); }

 private:
  struct Scratch {
    AlignedFloats sums;
    AlignedFloats for_projecting;
    AlignedFloats for_spreading;
  };

  Range runs_of(int group) const;
  void add_batch(std::span<const int> views, std::span<const float> pixels);

  const cpu::SolverKernels& kernels_;
  bool exact_interpolation_;
  std::size_t view_pixels_;
  int slices_;
  ThreadPool pool_;
  cpu::RunLayout layout_;
  int groups_;  // Of runs, in a view.
  std::vector<cpu::RunRays> rays_;
  cpu::PaddedVolume volume_;
  bool padding_is_dirty_ = false;
  std::size_t batch_views_;
  AlignedFloats weighted_;  // A batch's groups.
  std::vector<Scratch> scratch_;
};

}  // namespace conestream
