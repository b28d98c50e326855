#include <GLFW/glfw3.h>

#include "viewer/screen.hpp"

namespace conestream::viewer {

void Screen::handle(KeyPress press) {
  ViewState& view = scene_.view;
  const auto step = [&](int slices) {
    if (!scene_.has_volume()) return;
    const bool enlarged = view.enlarged_pane && view.enlarged_pane != ViewState::volume_pane;
    scene_.step_slice(enlarged ? *view.enlarged_pane : scene_.hovered ? scene_.hovered->pane : 2, slices);
  };
  if (press.control) {
    if (press.key == GLFW_KEY_S) session_.feed().request_save();
    if (press.key == GLFW_KEY_Q) window_.close();
    return;
  }
  switch (press.key) {
    case GLFW_KEY_UP:
      return step(1);
    case GLFW_KEY_DOWN:
      return step(-1);
    case GLFW_KEY_PAGE_UP:
      return step(10);
    case GLFW_KEY_PAGE_DOWN:
      return step(-10);
    case GLFW_KEY_R:
      return view.reset(scene_.grid);
    case GLFW_KEY_O:
      return view.straighten();
    case GLFW_KEY_U:
      return view.stand({(view.upright.axis + 1) % 3});
    case GLFW_KEY_F:
      return view.stand({view.upright.axis, !view.upright.flipped, view.upright.quarter_turns});
    case GLFW_KEY_T:
      return view.stand({view.upright.axis, view.upright.flipped, (view.upright.quarter_turns + 1) % 4});
    case GLFW_KEY_L:
      scene_.placing_ruler = !scene_.placing_ruler;
      return;
    case GLFW_KEY_DELETE:
    case GLFW_KEY_BACKSPACE:
      return view.ruler.reset();
    case GLFW_KEY_D:
      if (scene_.direct.feed() != nullptr) scene_.direct.choose(!scene_.direct.on());
      return;
    case GLFW_KEY_A:
      view.automatic_greys = true;
      return;
    case GLFW_KEY_M:
      view.shaded = !view.shaded;
      return;
    case GLFW_KEY_X:
      view.cut_open = !view.cut_open;
      return;
    case GLFW_KEY_C:
      view.annotations = !view.annotations;
      return;
    case GLFW_KEY_S:
      screenshot_wanted_ = true;
      return;
    case GLFW_KEY_H:
    case GLFW_KEY_F1:
      help_ = !help_;
      return;
    case GLFW_KEY_ESCAPE:
      if (!std::exchange(help_, false) && !std::exchange(scene_.placing_ruler, false))
        view.enlarged_pane.reset();
      return;
    default:
      return;
  }
}

}  // namespace conestream::viewer
