#include "viewer/pane_parts.hpp"

#include <fmt/core.h>

#include <cmath>
#include <glm/geometric.hpp>

namespace conestream::viewer {
namespace {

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

}  // namespace

bool dragging(ImGuiMouseButton button) {
  return ImGui::IsItemActive() && ImGui::IsMouseDown(button);
}

// On the frame of the press, the mouse's motion came before it.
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

void draw_axis_arrows(glm::vec2 origin, const glm::mat3& view_from_world) {
  for (int axis = 0; axis < 3; ++axis)
    draw_axis_arrow(origin, {view_from_world[axis].x, -view_from_world[axis].y}, axis);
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

}  // namespace conestream::viewer
