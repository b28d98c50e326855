#include "viewer/scene.hpp"

namespace conestream::viewer {

void toolbar(Scene& scene, const Rect& bar) {
  ViewState& view = scene.view;
  glm::vec2 at = bar.low;
  const auto button = [&](const char* label, float width, bool on, const char* hint) {
    ImGui::SetCursorScreenPos(im(at));
    at.x += px(width + 4);
    const bool pressed = toggle_button(label, on, px(width));
    scene.explain(hint);
    return pressed;
  };
  const float middle = bar.low.y + 0.5F * ImGui::GetFrameHeight();

  if (button("Ruler", 64, scene.placing_ruler, "Measure a length, and plot the values along it (L)"))
    scene.placing_ruler = !scene.placing_ruler;
  ImGui::BeginDisabled(view.straight());
  if (button("Straighten", 96, false, "Put the slices back along the volume's axes (O)")) view.straighten();
  ImGui::EndDisabled();

  at.x += px(40);
  draw_text({at.x - px(6), middle}, "Up", colour::label, Font::small, {1, 0.5});
  Upright upright = view.upright;
  for (int axis = 0; axis < 3; ++axis) {
    const std::string name{axis_names[axis]};
    if (button(name.c_str(), 30, upright.axis == axis, "Choose the axis that points up (U)"))
      upright = {axis};
  }
  if (button("Flip", 48, upright.flipped, "Turn the volume upside down (F)"))
    upright.flipped = !upright.flipped;
  if (button("Turn", 52, false, "A quarter turn about the upright axis (T)"))
    upright.quarter_turns = (upright.quarter_turns + 1) % 4;
  if (upright != view.upright) view.stand(upright);

  const std::string hint = !scene.hint.empty()   ? scene.hint
                           : scene.placing_ruler ? "Drag in a slice to measure"
                                                 : "For oblique slices, drag a dot on the crosshair's arms";
  ImGui::PushClipRect(im(at), im(bar.high), true);
  draw_text({at.x + px(14), middle}, hint, scene.placing_ruler ? colour::ruler : colour::label, Font::small,
            {0, 0.5});
  ImGui::PopClipRect();
}

}  // namespace conestream::viewer
