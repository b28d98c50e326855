#include "geometry/orbit.hpp"

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>
#include <glm/matrix.hpp>
#include <glm/trigonometric.hpp>
#include <numbers>
#include <optional>
#include <vector>

namespace conestream {
namespace {

int largest_component(glm::dvec3 vector) {
  const glm::dvec3 size = glm::abs(vector);
  if (size.z >= size.x && size.z >= size.y) return 2;
  return size.y >= size.x ? 1 : 0;
}

glm::dvec3 across(glm::dvec3 vector, glm::dvec3 axis) {
  return vector - glm::dot(vector, axis) * axis;
}

glm::dvec3 mean_of(const std::vector<glm::dvec3>& points) {
  glm::dvec3 sum(0);
  for (const glm::dvec3& point : points) sum += point;
  return sum / static_cast<double>(points.size());
}

// The normal of the plane through `anchor` that the points lie nearest, unless they lie along a line.
std::optional<glm::dvec3> plane_normal(const std::vector<glm::dvec3>& points, glm::dvec3 anchor) {
  glm::dmat3 scatter(0);
  for (const glm::dvec3& point : points) scatter += glm::outerProduct(point - anchor, point - anchor);
  // The adjugate's strongest eigenvector is the scatter's weakest.
  const glm::dmat3 adjugate(glm::cross(scatter[1], scatter[2]), glm::cross(scatter[2], scatter[0]),
                            glm::cross(scatter[0], scatter[1]));
  const glm::dvec3 diagonal(adjugate[0][0], adjugate[1][1], adjugate[2][2]);
  const int strongest = largest_component(diagonal);
  const double spread = scatter[0][0] + scatter[1][1] + scatter[2][2];
  if (!(diagonal[strongest] > 1e-3 * spread * spread)) return std::nullopt;
  glm::dvec3 normal = adjugate[strongest];
  for (int pass = 0; pass < 20; ++pass) normal = glm::normalize(adjugate * normal);
  return normal;
}

// Kåsa's least-squares circle. The axis term keeps the centre in the points' mean plane.
glm::dvec3 circle_centre(const std::vector<glm::dvec3>& points, glm::dvec3 axis) {
  const glm::dvec3 mean = mean_of(points);
  glm::dmat3 normal_matrix = glm::outerProduct(axis, axis);
  glm::dvec3 right_side(0);
  for (const glm::dvec3& point : points) {
    const glm::dvec3 offset = across(point - mean, axis);
    normal_matrix += glm::outerProduct(offset, offset);
    right_side += 0.5 * glm::dot(offset, offset) * offset;
  }
  return mean + glm::inverse(normal_matrix) * right_side;
}

}  // namespace

Orbit Orbit::fit(std::span<const Pose> poses, ImageSize detector) {
  const Pose& first = poses.front();
  const bool parallel = first.is_parallel();
  std::vector<glm::dvec3> points;
  points.reserve(poses.size());
  for (const Pose& pose : poses) points.push_back(parallel ? pose.forward() : pose.source_mm());

  Orbit orbit;
  const glm::dvec3 mean = mean_of(points);
  const std::optional<glm::dvec3> normal = plane_normal(points, parallel ? glm::dvec3(0) : mean);
  // Too few views, or too short an arc, show no plane: take an upright detector and an axis through the
  // origin.
  orbit.axis = normal.value_or(glm::normalize(first.ray_from_pixel()[1]));
  if (orbit.axis[largest_component(orbit.axis)] < 0) orbit.axis = -orbit.axis;
  glm::dvec3 reference(0);
  reference[(orbit.nearest_world_axis() + 1) % 3] = 1;
  orbit.zero_angle = glm::normalize(across(reference, orbit.axis));

  if (parallel) {
    const Ray middle = first.ray(0.5 * glm::dvec2(detector.columns - 1, detector.rows - 1));
    orbit.centre_mm = glm::dot(middle.origin_mm, orbit.axis) * orbit.axis;
    return orbit;
  }
  orbit.centre_mm = normal ? circle_centre(points, orbit.axis) : glm::dot(mean, orbit.axis) * orbit.axis;
  for (const glm::dvec3& point : points) {
    const glm::dvec3 offset = point - orbit.centre_mm;
    orbit.radius_mm += glm::length(across(offset, orbit.axis)) / static_cast<double>(points.size());
    orbit.out_of_plane_mm = std::max(orbit.out_of_plane_mm, std::abs(glm::dot(offset, orbit.axis)));
  }
  return orbit;
}

int Orbit::nearest_world_axis() const {
  return largest_component(axis);
}

glm::dvec3 Orbit::outward(const Pose& pose) const {
  return glm::normalize(across(pose.is_parallel() ? -pose.forward() : pose.source_mm() - centre_mm, axis));
}

double Orbit::angle_rad(const Pose& pose) const {
  const glm::dvec3 out = outward(pose);
  const double angle = std::atan2(glm::dot(out, glm::cross(axis, zero_angle)), glm::dot(out, zero_angle));
  return std::fmod(angle + 2 * std::numbers::pi, 2 * std::numbers::pi);
}

double Orbit::ray_offset_mm(const Pose& pose, glm::dvec2 pixel) const {
  const Ray ray = pose.ray(pixel);
  return glm::dot(ray.origin_mm - centre_mm, glm::normalize(glm::cross(ray.direction, axis)));
}

double Orbit::detector_roll_deg(const Pose& pose) const {
  const double along_columns = std::abs(glm::dot(glm::normalize(pose.ray_from_pixel()[0]), axis));
  const double along_rows = std::abs(glm::dot(glm::normalize(pose.ray_from_pixel()[1]), axis));
  return glm::degrees(std::atan2(along_columns, along_rows));
}

double mean_axis_column(std::span<const Pose> poses, ImageSize detector) {
  const glm::dvec3 centre_mm = Orbit::fit(poses, detector).centre_mm;
  double sum = 0;
  for (const Pose& pose : poses) sum += pose.project(centre_mm).x;
  return sum / static_cast<double>(poses.size());
}

void move_axis_to_column(std::span<Pose> poses, ImageSize detector, double axis_column) {
  const double shift = axis_column - mean_axis_column(poses, detector);
  for (Pose& pose : poses) pose = pose.shifted({shift, 0});
}

}  // namespace conestream
