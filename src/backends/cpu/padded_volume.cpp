#include "backends/cpu/padded_volume.hpp"

#include <algorithm>

#include "backends/cpu/kernel.hpp"
#include "base/rounding.hpp"

namespace conestream::cpu {
namespace {

// Each line's tail is also the padding before the next.
std::array<std::ptrdiff_t, 3> padded_strides(const Grid& grid, glm::ivec3 axes) {
  const std::ptrdiff_t line = round_up(grid.size[axes[0]] + 2, max_lanes);
  return {1, line, line * (grid.size[axes[1]] + 4)};
}

}  // namespace

std::size_t PaddedVolume::float_count(const Grid& grid, glm::ivec3 axes) {
  return padded_strides(grid, axes)[2] * (grid.size[axes[2]] + 4);
}

PaddedVolume::PaddedVolume(const Grid& grid, glm::ivec3 axes, ThreadPool& pool)
    : grid_(grid),
      axes_(axes),
      size_(grid.size[axes[0]], grid.size[axes[1]], grid.size[axes[2]]),
      strides_(padded_strides(grid, axes)),
      voxels_(float_count(grid, axes)) {
  clear(pool);
}

void PaddedVolume::clear(ThreadPool& pool) {
  pool.for_each(size_[2] + 4, [&](int plane, int /*worker*/) {
    std::fill_n(voxels_.data() + plane * strides_[2], strides_[2], 0.0F);
  });
}

template <class Visit>
void PaddedVolume::visit_slices(Range slices, ThreadPool& pool, const Visit& visit) {
  std::array<std::ptrdiff_t, 3> steps{};
  for (int axis = 0; axis < 3; ++axis) steps[axes_[axis]] = strides_[axis];
  // In tiles, so that both sides move whole cache lines whichever axis the lines follow.
  constexpr int side = max_lanes;
  pool.for_each(divide_up(grid_.size.y, side), [&](int band, int /*worker*/) {
    for (int first_z = slices.begin; first_z < slices.end; first_z += side) {
      for (int y = band * side; y < std::min((band + 1) * side, grid_.size.y); ++y) {
        for (int z = first_z; z < std::min(first_z + side, slices.end); ++z) {
          float* own = line(0, 0) + y * steps[1] + z * steps[2];
          const std::size_t first = grid_.index({0, y, z - slices.begin});
          for (int x = 0; x < grid_.size.x; ++x) visit(own[x * steps[0]], first + x);
        }
      }
    }
  });
}

void PaddedVolume::load(std::span<const float> voxels, ThreadPool& pool) {
  visit_slices({0, grid_.size.z}, pool, [&](float& own, std::size_t index) { own = voxels[index]; });
}

void PaddedVolume::read_slices(Range slices, std::span<float> voxels, ThreadPool& pool) {
  visit_slices(slices, pool, [&](const float& own, std::size_t index) { voxels[index] = own; });
}

}  // namespace conestream::cpu
