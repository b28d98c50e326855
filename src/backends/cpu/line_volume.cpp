#include "backends/cpu/line_volume.hpp"

#include <algorithm>

#include "base/rounding.hpp"

namespace conestream::cpu {

glm::ivec3 line_axes(const Grid& grid, int rotation_axis, bool folds) {
  const int along =
      folds || grid.size[rotation_axis] >= least_thick_layers ? rotation_axis : (rotation_axis == 0 ? 1 : 0);
  return {along, along == 0 ? 1 : 0, along == 2 ? 1 : 2};
}

LineVolume::LineVolume(const Grid& grid, glm::ivec3 axes)
    : grid_(grid),
      axes_(axes),
      segment_(
          round_up(divide_up(grid.size[axes[0]], divide_up(grid.size[axes[0]], max_segment)), max_lanes)),
      block_counts_(divide_up(grid.size[axes[0]], segment_), divide_up(grid.size[axes_[1]], bundle_side),
                    divide_up(grid.size[axes_[2]], bundle_side)),
      voxels_(block_offset({block_counts_[0], 0, 0})) {}

std::size_t LineVolume::block_offset(glm::ivec3 index) const {
  const std::size_t bundle =
      (static_cast<std::size_t>(index[0]) * block_counts_[2] + index[2]) * block_counts_[1] + index[1];
  return bundle * bundle_lines * segment_;
}

const float* LineVolume::voxel(int along, int a, int b) const {
  const int line = b % bundle_side * bundle_side + a % bundle_side;
  return voxels_.data() + block_offset({along / segment_, a / bundle_side, b / bundle_side}) +
         (line * segment_ + along % segment_);
}

void LineVolume::clear(ThreadPool& pool) {
  constexpr std::size_t piece = std::size_t{1} << 20;
  pool.for_each(static_cast<int>(divide_up(voxels_.size(), piece)), [&](int index, int /*worker*/) {
    std::fill_n(voxels_.data() + index * piece, std::min(piece, voxels_.size() - index * piece), 0.0F);
  });
}

void LineVolume::sample(glm::ivec3 first, glm::ivec3 step, glm::ivec3 counts, std::span<float> voxels) const {
  const Grid samples{counts};
  const int along = axes_[0];
  glm::ivec3 index;
  for (index[axes_[2]] = 0; index[axes_[2]] < counts[axes_[2]]; ++index[axes_[2]]) {
    for (index[axes_[1]] = 0; index[axes_[1]] < counts[axes_[1]]; ++index[axes_[1]]) {
      for (index[along] = 0; index[along] < counts[along]; ++index[along]) {
        const glm::ivec3 at = first + index * step;
        voxels[samples.index(index)] = *voxel(at[along], at[axes_[1]], at[axes_[2]]);
      }
    }
  }
}

void LineVolume::copy_slices(Range slices, std::span<float> voxels, ThreadPool& pool) const {
  const Range along = axes_[0] == 2 ? slices : Range{0, grid_.size[axes_[0]]};
  const Range across_b = axes_[2] == 2 ? slices : Range{0, grid_.size[axes_[2]]};
  const int count_a = grid_.size[axes_[1]];
  const std::array<std::size_t, 3> strides{1, static_cast<std::size_t>(grid_.size.x), grid_.slice_voxels()};
  const std::size_t along_stride = strides[axes_[0]];
  const std::size_t a_stride = strides[axes_[1]];

  pool.for_each(across_b.size(), [&](int task, int /*worker*/) {
    // Square tiles, so that both sides move whole cache lines.
    constexpr int side = max_lanes;
    std::array<std::array<float, side>, side> tile;
    for (int first = along.begin / side * side; first < along.end; first += side) {
      for (int first_a = 0; first_a < count_a; first_a += side) {
        const int width = std::min(side, count_a - first_a);
        const bool looks_ahead = first_a + 3 * side <= count_a;
        for (int a = 0; a < width; ++a) {
          const float* in = voxel(first, first_a + a, across_b.begin + task);
          if (looks_ahead) __builtin_prefetch(in + block_offset({0, 2 * side / bundle_side, 0}), 0, 2);
          std::copy_n(in, side, tile[a].begin());
        }
        for (int index = std::max(first, along.begin); index < std::min(first + side, along.end); ++index) {
          float* out =
              &voxels[task * strides[axes_[2]] + (index - along.begin) * along_stride + first_a * a_stride];
          if (looks_ahead) __builtin_prefetch(out + a_stride * 2 * side, 1, 2);
          for (int a = 0; a < width; ++a) out[a * a_stride] = tile[a][index - first];
        }
      }
    }
  });
}

}  // namespace conestream::cpu
