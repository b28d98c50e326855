#include "viewer/painter.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <glm/common.hpp>

#include "io/bundled_file.hpp"

namespace conestream::viewer {
namespace {

constexpr std::array<float, 4> font_heights{15, 13, 15, 26};

std::string find_font(const char* file) {
  for (const char* folder : {"truetype/dejavu", "dejavu-sans-fonts", "dejavu", "TTF", "truetype"}) {
    std::string path = fmt::format("/usr/share/fonts/{}/{}", folder, file);
    if (std::ifstream(path)) return path;
  }
  return bundled_file(file).value_or("");
}

ImFont* loaded_font(Font font) {
  return ImGui::GetIO().Fonts->Fonts[static_cast<int>(font)];
}

glm::vec2 text_size(const std::string& text, Font font) {
  ImFont* face = loaded_font(font);
  return from_im(face->CalcTextSizeA(face->FontSize, FLT_MAX, 0, text.c_str()));
}

}  // namespace

void apply_theme(float scale) {
  // Latin, Greek, Cyrillic and punctuation, for file names.
  static constexpr std::array<ImWchar, 7> glyphs{0x20, 0x17F, 0x370, 0x45F, 0x2010, 0x2026, 0};
  ImFontAtlas& atlas = *ImGui::GetIO().Fonts;
  for (const Font font : {Font::body, Font::small, Font::heading, Font::large}) {
    const std::string path = find_font(font == Font::heading ? "DejaVuSans-Bold.ttf" : "DejaVuSans.ttf");
    ImFontConfig config;
    config.SizePixels = std::round(font_heights[static_cast<int>(font)] * scale);
    config.OversampleH = 2;
    if (path.empty()) {
      atlas.AddFontDefault(&config);
    } else {
      atlas.AddFontFromFileTTF(path.c_str(), config.SizePixels, &config, glyphs.data());
    }
  }

  ImGuiStyle& style = ImGui::GetStyle();
  style.WindowBorderSize = 0;
  style.FrameRounding = 4;
  style.FramePadding = {10, 5};
  style.ItemSpacing = {6, 6};
  style.GrabRounding = 3;
  style.PopupRounding = 4;
  style.ScaleAllSizes(scale);
  const auto set = [&](ImGuiCol part, ImU32 ink) {
    style.Colors[part] = ImGui::ColorConvertU32ToFloat4(ink);
  };
  set(ImGuiCol_Text, colour::text);
  set(ImGuiCol_PopupBg, colour::panel);
  set(ImGuiCol_Border, colour::faint);
  set(ImGuiCol_SliderGrab, colour::accent);
  set(ImGuiCol_SliderGrabActive, colour::text);
  set(ImGuiCol_TextSelectedBg, colour::faded(colour::accent, 90));
  for (const ImGuiCol part : {ImGuiCol_Button, ImGuiCol_FrameBg}) set(part, IM_COL32(36, 43, 55, 255));
  for (const ImGuiCol part : {ImGuiCol_ButtonHovered, ImGuiCol_FrameBgHovered, ImGuiCol_HeaderHovered})
    set(part, IM_COL32(52, 62, 78, 255));
  for (const ImGuiCol part :
       {ImGuiCol_ButtonActive, ImGuiCol_FrameBgActive, ImGuiCol_Header, ImGuiCol_HeaderActive})
    set(part, IM_COL32(34, 92, 94, 255));
}

float px(float length) {
  return std::round(length * loaded_font(Font::body)->FontSize / font_heights[0]);
}

float draw_text(glm::vec2 at, const std::string& text, ImU32 ink, Font font, glm::vec2 anchor) {
  const glm::vec2 size = text_size(text, font);
  ImFont* face = loaded_font(font);
  ImGui::GetWindowDrawList()->AddText(face, face->FontSize, im(glm::round(at - anchor * size)), ink,
                                      text.c_str());
  return size.x;
}

void draw_tag(glm::vec2 at, const std::string& text, ImU32 ink, Font font, glm::vec2 anchor) {
  const glm::vec2 margin(px(6), px(3));
  const glm::vec2 size = text_size(text, font) + 2.0F * margin;
  const glm::vec2 low = glm::round(at - anchor * size);
  fill({low, low + size}, colour::faded(colour::well, 190), px(4));
  draw_text(low + margin, text, ink, font);
}

void draw_line(glm::vec2 from, glm::vec2 to, ImU32 ink, float width) {
  ImGui::GetWindowDrawList()->AddLine(im(from), im(to), ink, px(width));
}

void draw_dot(glm::vec2 centre, float radius, ImU32 ink) {
  ImGui::GetWindowDrawList()->AddCircleFilled(im(centre), radius + 1, colour::well, 16);
  ImGui::GetWindowDrawList()->AddCircleFilled(im(centre), radius, ink, 16);
}

void fill(const Rect& rect, ImU32 ink, float rounding) {
  ImGui::GetWindowDrawList()->AddRectFilled(im(rect.low), im(rect.high), ink, rounding);
}

void mouse_area(const char* id, const Rect& rect) {
  ImGui::SetCursorScreenPos(im(rect.low));
  ImGui::InvisibleButton(id, im(glm::max(rect.size(), 1.0F)),
                         ImGuiButtonFlags_MouseButtonLeft | ImGuiButtonFlags_MouseButtonRight |
                             ImGuiButtonFlags_MouseButtonMiddle);
}

bool toggle_button(const char* label, bool on, float width) {
  if (on) ImGui::PushStyleColor(ImGuiCol_Button, ImGui::GetStyleColorVec4(ImGuiCol_ButtonActive));
  if (on) ImGui::PushStyleColor(ImGuiCol_ButtonHovered, IM_COL32(44, 114, 116, 255));
  const bool pressed = ImGui::Button(label, {width, 0});
  if (on) ImGui::PopStyleColor(2);
  return pressed;
}

Rect Column::take(float height) {
  const Rect taken{rest.low, {rest.high.x, rest.low.y + height}};
  rest.low.y += height;
  return taken;
}

void Column::heading(const std::string& title, const std::string& aside) {
  const Rect line = take(px(36));
  const float y = line.low.y + px(20);
  const float left = draw_text({line.low.x, y}, title, colour::label, Font::small, {0, 0.5});
  const float right = draw_text({line.high.x, y}, aside, colour::label, Font::small, {1, 0.5});
  draw_line({line.low.x + left + px(8), y}, {line.high.x - right - (aside.empty() ? 0 : px(8)), y},
            colour::rule);
}

void Column::row(const std::string& label, const std::string& value, ImU32 ink) {
  const Rect line = take(px(22));
  draw_text(line.at(0, 0.5), label, colour::label, Font::small, {0, 0.5});
  draw_text(line.at(1, 0.5), value, ink, Font::body, {1, 0.5});
}

std::string format_value(double value) {
  const double size = std::abs(value);
  if (std::isnan(value)) return "–";
  if (size < 1e-30) return "0";  // Also the mark of a voxel killed on the device.
  if (!(size >= 1e-5 && size < 1e6)) return fmt::format("{:.2e}", value);
  return fmt::format("{:.{}f}", value, std::clamp(3 - static_cast<int>(std::floor(std::log10(size))), 0, 5));
}

std::string format_mm(double position_mm, double spacing_mm) {
  const int decimals = std::clamp(static_cast<int>(std::ceil(0.5 - std::log10(spacing_mm))), 1, 7);
  return fmt::format("{:.{}f}", position_mm, decimals);
}

std::string format_length(double length_mm) {
  if (length_mm < 1) return fmt::format("{:.1f} µm", 1000 * length_mm);
  return fmt::format("{:.{}f} mm", length_mm, length_mm < 10 ? 3 : length_mm < 100 ? 2 : 1);
}

}  // namespace conestream::viewer
