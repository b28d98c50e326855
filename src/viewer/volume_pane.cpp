#include <algorithm>
#include <cmath>
#include <glm/common.hpp>
#include <glm/geometric.hpp>

#include "viewer/pane_parts.hpp"
#include "viewer/scene.hpp"

namespace conestream::viewer {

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
  const glm::mat3 world_from_view = camera.world_from_view(view.upright);
  if (scene.reduced) {
    std::optional<RayCaster::Cut> cut;
    if (view.shaded && view.cut_open)
      cut = {view.crosshair_mm, {view.frames[0][2], view.frames[1][2], view.frames[2][2]}};
    caster.advance(
        {{glm::ivec2(size * canvas.density()), 0.5F * size / units_per_mm, world_from_view, view.shaded, cut},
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
    draw_axis_arrows(pane.at(0, 1) + glm::vec2(px(44), -px(40)), glm::transpose(world_from_view));
    draw_scale_bar(pane, units_per_mm);
  }
  list.ChannelsMerge();
}

}  // namespace conestream::viewer
