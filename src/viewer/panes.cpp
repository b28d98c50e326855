#include <algorithm>
#include <cmath>
#include <glm/common.hpp>
#include <glm/geometric.hpp>

#include "viewer/scene.hpp"

namespace conestream::viewer {
namespace {

// Between a slice's pane and the world: the first of the plane's axes runs right, and the second up.
struct PlaneMapping {
  glm::ivec3 axes;
  glm::dvec2 pane_centre;
  glm::dvec3 centre_mm;
  double units_per_mm;

  PlaneMapping(const Scene& scene, int axis, const Rect& pane)
      : axes(plane_axes(axis)),
        pane_centre(pane.centre()),
        centre_mm(scene.grid.centre_mm() + scene.view.pan_mm) {
    // The three panes share one scale, so that the crosshair's lines meet across them.
    const glm::dvec3 extent = scene.extent_mm();
    const glm::dvec2 fitted_mm = scene.view.enlarged_pane
                                     ? glm::dvec2(extent[axes.x], extent[axes.y])
                                     : glm::dvec2(std::max(extent.x, extent.y), std::max(extent.y, extent.z));
    const glm::dvec2 fit = glm::dvec2(glm::max(pane.size() - px(8), 1.0F)) / fitted_mm;
    units_per_mm = scene.view.zoom * std::min(fit.x, fit.y);
  }

  glm::vec2 point(glm::dvec3 world_mm) const {
    const glm::dvec3 offset = (world_mm - centre_mm) * units_per_mm;
    return pane_centre + glm::dvec2(offset[axes.x], -offset[axes.y]);
  }
  glm::dvec3 shift_mm(glm::dvec2 shift) const {
    glm::dvec3 world(0);
    world[axes.x] = shift.x / units_per_mm;
    world[axes.y] = -shift.y / units_per_mm;
    return world;
  }
  glm::dvec3 world_mm(glm::dvec2 at) const { return centre_mm + shift_mm(at - pane_centre); }
};

bool dragging(ImGuiMouseButton button) {
  return ImGui::IsItemActive() && ImGui::IsMouseDown(button);
}

// The part of a drag since the last frame. On the frame of the press, the mouse's motion came before it.
glm::vec2 drag_step() {
  return ImGui::IsItemActivated() ? glm::vec2(0) : from_im(ImGui::GetIO().MouseDelta);
}

void handle_any_pane(ViewState& view, int index, const Rect& pane) {
  ImGui::PushID(index);
  mouse_area("pane", pane);
  ImGui::PopID();
  if (ImGui::IsItemHovered() && ImGui::IsMouseDoubleClicked(ImGuiMouseButton_Left)) {
    view.enlarged_pane = view.enlarged_pane ? std::nullopt : std::optional(index);
  }
  if (const glm::vec2 step = drag_step() / px(300);
      dragging(ImGuiMouseButton_Right) && step != glm::vec2(0)) {
    view.set_greys(GreyRange::around(view.greys.level() + step.y * view.greys.width(),
                                     view.greys.width() * std::exp(1.5F * step.x)));
  }
}

void handle_slice(Scene& scene, int axis, const Rect& pane) {
  ViewState& view = scene.view;
  const ImGuiIO& io = ImGui::GetIO();
  const PlaneMapping mapping(scene, axis, pane);
  handle_any_pane(view, axis, pane);
  if (!ImGui::IsItemHovered() && !ImGui::IsItemActive()) return;
  if (!ImGui::IsMousePosValid()) return;
  const glm::dvec3 mouse_mm = mapping.world_mm(from_im(io.MousePos));
  glm::dvec3 voxel = glm::round((mouse_mm - scene.grid.origin_mm) / scene.grid.spacing_mm);
  voxel[axis] = view.crosshair[axis];
  const glm::dvec3 inside = glm::clamp(voxel, glm::dvec3(0), glm::dvec3(scene.grid.size - 1));
  scene.hovered = Probe{inside == voxel ? glm::ivec3(inside) : view.crosshair, axis};

  if (dragging(ImGuiMouseButton_Middle) || (dragging(ImGuiMouseButton_Left) && io.KeyShift)) {
    view.pan_mm -= mapping.shift_mm(drag_step());
  } else if (dragging(ImGuiMouseButton_Left) && !ImGui::IsMouseDoubleClicked(ImGuiMouseButton_Left) &&
             (ImGui::IsItemActivated() || drag_step() != glm::vec2(0))) {
    view.crosshair = inside;
  }
  if (io.KeyCtrl) {  // About the point under the mouse.
    const float zoom = std::clamp(view.zoom * std::pow(1.2F, io.MouseWheel), 0.25F, 200.0F);
    view.pan_mm += (mouse_mm - mapping.centre_mm) * (1.0 - view.zoom / zoom);
    view.zoom = zoom;
  } else {  // Touchpads scroll by fractions.
    float whole = 0;
    scene.wheel_remainder = std::modf(scene.wheel_remainder + io.MouseWheel * (io.KeyShift ? 10 : 1), &whole);
    scene.step_slice(axis, static_cast<int>(whole));
  }
}

void draw_crosshair(glm::vec2 at, glm::ivec3 axes, const Rect& pane) {
  const float gap = px(9);
  at = glm::floor(at);
  const ImU32 upright = colour::faded(colour::axes[axes.x], 150);
  const ImU32 level = colour::faded(colour::axes[axes.y], 150);
  draw_line({at.x, std::min(pane.low.y, at.y - gap)}, {at.x, at.y - gap}, upright);
  draw_line({at.x, at.y + gap}, {at.x, std::max(pane.high.y, at.y + gap)}, upright);
  draw_line({std::min(pane.low.x, at.x - gap), at.y}, {at.x - gap, at.y}, level);
  draw_line({at.x + gap, at.y}, {std::max(pane.high.x, at.x + gap), at.y}, level);
}

// `reach` is the axis's unit vector as it appears on the screen.
void draw_axis_arrow(glm::vec2 origin, glm::vec2 reach, int axis) {
  const float length = glm::length(reach);
  if (length < 0.15F) return;
  const glm::vec2 along = reach / length;
  const glm::vec2 side = px(3) * glm::vec2(-along.y, along.x);
  const glm::vec2 tip = origin + px(26) * reach;
  const glm::vec2 base = tip - px(7) * along + 0.5F;
  draw_line(origin, base - 0.5F, colour::axes[axis]);
  ImGui::GetWindowDrawList()->AddTriangleFilled(im(tip + 0.5F), im(base + side), im(base - side),
                                                colour::axes[axis]);
  draw_text(tip + px(8) * along - glm::vec2(0, 1), {axis_names[axis]}, colour::axes[axis], Font::small,
            {0.5, 0.5});
}

void draw_scale_bar(const Rect& pane, double units_per_mm) {
  const double length_mm = scale_bar_mm(px(110) / units_per_mm);
  const glm::vec2 end = pane.high - px(14);
  const glm::vec2 start(std::round(end.x - length_mm * units_per_mm), end.y);
  draw_tag({0.5F * (start.x + end.x), end.y - px(4)},
           length_mm < 1 ? fmt::format("{:g} µm", 1000 * length_mm) : fmt::format("{:g} mm", length_mm),
           colour::text, Font::small, {0.5, 1});
  fill({start - 1.0F, end + glm::vec2(1, px(2) + 1)}, colour::well);
  fill({start, end + glm::vec2(0, px(2))}, colour::text);
}

}  // namespace

void Scene::step_slice(int axis, int slices) {
  view.crosshair[axis] = std::clamp(view.crosshair[axis] + slices, 0, grid.size[axis] - 1);
}

bool toggle_button(const char* label, bool on) {
  if (on) ImGui::PushStyleColor(ImGuiCol_Button, ImGui::GetStyleColorVec4(ImGuiCol_ButtonActive));
  const bool pressed = ImGui::Button(label);
  if (on) ImGui::PopStyleColor();
  return pressed;
}

void slice_pane(Scene& scene, const Canvas& canvas, int axis, const Rect& pane) {
  handle_slice(scene, axis, pane);
  const Grid& grid = scene.grid;
  const Shown& shown = scene.planes[axis];
  const PlaneMapping mapping(scene, axis, pane);
  const glm::vec2 first = mapping.point(grid.position_mm(glm::dvec3(-0.5)));
  const glm::vec2 last = mapping.point(grid.position_mm(glm::dvec3(grid.size) - 0.5));
  canvas.draw(shown.samples.texture.id(), {{first.x, last.y}, {last.x, first.y}}, pane, shown.gain,
              scene.view.greys);
  if (!scene.view.annotations) return;

  draw_crosshair(mapping.point(grid.position_mm(scene.view.crosshair)), mapping.axes, pane);
  // The slice on the screen, which during a scan may be a moment behind the crosshair.
  const glm::ivec3 slice = shown.samples.lattice.first;
  draw_tag(pane.low + px(8),
           fmt::format("{} = {} mm", axis_names[axis],
                       format_mm(grid.position_mm(slice)[axis], grid.spacing_mm[axis])),
           colour::axes[axis], Font::body, {0, 0});
  draw_tag(pane.at(1, 0) + glm::vec2(-px(8), px(9)), fmt::format("{} / {}", slice[axis] + 1, grid.size[axis]),
           colour::label, Font::small, {1, 0});
  const glm::vec2 origin = pane.at(0, 1) + glm::vec2(px(16), -px(16));
  draw_axis_arrow(origin, {1, 0}, mapping.axes.x);
  draw_axis_arrow(origin, {0, -1}, mapping.axes.y);
  draw_scale_bar(pane, mapping.units_per_mm);
}

void volume_pane(Scene& scene, const Canvas& canvas, RayCaster& caster, const Rect& pane,
                 double budget_seconds) {
  ViewState& view = scene.view;
  Camera& camera = view.camera;
  // ImGui gives the mouse to the first item under it, so the buttons come before the pane and are drawn
  // later.
  ImDrawList& list = *ImGui::GetWindowDrawList();
  list.ChannelsSplit(2);
  list.ChannelsSetCurrent(1);
  if (view.annotations) {
    ImGui::SetCursorScreenPos(im(pane.low + px(8)));
    if (toggle_button("Shaded", view.shaded)) view.shaded = true;
    ImGui::SameLine();
    if (toggle_button("Maximum", !view.shaded)) view.shaded = false;
    ImGui::SameLine(0, px(16));
    if (view.shaded && toggle_button("Cut", view.cut_open)) view.cut_open = !view.cut_open;
  }
  list.ChannelsSetCurrent(0);
  handle_any_pane(view, ViewState::volume_pane, pane);
  if (dragging(ImGuiMouseButton_Left)) {
    const glm::vec2 turn = drag_step() / px(120);
    camera.azimuth_rad -= turn.x;
    camera.elevation_rad = std::clamp(camera.elevation_rad + turn.y, -1.57F, 1.57F);
  }
  if (ImGui::IsItemHovered())
    camera.zoom = std::clamp(camera.zoom * std::pow(1.15F, ImGui::GetIO().MouseWheel), 0.4F, 16.0F);

  const glm::vec2 size = glm::max(pane.size(), 1.0F);
  const float units_per_mm =
      camera.zoom * std::min(size.x, size.y) / static_cast<float>(0.6 * glm::length(scene.extent_mm()));
  if (scene.reduced) {
    const auto cut_voxel = view.shaded && view.cut_open ? std::optional(view.crosshair) : std::nullopt;
    caster.advance(
        {{glm::ivec2(size * canvas.density()), 0.5F * size / units_per_mm, camera, view.shaded, cut_voxel},
         view.greys,
         scene.reduced,
         scene.grid,
         scene.progress.scanning},
        budget_seconds, ImGui::IsAnyItemActive());
    // NOLINTNEXTLINE(performance-no-int-to-ptr): ImGui's name for a texture is a pointer in some versions.
    list.AddImage((ImTextureID) static_cast<std::intptr_t>(caster.texture()), im(pane.low), im(pane.high),
                  {0, 1}, {1, 0});
  }
  if (view.annotations) {
    const glm::mat3 view_from_world = glm::transpose(camera.world_from_view());

    for (int axis = 0; axis < 3; ++axis) {
      draw_axis_arrow(pane.at(0, 1) + glm::vec2(px(44), -px(40)),
                      {view_from_world[axis].x, -view_from_world[axis].y}, axis);
    }
    draw_scale_bar(pane, units_per_mm);
  }
  list.ChannelsMerge();
}

}  // namespace conestream::viewer
