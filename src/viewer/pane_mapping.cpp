#include "viewer/pane_mapping.hpp"

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>

namespace conestream::viewer {

PaneMapping::PaneMapping(const ViewState& view, const Grid& volume_grid, int index, const Rect& place,
                         float margin)
    : pane(place), grid(volume_grid), frame(view.frames[index]), centre_mm(grid.centre_mm() + view.pan_mm) {
  centre_mm += frame[2] * glm::dot(view.crosshair_mm - centre_mm, frame[2]);
  // The three panes share one scale, so that the crosshair's lines meet across them.
  const glm::dvec3 extent = glm::abs((glm::dvec3(grid.size) * grid.spacing_mm) * view.upright.directions());
  const glm::ivec3 sides = plane_axes(index);
  const glm::dvec2 fitted_mm = view.enlarged_pane == index
                                   ? glm::dvec2(extent[sides.x], extent[sides.y])
                                   : glm::dvec2(std::max(extent.x, extent.y), std::max(extent.y, extent.z));
  const glm::dvec2 fit = glm::dvec2(glm::max(pane.size() - margin, 1.0F)) / fitted_mm;
  units_per_mm = view.zoom * std::min(fit.x, fit.y);
}

glm::vec2 PaneMapping::point(glm::dvec3 world_mm) const {
  const glm::dvec3 offset = (world_mm - centre_mm) * frame * units_per_mm;
  return glm::dvec2(pane.centre()) + glm::dvec2(offset.x, -offset.y);
}

std::optional<Plane> PaneMapping::visible_plane(double finest_mm, float pixels_per_unit) const {
  const glm::dvec3 half_box_mm = 0.5 * glm::dvec3(grid.size) * grid.spacing_mm;
  const glm::dvec2 reach_mm(glm::dot(glm::abs(frame[0]), half_box_mm),
                            glm::dot(glm::abs(frame[1]), half_box_mm));
  // In the pane's frame, from the volume's centre. Rounding keeps the plane the same, and so its sums, while
  // the crosshair moves within it.
  constexpr double grains_per_mm = 1 << 24;
  const glm::dvec3 middle_mm =
      glm::round((centre_mm - grid.centre_mm()) * frame * grains_per_mm) / grains_per_mm;
  const glm::dvec2 half_pane_mm = 0.5 * glm::dvec2(pane.size()) / units_per_mm;
  const glm::dvec2 low_mm = glm::max(glm::dvec2(middle_mm) - half_pane_mm, -reach_mm);
  const glm::dvec2 high_mm = glm::min(glm::dvec2(middle_mm) + half_pane_mm, reach_mm);
  const glm::dvec2 span_mm = high_mm - low_mm;
  if (!(span_mm.x > 0 && span_mm.y > 0)) return std::nullopt;
  const double step_mm =
      std::max({finest_mm, 1 / (units_per_mm * pixels_per_unit), span_mm.x / 1021, span_mm.y / 1021});
  const glm::dvec2 first = glm::floor(low_mm / step_mm);
  const glm::dvec2 last = glm::ceil(high_mm / step_mm);
  const glm::ivec2 size(last - first + 1.0);
  return Plane{grid.centre_mm() + frame * glm::dvec3(0.5 * (first + last) * step_mm, middle_mm.z),
               frame[0] * step_mm,
               frame[1] * step_mm,
               {size.x, size.y}};
}

}  // namespace conestream::viewer
