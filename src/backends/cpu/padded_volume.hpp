#pragma once

#include <array>
#include <span>

#include "base/aligned_floats.hpp"
#include "base/thread_pool.hpp"
#include "geometry/grid.hpp"

namespace conestream::cpu {

/// A volume as aligned lines of voxels. Every index from −1 to size + 1 can be read, and so can the lines at
/// −2. All is 0 outside the grid.
class PaddedVolume {
 public:
  /// `axes` are the grid's: along the lines, across a, across b. The voxels start as 0.
  PaddedVolume(const Grid& grid, glm::ivec3 axes, ThreadPool& pool);
  static std::size_t float_count(const Grid& grid, glm::ivec3 axes);

  /// In the order of the axes.
  glm::ivec3 size() const { return size_; }
  std::ptrdiff_t stride(int axis) const { return strides_[axis]; }
  /// Whether an offset from line(0, 0) can overflow 32 bits.
  bool is_huge() const { return (voxels_.size() >> 31) != 0; }
  float* line(int a, int b) { return voxels_.data() + offset(a, b); }
  const float* line(int a, int b) const { return voxels_.data() + offset(a, b); }

  /// The padding too.
  void clear(ThreadPool& pool);
  /// The whole grid, x fastest.
  void load(std::span<const float> voxels, ThreadPool& pool);
  void read_slices(Range slices, std::span<float> voxels, ThreadPool& pool);

 private:
  std::ptrdiff_t offset(int a, int b) const { return (a + 2) * strides_[1] + (b + 2) * strides_[2]; }
  template <class Visit>
  void visit_slices(Range slices, ThreadPool& pool, const Visit& visit);

  Grid grid_;
  glm::ivec3 axes_;
  glm::ivec3 size_;
  std::array<std::ptrdiff_t, 3> strides_;
  AlignedFloats voxels_;
};

}  // namespace conestream::cpu
