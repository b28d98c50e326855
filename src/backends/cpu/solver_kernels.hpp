#pragma once

#include <glm/mat4x3.hpp>

#include "backends/cpu/kernel.hpp"
#include "backends/cpu/padded_volume.hpp"
#include "backends/rays.hpp"
#include "backends/workspace.hpp"

namespace conestream::cpu {

// Unless said otherwise, rays and matrices here have the volume's axes in PaddedVolume's order, and pixels
// are (place, run): a run is the row or column of the detector that lies along the image of the lines.

/// The runs that one task projects.
constexpr int group_runs = 16;

/// Some runs of one view.
struct RunGroup {
  Range runs;
  int length;    ///< Of a run, in pixels.
  int stride;    ///< A multiple of max_lanes.
  float* sums;   ///< [run − runs.begin][place], aligned. To project, 0 on entry.
  float* spare;  ///< Aligned, and 0 when first used: as many floats as the kernel asks for.
};

/// A line with zeros before and after it, for vectors that hang over its ends.
constexpr int blend_lead = 80;
constexpr int blend_stride(int line_voxels) {
  // An odd number of cache lines, so that the blends fall in different cache sets.
  return (((line_voxels + 3 * blend_lead) / max_lanes + 1) | 1) * max_lanes;
}
/// A run goes through this many slices at once.
constexpr int stack_slices = 4;
constexpr int blend_floats(int line_voxels) {
  return 2 * stack_slices * blend_stride(line_voxels);
}
/// The blends, and a second set of sums.
constexpr int project_spare_floats(int line_voxels, int stride) {
  return blend_floats(line_voxels) + group_runs * stride;
}
/// Zeros before and after each run, as far as a voxel's window of pixels reaches.
constexpr int spread_padding = 4 * max_lanes;
/// The blends, and the padded runs.
constexpr int spread_spare_floats(int line_voxels, int stride) {
  return blend_floats(line_voxels) + group_runs * (stride + spread_padding) + spread_padding;
}
/// Three images with a border all round.
constexpr std::size_t emission_spare_floats(int runs, int stride) {
  return std::size_t{3} * (runs + 2) * (stride + 2 * max_lanes);
}

/// What an update needs to know of a view to weigh it.
struct ViewCover {
  glm::dmat4x3 pixel_from_voxel;
  glm::vec2 pixels;
};

struct SolverKernels {
  /// Line integrals by Joseph's method: one bilinear sample in each slice that a ray crosses. Unless
  /// `exact`, a slightly tilted detector gets samples that are nearly bilinear, several times as fast.
  void (*project)(const PaddedVolume& volume, const Rays& rays, const RunGroup& group, bool exact);
  /// The first step of its adjoint: scales the pixels in `group.sums`. Returns a bit for each axis along
  /// which some of the rays may step.
  unsigned (*weigh_rays)(const Rays& rays, const RunGroup& group);
  /// The second: adds the rays that step along `axis` to `slices` across it, which start at a multiple of
  /// stack_slices. It writes to no others, but leaves the volume's padding dirty.
  void (*spread)(PaddedVolume& volume, const Rays& rays, const RunGroup& group, bool exact, int axis,
                 Range slices);
  /// The transpose of exact backprojection: shares each voxel, over its depth squared, among four pixels of
  /// `view`. Voxels are x fastest, and pixels (column, row).
  void (*splat)(std::span<const float> voxels, glm::ivec3 size, const glm::dmat4x3& pixel_from_voxel,
                Image& view);
  /// Composites planes from back to front. With blur, the group must be the whole view.
  void (*project_emission)(const PaddedVolume& volume, const PaddedVolume& attenuation, const Rays& rays,
                           std::span<const EmissionPlane> planes, const RunGroup& group);
  /// Applies the backprojected corrections in `block` to the volume, and sets them to 0.
  void (*update)(const KernelBlock& block, std::span<const ViewCover> views, const Update& rule,
                 PaddedVolume& volume);
  /// Writes plane `b` of `to`. The step's weights are in the volume's order.
  void (*smooth)(const PaddedVolume& from, const Smoothing& step, int b, PaddedVolume& to);
  /// The length of each ray of one run inside the volume, in any order of axes. Writes whole vectors.
  void (*chords)(const Rays& rays, int run, std::span<float> chords_mm);
};

const SolverKernels& solver_kernels(InstructionSet set);

}  // namespace conestream::cpu
