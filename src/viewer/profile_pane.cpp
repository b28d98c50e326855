#include <algorithm>
#include <cmath>

#include "viewer/scene.hpp"

namespace conestream::viewer {
namespace {

GreyRange plotted_range(const std::vector<float>& values) {
  GreyRange range{INFINITY, -INFINITY};
  for (const float value : values) {
    if (std::abs(value) < 1e30F) range = {std::min(range.low, value), std::max(range.high, value)};
  }
  if (range.low > range.high) return {};
  // A level line is not blown up into its rounding errors.
  const float width = std::max(range.width(), 1e-3F * std::abs(range.level()));
  return GreyRange::around(range.level(), width > 1e-30F ? 1.15F * width : 1);
}

// Calls `mark` with round values between the two, no more than about `most`, and their shares of the way.
template <class Mark>
void for_ticks(double low, double high, double most, const Mark& mark) {
  if (!(high > low)) return;
  const double step = scale_bar_mm(2.5 * (high - low) / std::max(most, 2.5));
  for (long tick = std::lround(std::ceil(low / step)); tick * step <= high; ++tick)
    mark(fmt::format("{:.6g}", tick * step), static_cast<float>((tick * step - low) / (high - low)));
}

void draw_axes(const Rect& plot, double length_mm, GreyRange range) {
  for_ticks(0, length_mm, plot.size().x / px(36), [&](const std::string& label, float share) {
    const float x = std::round(plot.at(share, 0).x);
    draw_line({x, plot.low.y}, {x, plot.high.y + px(3)}, colour::rule);
    draw_text({x, plot.high.y + px(4)}, label, colour::label, Font::small, {0.5, 0});
  });
  for_ticks(range.low, range.high, plot.size().y / px(16), [&](const std::string& label, float share) {
    const float y = std::round(plot.at(0, 1 - share).y);
    draw_line({plot.low.x - px(3), y}, {plot.high.x, y}, colour::rule);
    draw_text({plot.low.x - px(6), y}, label, colour::label, Font::small, {1, 0.5});
  });
  draw_text(plot.high + glm::vec2(px(14), px(4)), "mm", colour::label, Font::small);
}

void draw_curve(const std::vector<float>& values, const Rect& plot, GreyRange range) {
  ImDrawList& list = *ImGui::GetWindowDrawList();
  for (std::size_t index = 0; index < values.size(); ++index) {
    const bool known = std::abs(values[index]) < 1e30F;
    if (known)
      list.PathLineTo(
          im(plot.at(1.0F * index / (values.size() - 1), (range.high - values[index]) / range.width())));
    if (!known || index + 1 == values.size()) list.PathStroke(colour::ruler, 0, 1.5F * px(1));
  }
}

}  // namespace

bool profile_pane(Scene& scene, const Canvas& canvas, const Rect& pane) {
  const Profile& profile = scene.profile;
  ImGui::SetCursorScreenPos({pane.high.x - px(176), pane.low.y + px(6)});
  const bool save = ImGui::Button("Save CSV", {px(88), 0});
  scene.explain("Save the profile's positions and values");
  ImGui::SameLine();
  if (ImGui::Button("Remove", {px(76), 0})) scene.view.ruler.reset();
  scene.explain("Remove the ruler (Delete)");

  const Rect plot{pane.low + glm::vec2(px(64), px(38)), pane.high - glm::vec2(px(44), px(24))};
  canvas.clear(pane, colour::panel);
  canvas.clear(plot, colour::well);
  const GreyRange range = plotted_range(profile.values);
  draw_axes(plot, profile.length_mm(), range);
  draw_curve(profile.values, plot, range);

  const char* unit = scene.per_mm ? "/mm" : "";
  std::string caption =
      fmt::format("Profile{} along {}", scene.per_mm ? " in 1/mm" : "", format_length(profile.length_mm()));
  scene.hovered_along_ruler.reset();
  mouse_area("profile", plot);
  if (ImGui::IsItemHovered()) {
    const double last = static_cast<double>(profile.values.size() - 1);
    const long index =
        std::lround(last * std::clamp((ImGui::GetMousePos().x - plot.low.x) / plot.size().x, 0.0F, 1.0F));
    const double share = index / last;
    scene.hovered_along_ruler = share;
    draw_line(plot.at(share, 0), plot.at(share, 1), colour::text);
    caption = fmt::format("{}{} at {}", format_value(profile.values[index]), unit,
                          format_length(share * profile.length_mm()));
  }
  ImGui::PushClipRect(im(pane.low), {pane.high.x - px(180), pane.high.y}, true);
  draw_text(pane.low + glm::vec2(px(8), px(18)), caption, colour::text, Font::body, {0, 0.5});
  ImGui::PopClipRect();
  return save;
}

}  // namespace conestream::viewer
