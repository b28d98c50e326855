#include <algorithm>
#include <cmath>

#include "viewer/scene.hpp"

namespace conestream::viewer {
namespace {

struct Setting {
  const char* label;
  double given;
  double slider_reach;  // To either side of that.
  double typed_reach;
  double wheel_step;
  const char* hint;
};

double to_thousandths(double value) {
  return std::round(1000 * value) / 1000 + 0.0;  // Adding 0 turns −0 into 0.
}

void labelled(const char* label, const Rect& line, float width) {
  draw_text({line.low.x, line.low.y + 0.5F * ImGui::GetFrameHeight()}, label, colour::label, Font::small,
            {0, 0.5});
  ImGui::SetCursorScreenPos({line.low.x + px(78), line.low.y});
  ImGui::SetNextItemWidth(width);
}

void slider_row(Scene& scene, const Setting& setting, double& value, const Rect& line) {
  const double before = value;
  const double low = std::min(setting.given - setting.slider_reach, value);
  const double high = std::max(setting.given + setting.slider_reach, value);
  ImGui::PushID(setting.label);
  labelled(setting.label, line, line.size().x - px(78 + 70));
  ImGui::SliderScalar("##slider", ImGuiDataType_Double, &value, &low, &high, "",
                      ImGuiSliderFlags_NoInput | ImGuiSliderFlags_NoRoundToFormat);
  scene.explain(setting.hint);
  if (ImGui::IsItemHovered()) value += setting.wheel_step * ImGui::GetIO().MouseWheel;
  if (value != before) value = to_thousandths(value);

  ImGui::SameLine(0, px(4));
  ImGui::SetNextItemWidth(px(66));
  // A number counts once it is complete: each change starts the sums afresh.
  if (double field = to_thousandths(value);
      ImGui::InputDouble("##field", &field, 0, 0, "%.6g", ImGuiInputTextFlags_AutoSelectAll)) {
    scene.typed = field;
  }
  scene.explain("Click, type a value and press Enter");
  if (ImGui::IsItemDeactivated()) {
    const double typed = std::exchange(scene.typed, std::nullopt).value_or(value);
    if (std::abs(typed - setting.given) <= setting.typed_reach) value = typed;
  }
  ImGui::PopID();
}

}  // namespace

void direct_section(Scene& scene, Column& column) {
  DirectPanes& direct = scene.direct;
  DirectFeed& feed = *direct.feed();
  const Rect head = column.take(px(40));
  draw_text({head.low.x, head.low.y + px(22)}, "SLICES FROM", colour::label, Font::small, {0, 0.5});
  ImGui::SetCursorScreenPos({head.high.x - px(156), head.low.y + px(9)});
  if (toggle_button("Volume", !direct.on(), px(76))) direct.choose(false);
  scene.explain("Slices of the voxels (D)");
  ImGui::SameLine(0, px(4));
  if (toggle_button("Views", direct.on(), px(76))) direct.choose(true);
  scene.explain("Slices straight from the views, at the detector's resolution (D)");

  const Alignment given = feed.as_given();
  const Alignment before = feed.alignment();
  Alignment wanted = before;
  ImGui::PushStyleVar(ImGuiStyleVar_FramePadding, {px(5), px(4)});
  const double reach_columns = std::max(8.0, std::round(0.1 * std::abs(given.axis_column)));
  slider_row(scene,
             {"Axis column", given.axis_column, reach_columns, 1e5, 0.1,
              "Where the rotation axis meets the detector; the wheel steps by 0.1"},
             wanted.axis_column, column.take(px(27)));
  slider_row(scene,
             {"Roll, °", given.detector_roll_deg, 3, 45, 0.02,
              "The detector's turn in its own plane; the wheel steps by 0.02°"},
             wanted.detector_roll_deg, column.take(px(27)));
  const Rect line = column.take(px(27));
  labelled("Filter", line, line.size().x - px(78));
  std::string names;  // Each ends with a zero byte, as ImGui wants them.
  for (const auto& word : window_words) (names += word.text) += '\0';
  int filter = static_cast<int>(std::ranges::find(window_words, wanted.filter, &Word<RampWindow>::value) -
                                window_words.begin());
  ImGui::Combo("##filter", &filter, names.c_str());
  scene.explain("From the sharpest to the smoothest");
  wanted.filter = window_words.at(filter).value;

  ImGui::SetCursorScreenPos(im(column.take(px(25)).low));
  ImGui::BeginDisabled(before == given);
  if (ImGui::Button("Reset", {px(74), 0})) wanted = given;
  scene.explain("Back to the values that the run was given");
  ImGui::EndDisabled();
  if (feed.can_save_again()) {
    ImGui::SameLine(0, px(4));
    if (toggle_button("Save with these", true, line.size().x - px(78))) feed.save_again();
    scene.explain("Make the volume again, in the saved one's place");
  }
  ImGui::PopStyleVar();
  draw_text(column.take(px(18)).at(0, 0.6), "These apply to the saved volume too.", colour::label,
            Font::small, {0, 0.5});

  if (wanted == before) return;
  feed.align(wanted);
  direct.choose(true);
}

}  // namespace conestream::viewer
