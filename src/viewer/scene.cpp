#include "viewer/scene.hpp"

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>

namespace conestream::viewer {
namespace {

double least_spacing_mm(const Grid& grid) {
  return std::min({grid.spacing_mm.x, grid.spacing_mm.y, grid.spacing_mm.z});
}

}  // namespace

double Scene::detail_mm() const {
  return direct.on() ? direct.feed()->pixel_mm() : least_spacing_mm(grid);
}

void Scene::step_slice(int pane, int steps) {
  if (steps == 0) return;
  const glm::dvec3 normal = view.frames[pane][2];
  const double voxel_mm = 1 / glm::length(normal / grid.spacing_mm);
  move_crosshair(view.crosshair_mm +
                 steps * (direct.on() ? std::min(voxel_mm, detail_mm()) : voxel_mm) * normal);
}

const Slice& Scene::top_slice(int pane) const {
  return direct.on() && direct.slice(pane).faces(view.frames[pane][2]) ? direct.slice(pane) : slices[pane];
}

std::optional<Section> Scene::section(const PaneMapping& mapping, int pane, float pixels_per_unit) const {
  const int axis = view.axis_of(pane);
  const double layer = ((view.crosshair_mm - grid.origin_mm) / grid.spacing_mm)[axis];
  const int nearest = std::clamp(static_cast<int>(std::lround(layer)), 0, grid.size[axis] - 1);
  if (view.straight(pane) && std::abs(layer - nearest) < 1e-4)
    return Section{Lattice::plane(grid, axis, nearest)};
  const std::optional<Plane> plane = mapping.visible_plane(0.5 * least_spacing_mm(grid), pixels_per_unit);
  return plane ? std::optional(Section::of(*plane)) : std::nullopt;
}

void Scene::explain(const char* text) {
  if (ImGui::IsItemHovered()) hint = text;
}

}  // namespace conestream::viewer
