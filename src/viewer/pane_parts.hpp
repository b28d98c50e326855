#pragma once

#include "viewer/painter.hpp"
#include "viewer/view_state.hpp"

// What the slices' panes and the 3D view have in common.
namespace conestream::viewer {

/// Whether the current item is held with this button.
bool dragging(ImGuiMouseButton button);
/// The part of a drag since the last frame.
glm::vec2 drag_step();
/// Makes the pane the current item, and handles enlarging and the greys.
void handle_any_pane(ViewState& view, int index, const Rect& pane);

/// An arrow for each of the world's axes, where `view_from_world` puts it; x is to the right and y up.
void draw_axis_arrows(glm::vec2 origin, const glm::mat3& view_from_world);
void draw_scale_bar(const Rect& pane, double units_per_mm);

}  // namespace conestream::viewer
