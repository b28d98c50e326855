#include <glm/common.hpp>

#include "viewer/scene.hpp"

namespace conestream::viewer {

void draw_help(glm::vec2 centre) {
  static constexpr std::array<std::array<const char*, 2>, 22> controls{{
      {"Left drag", "Move the crosshair; in 3D, orbit"},
      {"Wheel", "Next slice, or ten with Shift; in 3D, zoom"},
      {"Up, Down", "Next slice; Page Up and Down step by ten"},
      {"Ctrl + wheel", "Zoom"},
      {"Middle drag", "Pan; also Shift + left drag"},
      {"Right drag", "Window (across) and level (up and down)"},
      {"Double click", "Enlarge a pane, or go back"},
      {"Drag a dot", "Oblique slices: turn the other two planes"},
      {"O", "Straighten the slices"},
      {"L, then drag", "Ruler and profile; Delete removes them"},
      {"U, F, T", "Next axis up; flip; a quarter turn"},
      {"D", "Slices from the volume or from the views"},
      {"A", "Automatic window and level"},
      {"M", "3D view: shaded or maximum intensity"},
      {"X", "3D view: cut open at the crosshair"},
      {"C", "Hide or show the crosshair and labels"},
      {"R", "Reset the view"},
      {"S", "Save a screenshot"},
      {"Ctrl + S", "Save the volume as it is now"},
      {"H, F1", "This help"},
      {"Escape", "Leave the help or an enlarged pane"},
      {"Ctrl + Q", "Close; a running scan is saved as partial"},
  }};
  const glm::vec2 half(px(250), px(36 + 10.5F * controls.size()));
  const Rect card{glm::round(centre - half), glm::round(centre + half)};
  fill({card.low - 1.0F, card.high + 1.0F}, colour::faint, px(9));
  fill(card, colour::panel, px(8));
  glm::vec2 at = card.low + glm::vec2(px(26), px(22));
  draw_text(at, "Controls", colour::text, Font::heading);
  at.y += px(12);
  for (const auto& [input, effect] : controls) {
    at.y += px(21);
    draw_text(at, input, colour::accent);
    draw_text(at + glm::vec2(px(124), 0), effect, colour::text);
  }
}

}  // namespace conestream::viewer
