#include "viewer/profile.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>

namespace conestream::viewer {

void Profile::update(const Ruler& ruler, const ViewState& view, const Slice& slice, const Grid& grid) {
  const glm::dvec3 normal = view.frames[ruler.pane][2];
  std::array<glm::dvec3, 2> in_plane_mm = ruler.ends_mm;
  for (glm::dvec3& end_mm : in_plane_mm) end_mm += normal * glm::dot(view.crosshair_mm - end_mm, normal);
  if (in_plane_mm == ends_mm && slice.serial == slice_serial && !values.empty()) return;
  ends_mm = in_plane_mm;
  slice_serial = slice.serial;
  const double pixels = glm::distance(slice.pixel(ends_mm[0]), slice.pixel(ends_mm[1]));
  values.assign(static_cast<std::size_t>(std::clamp(2 * pixels + 1, 2.0, 4096.0)), NAN);
  if (!slice.faces(normal)) return;
  std::vector<glm::dvec3> points_mm(values.size());
  for (std::size_t index = 0; index < values.size(); ++index) points_mm[index] = position_mm(index);
  values = slice.values_at(points_mm);
  for (std::size_t index = 0; index < values.size(); ++index) {
    if (!in_volume(grid, points_mm[index])) values[index] = NAN;
  }
}

double Profile::length_mm() const {
  return glm::distance(ends_mm[0], ends_mm[1]);
}

glm::dvec3 Profile::position_mm(std::size_t index) const {
  return glm::mix(ends_mm[0], ends_mm[1],
                  static_cast<double>(index) / static_cast<double>(values.size() - 1));
}

std::string Profile::as_csv() const {
  std::string text = "distance_mm,x_mm,y_mm,z_mm,value\n";
  for (std::size_t index = 0; index < values.size(); ++index) {
    const glm::dvec3 at = position_mm(index);
    text += fmt::format("{:.8g},{:.8g},{:.8g},{:.8g},{:.7g}\n", glm::distance(at, ends_mm[0]), at.x, at.y,
                        at.z, values[index]);
  }
  return text;
}

}  // namespace conestream::viewer
