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

// How each detector's three unit vectors differ from their means. A turn leaves these square to its axis.
std::vector<glm::dvec3> attitude_changes(std::span<const Pose> poses) {
  std::vector<glm::dvec3> changes;
  changes.reserve(3 * poses.size());
  std::vector<glm::dvec3> directions(poses.size());
  for (int side = 0; side < 3; ++side) {
    std::ranges::transform(poses, directions.begin(), [&](const Pose& pose) {
      return side == 2 ? pose.forward() : glm::normalize(pose.ray_from_pixel()[side]);
    });
    const glm::dvec3 mean = mean_of(directions);
    for (const glm::dvec3& direction : directions) changes.push_back(direction - mean);
  }
  return changes;
}

// Parallel rays have no source to show where the axis is: it is the line that the middle rays all pass at one
// distance. Where the arc is too short to tell, or that line is within a pixel of the world's origin, it runs
// through that.
glm::dvec3 parallel_beam_centre(std::span<const Pose> poses, ImageSize detector, const Orbit& orbit) {
  std::vector<glm::dvec3> headings;
  headings.reserve(poses.size());
  for (const Pose& pose : poses) headings.push_back(orbit.heading(pose));
  const glm::dvec3 mean = mean_of(headings);
  const auto count = static_cast<double>(poses.size());
  glm::dmat3 normal_matrix = glm::outerProduct(orbit.axis, orbit.axis);
  glm::dvec3 right_side(0);
  for (std::size_t view = 0; view < poses.size(); ++view) {
    const Ray middle = poses[view].middle_ray(detector);
    normal_matrix += glm::outerProduct(headings[view] - mean, headings[view] - mean) / count;
    right_side += (headings[view] - mean) * glm::dot(middle.origin_mm, headings[view]) / count;
  }
  if (!(glm::determinant(normal_matrix) > 1e-2)) return glm::dvec3(0);
  const glm::dvec3 centre_mm = glm::inverse(normal_matrix) * right_side;
  return glm::length(centre_mm) > glm::length(poses.front().ray_from_pixel()[0]) ? centre_mm : glm::dvec3(0);
}

Orbit orbit_about(glm::dvec3 axis, const std::vector<glm::dvec3>& points, std::span<const Pose> poses,
                  ImageSize detector) {
  Orbit orbit{.axis = axis[largest_component(axis)] < 0 ? -axis : axis};
  glm::dvec3 reference(0);
  reference[(orbit.nearest_world_axis() + 1) % 3] = 1;
  orbit.zero_angle = glm::normalize(across(reference, orbit.axis));

  if (const Pose& first = poses.front(); first.is_parallel()) {
    orbit.centre_mm = parallel_beam_centre(poses, detector, orbit);
    const Ray middle = first.middle_ray(detector);
    orbit.centre_mm += glm::dot(middle.origin_mm, orbit.axis) * orbit.axis;
    return orbit;
  }
  std::vector<glm::dvec3> flattened = points;
  for (glm::dvec3& point : flattened) point = across(point, axis);
  // Too few views, or too short an arc, show no circle: take an axis through the origin.
  orbit.centre_mm = plane_normal(flattened, mean_of(flattened)) ? circle_centre(points, orbit.axis)
                                                                : glm::dot(mean_of(points), axis) * axis;
  for (const glm::dvec3& point : points) {
    const glm::dvec3 offset = point - orbit.centre_mm;
    orbit.radius_mm += glm::length(across(offset, orbit.axis)) / static_cast<double>(points.size());
    orbit.out_of_plane_mm = std::max(orbit.out_of_plane_mm, std::abs(glm::dot(offset, orbit.axis)));
  }
  return orbit;
}

// For sources in a line, whose detectors do not turn: square to that line and to the beam.
glm::dvec3 axis_of_sweep(const std::vector<glm::dvec3>& points, const Pose& first) {
  const auto distance = [&](glm::dvec3 point) { return glm::distance(point, points.front()); };
  const glm::dvec3 axis =
      glm::cross(std::ranges::max(points, {}, distance) - points.front(), first.forward());
  return glm::normalize(glm::length(axis) > 1e-9 ? axis : first.ray_from_pixel()[1]);
}

}  // namespace

int largest_component(glm::dvec3 vector) {
  const glm::dvec3 size = glm::abs(vector);
  if (size.z >= size.x && size.z >= size.y) return 2;
  return size.y >= size.x ? 1 : 0;
}

Orbit Orbit::fit(std::span<const Pose> poses, ImageSize detector) {
  CONESTREAM_CHECK(!poses.empty());
  const bool parallel = poses.front().is_parallel();
  std::vector<glm::dvec3> points;
  points.reserve(poses.size());
  for (const Pose& pose : poses) points.push_back(parallel ? pose.forward() : pose.source_mm());

  const auto count = static_cast<double>(poses.size());
  const std::vector<glm::dvec3> changes = attitude_changes(poses);
  double squared_turn = 0;
  for (const glm::dvec3& change : changes) squared_turn += glm::dot(change, change) / (2 * count);
  const std::optional<glm::dvec3> turn_axis =
      squared_turn > 1e-10 ? plane_normal(changes, glm::dvec3(0)) : std::nullopt;

  // The sources' plane is the better guide where they have one, as detectors wobble more. Parallel rays lie
  // in a plane through the origin or, in laminography, on a cone.
  std::optional<glm::dvec3> normal = plane_normal(points, parallel ? glm::dvec3(0) : mean_of(points));
  const auto leaves_plane = [&](glm::dvec3 ray) { return std::abs(glm::dot(ray, *normal)) > 0.02; };
  if (parallel && normal && std::ranges::any_of(points, leaves_plane))
    normal = plane_normal(points, mean_of(points));
  const glm::dvec3 axis = normal ? *normal : turn_axis.value_or(axis_of_sweep(points, poses.front()));
  Orbit orbit = orbit_about(axis, points, poses, detector);
  // A part of a helix lies near a plane too, but one that is askew to the axis.
  constexpr double sure_turn_rad = glm::radians(5.0);
  if (turn_axis && squared_turn > sure_turn_rad * sure_turn_rad &&
      (!orbit.is_planar() || std::abs(glm::dot(axis, *turn_axis)) < std::cos(glm::radians(2.0)))) {
    orbit = orbit_about(*turn_axis, points, poses, detector);
  }

  double squared_nod = 0;
  for (const glm::dvec3& change : changes) squared_nod += std::pow(glm::dot(change, orbit.axis), 2) / count;
  orbit.detector_turn_rad = std::sqrt(squared_turn);
  orbit.detector_nod_rad = std::sqrt(squared_nod);
  return orbit;
}

int Orbit::nearest_world_axis() const {
  return largest_component(axis);
}

glm::dvec3 Orbit::outward(const Pose& pose) const {
  const glm::dvec3 out = across(pose.is_parallel() ? -pose.forward() : pose.source_mm() - centre_mm, axis);
  // In tomosynthesis a source may lie on the axis.
  return glm::length(out) > 1e-9 ? glm::normalize(out) : zero_angle;
}

glm::dvec3 Orbit::heading(const Pose& pose) const {
  return glm::cross(axis, outward(pose));
}

double Orbit::angle_rad(const Pose& pose) const {
  const glm::dvec3 out = outward(pose);
  const double angle = std::atan2(glm::dot(out, glm::cross(axis, zero_angle)), glm::dot(out, zero_angle));
  return std::fmod(angle + 2 * std::numbers::pi, 2 * std::numbers::pi);
}

double Orbit::ray_offset_mm(const Pose& pose, glm::dvec2 pixel) const {
  const Ray ray = pose.ray(pixel);
  const glm::dvec3 aside = glm::cross(ray.direction, axis);
  return glm::length(aside) > 1e-12 ? glm::dot(ray.origin_mm - centre_mm, glm::normalize(aside)) : 0;
}

double Orbit::detector_roll_deg(const Pose& pose) const {
  const double along_columns = std::abs(glm::dot(glm::normalize(pose.ray_from_pixel()[0]), heading(pose)));
  const double along_rows = std::abs(glm::dot(glm::normalize(pose.ray_from_pixel()[1]), heading(pose)));
  return glm::degrees(std::atan2(along_rows, along_columns));
}

bool lies_on_its_side(std::span<const Pose> poses, ImageSize detector) {
  const Orbit orbit = Orbit::fit(poses, detector);
  const auto is_sideways = [&](const Pose& pose) { return orbit.detector_roll_deg(pose) > 45; };
  return 4 * std::ranges::count_if(poses, is_sideways) > 3 * std::ssize(poses);
}

glm::dvec3 axis_point_in_view(const Orbit& orbit, const Pose& pose, ImageSize detector) {
  const int side = orbit.detector_roll_deg(pose) > 45 ? 0 : 1;
  const double middle = 0.5 * ((side == 0 ? detector.columns : detector.rows) - 1);
  const glm::dvec3 start = pose.pixel_from_world() * glm::dvec4(orbit.centre_mm, 1);
  const glm::dvec3 step = pose.pixel_from_world() * glm::dvec4(orbit.axis, 0);
  const double rate = step[side] - middle * step.z;
  // A view along the axis shows all of it in one point.
  if (std::abs(rate) * glm::length(pose.ray_from_pixel()[side]) < 1e-6) return orbit.centre_mm;
  return orbit.centre_mm + (middle * start.z - start[side]) / rate * orbit.axis;
}

double source_tilt_rad(const Orbit& orbit, const Pose& pose, ImageSize detector) {
  const glm::dvec3 beam =
      pose.is_parallel() ? pose.forward() : axis_point_in_view(orbit, pose, detector) - pose.source_mm();
  return std::atan2(std::abs(glm::dot(beam, orbit.axis)), glm::length(across(beam, orbit.axis)));
}

double mean_axis_column(std::span<const Pose> poses, ImageSize detector) {
  const Orbit orbit = Orbit::fit(poses, detector);
  const bool level =
      orbit.is_planar() && source_tilt_rad(orbit, poses.front(), detector) < laminography_tilt_rad;
  double sum = 0;
  for (const Pose& pose : poses)
    sum += pose.project(level ? orbit.centre_mm : axis_point_in_view(orbit, pose, detector)).x;
  return sum / static_cast<double>(poses.size());
}

void move_axis_to_column(std::span<Pose> poses, ImageSize detector, double axis_column) {
  const double shift = axis_column - mean_axis_column(poses, detector);
  for (Pose& pose : poses) pose = pose.shifted({shift, 0});
}

}  // namespace conestream
