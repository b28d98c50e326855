#include "viewer/slice.hpp"

#include <cmath>
#include <glm/geometric.hpp>
#include <glm/vector_relational.hpp>

namespace conestream::viewer {

Slice Slice::of(const Plane& plane, Samples samples, float gain) {
  static std::uint64_t made = 0;
  samples.to_device();
  return {plane, std::move(samples.texture), gain, ++made};
}

bool Slice::faces(glm::dvec3 normal) const {
  return texture && std::abs(glm::dot(
                        normal, glm::normalize(glm::cross(plane.column_step_mm, plane.row_step_mm)))) > 0.5;
}

glm::dvec2 Slice::pixel(glm::dvec3 world_mm) const {
  const glm::dvec3 offset_mm = world_mm - plane.position_mm({0, 0});
  const auto steps = [&](glm::dvec3 step_mm) {
    return glm::dot(offset_mm, step_mm) / glm::dot(step_mm, step_mm);
  };
  return {steps(plane.column_step_mm), steps(plane.row_step_mm)};
}

std::vector<float> Slice::values_at(std::span<const glm::dvec3> points_mm) const {
  std::vector<float> values(points_mm.size(), NAN);
  if (!texture || points_mm.empty()) return values;
  const glm::dvec2 last(plane.size.columns - 1, plane.size.rows - 1);
  // Rounded, so that a voxel's centre gives its own value even beside one that is not a number.
  const auto inside = [&](glm::dvec3 point_mm) {
    return glm::clamp(glm::round(pixel(point_mm) * 65536.0) / 65536.0, glm::dvec2(0), last);
  };
  glm::ivec2 low(last);
  glm::ivec2 high(0);
  for (const glm::dvec3& point_mm : points_mm) {
    low = glm::min(low, glm::ivec2(inside(point_mm)));
    high = glm::max(high, glm::ivec2(glm::ceil(inside(point_mm))));
  }
  Image part({high.x - low.x + 1, high.y - low.y + 1});
  glGetTextureSubImage(texture.id(), 0, low.x, low.y, 0, part.size.columns, part.size.rows, 1, GL_RED,
                       GL_FLOAT, static_cast<GLsizei>(part.pixels.size() * sizeof(float)),
                       part.pixels.data());
  for (std::size_t index = 0; index < values.size(); ++index) {
    const glm::dvec2 at = inside(points_mm[index]);
    if (glm::any(glm::greaterThan(glm::abs(at - pixel(points_mm[index])), glm::dvec2(0.5)))) continue;
    const glm::ivec2 before = glm::ivec2(at) - low;
    const glm::ivec2 after = glm::ivec2(glm::ceil(at)) - low;
    const glm::vec2 share(glm::fract(at));
    const auto line = [&](int row) {
      return glm::mix(part.at(before.x, row), part.at(after.x, row), share.x);
    };
    values[index] = gain * glm::mix(line(before.y), line(after.y), share.y);
  }
  return values;
}

}  // namespace conestream::viewer
