#pragma once

#include <array>
#include <cstddef>
#include <glm/vec4.hpp>
#include <span>

#include "backends/cpu/instruction_set.hpp"

namespace conestream::cpu {

// The volume is held as lines of voxels, and each view as runs of pixels that lie along the lines' images.
// A vector of neighbouring voxels then needs only a short stretch of a few runs: loads and permutes, no
// gathers.

constexpr int bundle_side = 4;
constexpr int bundle_lines = bundle_side * bundle_side;
constexpr int max_lanes = 16;
/// Lines are cut into segments, so that a bundle of them stays in the first-level cache for a whole window.
constexpr int max_segment = 256;
/// The longest lines that the kernel takes: a segment, and the margins of a plane that serves it.
constexpr int max_block = max_segment + 2 * max_lanes;
/// Zero pixels at each end of a run, and zero runs at each side: enough for a vector that hangs over the
/// edge.
constexpr int run_padding = 80;
constexpr int side_padding = 8;

/// An odd number of cache lines, so that neighbouring runs fall in different cache sets.
constexpr int padded_run_stride(int run_length) {
  return ((run_length + 2 * run_padding + max_lanes - 1) / max_lanes | 1) * max_lanes;
}

/// How a view's detector lies to the lines. In the first three, the place does not fall along a line.
enum class Attitude {
  upright,  ///< Only the place changes along a line.
  rolled,   ///< The run changes too.
  leaning,  ///< And so does the depth.
  tilted,   ///< Any view at all, by true bilinear interpolation.
  across,   ///< Rolled or leaning, where the lines lie in the plane of a thin slab.
};
/// The sheared blend serves lines whose images cross up to this many runs a pixel: 3° and a little.
constexpr float max_shear_slope = 0.053F;
/// Every instruction set blends lines of up to this many pixels a voxel.
constexpr float max_blended_step = 4;

/// One view. Its homogeneous coordinates are (run·w, place·w, w), padding included; place counts along a run.
struct KernelView {
  const float* pixels;
  int runs;        ///< Without padding.
  int run_length;  ///< Without padding.
  int run_stride;
  Attitude attitude;
  /// [coordinate][step along the line, across a, across b, value at voxel 0]
  std::array<std::array<double, 4>, 3> pixel_from_voxel;
  /// [coordinate][line], relative to the bundle's first line.
  alignas(64) std::array<std::array<float, bundle_lines>, 3> line_offsets;

  /// For Attitude::across: the coordinates' step along the rotation axis.
  std::array<float, 3> axis_step;
  /// If there are any, this view is their sum. Each gives a line its own runs and weight, and they share this
  /// one's places. They are all upright, all rolled or all leaning.
  std::span<const KernelView> members;

  /// Sets `pixel_from_voxel` and `line_offsets` from the matrix's rows.
  void set_matrix(const std::array<glm::dvec4, 3>& rows);
};

/// One segment of a bundle of lines.
struct KernelBlock {
  float* voxels;                   ///< [line][segment], aligned.
  int segment;                     ///< A multiple of max_lanes, up to max_block.
  std::array<int, 3> first_voxel;  ///< Along the line, across a, across b.
  const float* upcoming;           ///< The next block's voxels, to prefetch, or null.
  /// The voxels of each line that are worth computing, counted from the segment's start.
  alignas(64) std::array<float, bundle_lines> live_begin;
  alignas(64) std::array<float, bundle_lines> live_end;
};

using Kernel = void (*)(const KernelBlock& block, std::span<const KernelView> views);

/// Makes a node's plane into a view, as a weighted sum of each sample and its six neighbours. The outermost
/// lines and samples serve only as neighbours.
struct Sharpening {
  /// The planes of the node before, this one and the next, each [line][length].
  std::array<const float*, 3> from;
  std::array<float, 3> weights;
  float along_weight;
  float across_weight;
  int lines;
  int length;  ///< A multiple of max_lanes.
  float* to;
  int to_stride;
};

struct Kernels {
  /// Adds the views to the block.
  Kernel add_window;
  /// Shares the views of one step between its nodes. The block brings what the step before gave to the near
  /// node, and leaves with the far node's part. The shares are sorted.
  void (*fold_step)(const KernelBlock& block, std::span<const KernelView> views,
                    std::span<const float> shares, float* near_plane);
  void (*sharpen)(const Sharpening& plane);
};

const Kernels& kernels_for(InstructionSet set);

}  // namespace conestream::cpu
