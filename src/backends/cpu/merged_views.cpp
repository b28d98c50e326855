#include "backends/cpu/merged_views.hpp"

#include <glm/gtc/type_ptr.hpp>

#include "backends/rigid_gantry.hpp"

namespace conestream::cpu {
namespace {

glm::dvec4 matrix_row(const KernelView& view, int coordinate) {
  return glm::make_vec4(view.pixel_from_voxel[coordinate].data());
}

bool places_agree(const KernelView& one, const KernelView& other, glm::ivec3 size) {
  for (int corner = 0; corner < 8; ++corner) {
    const glm::dvec4 voxel(glm::ivec3(corner & 1, corner >> 1 & 1, corner >> 2) * size, 1);
    const auto place = [&](const KernelView& view) {
      return glm::dot(matrix_row(view, 1), voxel) / glm::dot(matrix_row(view, 2), voxel);
    };
    if (!(std::abs(place(one) - place(other)) <= rigid_pixels)) return false;
  }
  return true;
}

}  // namespace

// It has one run, in which every line lies.
KernelView merged_alone(const KernelView& member, const glm::dmat4& turn) {
  KernelView merged{member.pixels, 1, member.run_length, member.run_stride,
                    member.attitude == Attitude::leaning ? Attitude::leaning : Attitude::upright};
  const glm::dvec4 w = matrix_row(member, 2) * turn;
  merged.set_matrix({double{side_padding} * w, matrix_row(member, 1) * turn, w});
  merged.members = {&member, 1};
  return merged;
}

PlacedViews merge_groups(const PlacedViews& sorted, const Folding& folding, const LineVolume& volume) {
  if (!folding.merges()) return sorted;
  const glm::ivec3 axes = volume.axes();
  const glm::ivec3 size = volume.grid().size;
  const glm::dmat4 grid = volume.grid().world_from_voxel();
  const glm::dmat4 world_from_voxel(grid[axes[0]], grid[axes[1]], grid[axes[2]], grid[3]);
  const glm::dmat4 voxel_from_world = glm::inverse(world_from_voxel);

  PlacedViews result;
  for (std::size_t index = 0; index < sorted.views.size(); ++index) {
    const KernelView& member = sorted.views[index];
    const Folding::Place& place = sorted.places[index];
    const KernelView view =
        member.attitude == Attitude::tilted
            ? member
            : merged_alone(member, voxel_from_world * folding.turn_to_group(place) * world_from_voxel);
    if (index > 0 && !view.members.empty() && member.attitude == sorted.views[index - 1].attitude) {
      KernelView& last = result.views.back();
      // A live frame may bring a matrix of its own.
      if (place.step == result.places.back().step && place.share == result.places.back().share &&
          places_agree(view, last, {size[axes[0]], size[axes[1]], size[axes[2]]})) {
        last.members = {last.members.data(), last.members.size() + 1};
        continue;
      }
    }
    result.views.push_back(view);
    result.places.push_back(place);
  }
  return result;
}

}  // namespace conestream::cpu
