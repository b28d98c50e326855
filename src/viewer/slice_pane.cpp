#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>
#include <glm/trigonometric.hpp>

#include "viewer/pane_parts.hpp"
#include "viewer/scene.hpp"

namespace conestream::viewer {
namespace {

// The line in which another pane's plane cuts this one: its direction on the screen.
glm::vec2 arm_direction(const ViewState& view, int index, int other) {
  const glm::dvec3 along = glm::cross(view.frames[index][2], view.frames[other][2]) * view.frames[index];
  return {along.x, -along.y};
}

float handle_reach(const Rect& pane) {
  return std::round(0.35F * std::min(pane.size().x, pane.size().y));
}

Grip grip_at(const Scene& scene, const PaneMapping& mapping, int index, glm::vec2 mouse) {
  const ViewState& view = scene.view;
  const auto near = [&](glm::vec2 point) { return glm::distance(point, mouse) <= px(9); };
  if (scene.placing_ruler) return Grip::new_ruler;
  if (view.ruler && view.ruler->pane == index) {
    if (near(mapping.point(view.ruler->ends_mm[1]))) return Grip::ruler_end;
    if (near(mapping.point(view.ruler->ends_mm[0]))) return Grip::ruler_start;
  }
  if (!view.annotations) return Grip::crosshair;
  const glm::vec2 centre = mapping.point(view.crosshair_mm);
  for (const int other : {(index + 1) % 3, (index + 2) % 3}) {
    const glm::vec2 reach = handle_reach(mapping.pane) * arm_direction(view, index, other);
    if (near(centre + reach) || near(centre - reach)) return Grip::arm;
  }
  return Grip::crosshair;
}

void drag_grip(Scene& scene, const PaneMapping& mapping, int index, glm::vec2 mouse) {
  ViewState& view = scene.view;
  const glm::vec2 pressed_at = from_im(ImGui::GetIO().MouseClickedPos[ImGuiMouseButton_Left]);
  switch (scene.grip) {
    case Grip::crosshair:
      return scene.move_crosshair(mapping.world_mm(mouse));
    case Grip::arm: {
      const glm::dvec2 to = mouse - mapping.point(view.crosshair_mm);
      const glm::dvec2 from = to - glm::dvec2(drag_step());
      return view.turn_others(index, std::atan2(from.y * to.x - from.x * to.y, glm::dot(from, to)));
    }
    case Grip::new_ruler:
      if (glm::distance(mouse, pressed_at) < px(3)) return;
      view.ruler = {index, {mapping.world_mm(pressed_at + 0.5F), mapping.world_mm(mouse + 0.5F)}};
      scene.placing_ruler = false;
      scene.grip = Grip::ruler_end;
      return;
    case Grip::ruler_start:
    case Grip::ruler_end:
      if (view.ruler)
        view.ruler->ends_mm[scene.grip == Grip::ruler_end ? 1 : 0] += mapping.shift_mm(drag_step());
      return;
  }
}

// About the point under the mouse.
void zoom_slices(ViewState& view, const PaneMapping& mapping, glm::dvec3 mouse_mm, float notches) {
  const float zoom = std::clamp(view.zoom * std::pow(1.2F, notches), 0.25F, 200.0F);
  view.pan_mm += (mouse_mm - mapping.centre_mm) * (1.0 - view.zoom / zoom);
  // The other panes keep this one's plane in sight.
  const double depth_mm =
      glm::dot(view.crosshair_mm - mapping.grid.centre_mm() - view.pan_mm, mapping.frame[2]);
  const double sight_mm =
      0.49 * std::min(mapping.pane.size().x, mapping.pane.size().y) / mapping.units_per_mm;
  if (zoom > view.zoom && std::abs(depth_mm) > 0.5 * sight_mm)
    view.pan_mm += mapping.frame[2] * depth_mm * (1.0 - view.zoom / zoom);
  view.zoom = zoom;
}

// Returns what the mouse holds, or would take hold of.
Grip handle_slice(Scene& scene, int index, const Rect& pane, const Rect& seen) {
  ViewState& view = scene.view;
  const ImGuiIO& io = ImGui::GetIO();
  const PaneMapping mapping(view, scene.grid, index, pane, px(8));
  handle_any_pane(view, index, seen);
  if ((!ImGui::IsItemHovered() && !ImGui::IsItemActive()) || !ImGui::IsMousePosValid())
    return Grip::crosshair;
  const glm::vec2 mouse = from_im(io.MousePos);
  const glm::dvec3 mouse_mm = mapping.world_mm(mouse);
  scene.hovered = Probe{in_volume(scene.grid, mouse_mm) ? mouse_mm : view.crosshair_mm, index};
  if (!ImGui::IsItemActive() || ImGui::IsItemActivated()) scene.grip = grip_at(scene, mapping, index, mouse);
  if (scene.grip == Grip::arm) scene.hint = "Drag to turn the other two planes";

  if (dragging(ImGuiMouseButton_Middle) || (dragging(ImGuiMouseButton_Left) && io.KeyShift)) {
    view.pan_mm -= mapping.shift_mm(drag_step());
  } else if (dragging(ImGuiMouseButton_Left) && !ImGui::IsMouseDoubleClicked(ImGuiMouseButton_Left) &&
             (ImGui::IsItemActivated() || drag_step() != glm::vec2(0))) {
    drag_grip(scene, mapping, index, mouse);
  }
  if (io.KeyCtrl) {
    zoom_slices(view, mapping, mouse_mm, io.MouseWheel);
  } else {  // Touchpads scroll by fractions.
    float whole = 0;
    scene.wheel_remainder = std::modf(scene.wheel_remainder + io.MouseWheel * (io.KeyShift ? 10 : 1), &whole);
    scene.step_slice(index, static_cast<int>(whole));
  }
  return scene.grip;
}

void draw_crosshair(const ViewState& view, const PaneMapping& mapping, int index, bool gripped) {
  const glm::vec2 at = glm::floor(mapping.point(view.crosshair_mm));
  const float length = glm::length(mapping.pane.size()) + glm::distance(at, mapping.pane.centre());
  for (const int other : {(index + 1) % 3, (index + 2) % 3}) {
    const ImU32 ink = colour::axes[view.axis_of(other)];
    for (const float side : {-1.0F, 1.0F}) {
      const glm::vec2 along = side * arm_direction(view, index, other);
      draw_line(at + px(9) * along, at + length * along, colour::faded(ink, gripped ? 255 : 150));
      draw_dot(at + 0.5F + handle_reach(mapping.pane) * along, px(gripped ? 6 : 4), ink);
    }
  }
}

void draw_ruler(const Scene& scene, const PaneMapping& mapping, Grip grip) {
  const glm::vec2 start = mapping.point(scene.view.ruler->ends_mm[0]);
  const glm::vec2 end = mapping.point(scene.view.ruler->ends_mm[1]);
  draw_line(start - 0.5F, end - 0.5F, colour::faded(colour::well, 160), 3);
  draw_line(start - 0.5F, end - 0.5F, colour::ruler);
  // The start is hollow: it is the profile's 0.
  draw_dot(start, px(grip == Grip::ruler_start ? 6 : 4), colour::ruler);
  draw_dot(start, px(1), colour::well);
  draw_dot(end, px(grip == Grip::ruler_end ? 6 : 4), colour::ruler);
  if (scene.hovered_along_ruler)
    draw_dot(glm::mix(start, end, *scene.hovered_along_ruler), px(3), colour::text);
  // Beside the line and above it, so that it hides nothing that is measured.
  const glm::vec2 along = start == end ? glm::vec2(1, 0) : glm::normalize(end - start);
  const glm::vec2 aside = (along.x < 0 ? -1.0F : 1.0F) * glm::vec2(along.y, -along.x);
  draw_tag(0.5F * (start + end) + px(6) * aside, format_length(scene.profile.length_mm()), colour::ruler,
           Font::body, 0.5F - 0.5F * glm::clamp(4.0F * aside, -1.0F, 1.0F));
}

void draw_slice_labels(const Scene& scene, const PaneMapping& mapping, int index, const Rect& pane) {
  const Grid& grid = scene.grid;
  const int axis = scene.view.axis_of(index);
  // The slice on the screen, which during a scan may be a moment behind the crosshair.
  const Slice& slice = scene.top_slice(index);
  const double depth_mm =
      (slice.faces(mapping.frame[2]) ? slice.plane.centre_mm : scene.view.crosshair_mm)[axis];
  const double tilt_deg = glm::degrees(std::acos(std::min(1.0, std::abs(mapping.frame[2][axis]))));
  const double detail_mm = scene.direct.on() ? scene.detail_mm() : grid.spacing_mm[axis];
  draw_tag(pane.low + px(8),
           scene.view.straight(index)
               ? fmt::format("{} = {} mm", axis_names[axis], format_mm(depth_mm, detail_mm))
               : fmt::format("{}, tilted {:.1f}°", axis_names[axis], tilt_deg),
           colour::axes[axis], Font::body, {0, 0});
  const glm::vec2 corner = pane.at(1, 0) + glm::vec2(-px(8), px(9));
  if (scene.direct.on()) {
    draw_tag(corner, "from the views", colour::label, Font::small, {1, 0});
    if (const float done = scene.direct.progress(index); done < 1) {
      const Rect bar{corner + glm::vec2(-px(96), px(22)), corner + glm::vec2(0, px(25))};
      fill(bar, colour::rule);
      fill({bar.low, bar.at(done, 1)}, colour::accent);
    }
  } else if (scene.view.straight(index)) {
    const long layer = std::lround((depth_mm - grid.origin_mm[axis]) / grid.spacing_mm[axis]);
    draw_tag(corner, fmt::format("{} / {}", layer + 1, grid.size[axis]), colour::label, Font::small, {1, 0});
  }

  glm::mat3 view_from_world(glm::transpose(mapping.frame));
  view_from_world[largest_component(mapping.frame[2])] =
      glm::vec3(0);     // Its stub would lie on another arrow.
  glm::vec2 behind(0);  // How far arrows reach to the left and down.
  for (int arrow = 0; arrow < 3; ++arrow) behind = glm::max(behind, -glm::vec2(view_from_world[arrow]));
  draw_axis_arrows(glm::round(pane.at(0, 1) + (px(16) + px(32) * behind) * glm::vec2(1, -1)),
                   view_from_world);
  draw_scale_bar(pane, mapping.units_per_mm);
}

}  // namespace

void slice_pane(Scene& scene, const Canvas& canvas, int index, const Rect& pane, const Rect& seen) {
  const Grip grip = handle_slice(scene, index, pane, seen);
  const ViewState& view = scene.view;
  const PaneMapping mapping(view, scene.grid, index, pane, px(8));
  const Slice& top = scene.top_slice(index);
  // The volume fills in round a direct slice that was made for another zoom.
  if (&top != &scene.slices[index]) canvas.draw(scene.slices[index], mapping, view.greys);
  canvas.draw(top, mapping, view.greys);
  if (view.annotations) {
    draw_crosshair(view, mapping, index, grip == Grip::arm);
    draw_slice_labels(scene, mapping, index, seen);
  }
  if (view.ruler && view.ruler->pane == index) {
    scene.profile.update(*view.ruler, view, top, scene.grid);
    draw_ruler(scene, mapping, grip);
  }
}

}  // namespace conestream::viewer
