#include "iterative/domain.hpp"

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>

#include "base/limits.hpp"

namespace conestream {

Domain::Domain(const Plan& plan, bool extend)
    : grid(plan.grid),
      rows(plan.rows_seen_by(plan.grid)),
      rotation_axis(plan.trajectory.orbit().nearest_world_axis()),
      wanted_(plan.grid),
      fan_beam_(plan.is_fan_beam()) {
  const FieldOfView& field = plan.trajectory.field();
  const glm::dvec3 axis = plan.trajectory.orbit().axis;
  if (extend) {
    for (const double side : {-1.0, 1.0}) {
      for (const int across : {(rotation_axis + 1) % 3, (rotation_axis + 2) % 3}) {
        glm::dvec3 rim_mm = wanted_.centre_mm();
        // A grid that misses the rim by a few per cent was meant to span the field.
        rim_mm[across] = field.centre_mm[across] + side * 0.97 * field.radius_mm;
        cover(rim_mm);
      }
      for (const Pose& pose : plan.poses) {
        for (const int row : {rows.begin, rows.end - 1}) {
          // Where the middle ray of this row enters or leaves the field's cylinder.
          const Ray ray = pose.ray({0.5 * (plan.detector().columns - 1), row});
          const glm::dvec3 level = ray.direction - axis * glm::dot(axis, ray.direction);
          const double reach = std::max(glm::length(level), 0.5);
          double t = glm::dot(field.centre_mm - ray.origin_mm, level) / (reach * reach) +
                     side * field.radius_mm / reach;
          if (!pose.is_parallel()) t = std::max(t, 0.0);
          glm::dvec3 end_mm = wanted_.centre_mm();
          end_mm[rotation_axis] = (ray.origin_mm + t * ray.direction)[rotation_axis];
          if (!fan_beam_) cover(end_mm);
        }
      }
    }
  }
  if (fan_beam_) {
    // One slice, so thick that every ray runs through its middle.
    grid.size[rotation_axis] = 1;
    grid.origin_mm[rotation_axis] = field.centre_mm[rotation_axis];
    grid.spacing_mm[rotation_axis] = 1e3 * field.radius_mm;
  }
}

void Domain::cover(glm::dvec3 point_mm) {
  const glm::dvec3 place = (point_mm - grid.origin_mm) / grid.spacing_mm;
  // Limited, so that an absurd job reaches the memory check without overflowing.
  const auto whole = [](glm::dvec3 voxels) {
    return glm::ivec3(glm::clamp(glm::ceil(voxels - 0.501), 0.0, 4.0 * limits::max_volume_side));
  };
  const glm::ivec3 room = glm::max(8 * limits::max_volume_side - grid.size, 0);
  const glm::ivec3 before = glm::min(whole(-place), room);
  grid.size += before + glm::min(whole(place - glm::dvec3(grid.size - 1)), room);
  grid.origin_mm -= glm::dvec3(before) * grid.spacing_mm;
  first_wanted_ += before;
}

void Domain::read_wanted(const SliceReader& read_slices, Range slices, std::span<float> voxels) const {
  glm::ivec3 step(1);
  if (fan_beam_) step[rotation_axis] = 0;
  constexpr int chunk = 16;
  std::vector<float> held;
  float* out = voxels.data();
  for (int z = slices.begin; z < slices.end; ++z) {
    const int in_chunk = (z - slices.begin) % chunk;
    if (in_chunk == 0) {
      const int first = first_wanted_.z + z * step.z;
      const int count = 1 + (std::min(chunk, slices.end - z) - 1) * step.z;
      held.resize(count * grid.slice_voxels());
      read_slices({first, first + count}, held);
    }
    for (int y = 0; y < wanted_.size.y; ++y) {
      const float* line =
          &held[grid.index({first_wanted_.x, first_wanted_.y + y * step.y, in_chunk * step.z})];
      out = step.x == 0 ? std::fill_n(out, wanted_.size.x, *line) : std::copy_n(line, wanted_.size.x, out);
    }
  }
}

}  // namespace conestream
