#pragma once

#include <imgui.h>

#include <array>
#include <glm/vec2.hpp>
#include <string>

namespace conestream::viewer {

/// In window coordinates, y down.
struct Rect {
  glm::vec2 low{0};
  glm::vec2 high{0};

  glm::vec2 size() const { return high - low; }
  glm::vec2 centre() const { return 0.5F * (low + high); }
  /// The point at these shares of the width and height.
  glm::vec2 at(float across, float down) const { return low + glm::vec2(across, down) * size(); }
};

namespace colour {
constexpr ImU32 panel = IM_COL32(20, 24, 31, 255);
constexpr ImU32 well = IM_COL32(6, 8, 12, 255);
constexpr ImU32 rule = IM_COL32(44, 52, 65, 255);
constexpr ImU32 faint = IM_COL32(74, 86, 104, 255);
constexpr ImU32 label = IM_COL32(136, 149, 168, 255);
constexpr ImU32 text = IM_COL32(222, 229, 238, 255);
constexpr ImU32 accent = IM_COL32(64, 205, 196, 255);
constexpr ImU32 alert = IM_COL32(250, 184, 76, 255);
constexpr ImU32 ruler = IM_COL32(255, 224, 64, 255);
constexpr std::array<ImU32, 3> axes{IM_COL32(244, 112, 104, 255), IM_COL32(132, 212, 112, 255),
                                    IM_COL32(102, 168, 255, 255)};

constexpr ImU32 faded(ImU32 opaque, unsigned alpha) {
  return (opaque & ~IM_COL32_A_MASK) | (alpha << IM_COL32_A_SHIFT);
}
}  // namespace colour

constexpr std::array<char, 3> axis_names{'x', 'y', 'z'};

enum class Font { body, small, heading, large };

/// Loads the fonts and styles the widgets, at `scale` window units to a design pixel.
void apply_theme(float scale);

/// A length in design pixels, in whole window units.
float px(float length);

inline ImVec2 im(glm::vec2 point) {
  return {point.x, point.y};
}
inline glm::vec2 from_im(ImVec2 point) {
  return {point.x, point.y};
}

/// `anchor` is the share of the text's width and height that lies before `at`. Returns the width.
float draw_text(glm::vec2 at, const std::string& text, ImU32 ink, Font font = Font::body,
                glm::vec2 anchor = {0, 0});
/// As draw_text(), on a dark plate, for text over a picture.
void draw_tag(glm::vec2 at, const std::string& text, ImU32 ink, Font font, glm::vec2 anchor);
void draw_line(glm::vec2 from, glm::vec2 to, ImU32 ink, float width = 1);
/// With a dark rim.
void draw_dot(glm::vec2 centre, float radius, ImU32 ink);
void fill(const Rect& rect, ImU32 ink, float rounding = 0);

/// Makes the rectangle the current ImGui item, taking every mouse button.
void mouse_area(const char* id, const Rect& rect);

/// A button that stays lit while `on`. A width of 0 fits the label.
bool toggle_button(const char* label, bool on, float width = 0);

/// Hands out the sidebar from the top down.
struct Column {
  Rect rest;

  Rect take(float height);
  void heading(const std::string& title, const std::string& aside = {});
  void row(const std::string& label, const std::string& value, ImU32 ink = colour::text);
};

/// A voxel's value to about four digits.
std::string format_value(double value);
/// To the decimals that tell two voxels of this spacing apart.
std::string format_mm(double position_mm, double spacing_mm);
/// To three or four digits, with its unit.
std::string format_length(double length_mm);

}  // namespace conestream::viewer
