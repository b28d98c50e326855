#pragma once

#include <array>
#include <glm/mat4x3.hpp>
#include <glm/vec3.hpp>

#include "backends/cpu/instruction_set.hpp"
#include "base/image.hpp"

namespace conestream::cpu {

/// The kernels read and write whole multiples of this many floats.
constexpr int direct_lanes = 16;

/// Each adds bilinear(view, c, r) / w² to its sums, from a view of at least 2×2 pixels as it lies in memory.
struct DirectKernels {
  /// The matrix takes (column, row, 0, 1) of `sums`.
  void (*add_to_rows)(const Image& view, const glm::dmat4x3& pixel_from_sample, Range rows, Image& sums);
  /// The points come as their x, y and z. The next view is of the same size, and is fetched ahead where these
  /// points fall.
  void (*add_to_points)(const Image& view, const Image& next_view, const glm::mat4x3& pixel_from_point,
                        const std::array<const float*, 3>& points, int count, float* sums);
};

const DirectKernels& direct_kernels(InstructionSet set);

}  // namespace conestream::cpu
