#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>
#include <glm/trigonometric.hpp>

#include "viewer/scene.hpp"

namespace conestream::viewer {
namespace {

// Seen from the tip of the rotation axis, with angle 0 to the right.
void draw_dial(const Progress& progress, glm::vec2 centre, float radius) {
  ImDrawList& list = *ImGui::GetWindowDrawList();
  const auto at = [&](double angle_rad, float reach) {
    return centre + reach * glm::vec2(std::cos(angle_rad), -std::sin(angle_rad));
  };
  const auto draw_arcs = [&](const std::bitset<360>& degrees, ImU32 ink) {
    for (int begin = 0; begin < 360; ++begin) {
      int end = begin;
      while (end < 360 && degrees[end]) ++end;
      if (end == begin) continue;
      list.PathArcTo(im(centre), radius, -glm::radians<float>(begin), -glm::radians<float>(end),
                     1 + (end - begin) / 5);
      list.PathStroke(ink, 0, px(7));
      begin = end;
    }
  };
  list.AddCircle(im(centre), radius, colour::rule, 72);
  draw_arcs(progress.planned_degrees & ~progress.covered_degrees, colour::rule);
  draw_arcs(progress.covered_degrees, colour::accent);
  for (int degree = 0; degree < 360; degree += 30) {
    const double angle_rad = glm::radians<double>(degree);
    draw_line(at(angle_rad, radius - px(7)) - 0.5F,
              at(angle_rad, radius - px(degree % 90 == 0 ? 13 : 10)) - 0.5F, colour::faint);
  }
  if (progress.newest_angle_rad && progress.scanning) {
    const ImVec2 source = im(at(*progress.newest_angle_rad, radius));
    list.AddCircleFilled(source, px(8), colour::panel, 20);
    list.AddCircleFilled(source, px(5), colour::text, 20);
  }
  if (progress.rolling) {
    draw_text(centre - glm::vec2(0, px(5)),
              fmt::format("{:.{}f}", progress.turns, progress.turns < 1000 ? 1 : 0), colour::text,
              progress.turns < 1e4 ? Font::large : Font::body, {0.5, 0.5});
    draw_text(centre + glm::vec2(0, px(16)), "turns", colour::label, Font::small, {0.5, 0.5});
    return;
  }
  const int percent =
      std::min(100, static_cast<int>(100.0 * progress.frames_done / std::max(progress.planned_views, 1)));
  draw_text(centre, fmt::format("{}%", percent), colour::text, Font::large, {0.5, 0.5});
}

void scan_section(const Progress& progress, Column& column) {
  column.heading(progress.rolling ? "ROLLING" : "SCAN",
                 fmt::format("{}{} views", progress.rolling ? "newest " : "", progress.planned_views));
  const Rect block = column.take(px(120));
  draw_dial(progress, block.low + px(60), px(53));
  Column counts{{block.low + glm::vec2(px(138), px(16)), block.high}};
  if (progress.rolling) {
    counts.row("In", std::to_string(progress.frames_shown));
    counts.row("Held", std::to_string(std::min<std::int64_t>(progress.frames_shown, progress.planned_views)));
  } else {
    counts.row("Frames in", std::to_string(progress.frames_in));
    counts.row("Done", std::to_string(progress.frames_done));
  }
  counts.row("Backlog", std::to_string(progress.backlog), progress.behind() ? colour::alert : colour::text);
  counts.row("Rate", fmt::format("{:.1f}/s", progress.frames_per_second));
}

void projection_section(const Scene& scene, const Canvas& canvas, Column& column, float height) {
  const std::optional<double> angle_rad = scene.progress.newest_angle_rad;
  column.heading("PROJECTION", angle_rad ? fmt::format("{:.1f}°", glm::degrees(*angle_rad)) : "");
  const Rect well = column.take(height);
  canvas.clear(well, colour::well);
  const Samples& samples = scene.projection;
  if (!samples.texture) return;
  const glm::vec2 pixels(samples.section.lattice.counts);
  glm::vec2 size = pixels * std::min(well.size().x / pixels.x, well.size().y / pixels.y);
  size.y = std::max(size.y, px(16));  // A fan beam's one row.
  const bool upside_down = glm::dot(scene.progress.rotation_axis, scene.view.upright.directions()[2]) < -0.5;
  canvas.draw(samples.texture.id(), {well.centre() - 0.5F * size, well.centre() + 0.5F * size}, upside_down,
              scene.projection_greys);
}

void draw_histogram(const Histogram& histogram, ViewState& view, const Rect& plot) {
  const GreyRange span = histogram.span;
  const auto x_of = [&](float value) {
    return plot.at(std::clamp((value - span.low) / span.width(), 0.0F, 1.0F), 0).x;
  };
  mouse_area("histogram", plot);
  if (ImGui::IsItemActive() && ImGui::IsMousePosValid()) {  // Moves the nearer end.
    const float value = span.low + (ImGui::GetIO().MousePos.x - plot.low.x) / plot.size().x * span.width();
    view.set_greys(value < view.greys.level() ? GreyRange{value, view.greys.high}
                                              : GreyRange{view.greys.low, value});
  }

  // On a logarithmic scale, or air would be the only bar.
  const float tallest = std::log1p(std::max(1.0F, static_cast<float>(std::ranges::max(histogram.counts))));
  const float bins = histogram.counts.size();
  const float floor = plot.high.y - px(8);
  const float left = std::round(x_of(view.greys.low));
  const float right = std::round(x_of(view.greys.high));
  for (int bin = 0; bin < std::ssize(histogram.counts); ++bin) {
    const float height =
        (floor - plot.low.y - px(4)) * std::log1p(static_cast<float>(histogram.counts[bin])) / tallest;
    const Rect bar{{std::round(plot.at(bin / bins, 0).x), floor - height},
                   {std::round(plot.at((bin + 1) / bins, 0).x), floor}};
    fill(bar, bar.centre().x >= left && bar.centre().x <= right ? colour::faded(colour::accent, 170)
                                                                : colour::faint);
  }
  ImGui::GetWindowDrawList()->AddRectFilledMultiColor({left, floor + px(2)}, {right, plot.high.y},
                                                      IM_COL32_BLACK, IM_COL32_WHITE, IM_COL32_WHITE,
                                                      IM_COL32_BLACK);
  fill({{right, floor + px(2)}, plot.high}, IM_COL32_WHITE);
  for (const float x : {left, right}) draw_line({x, plot.low.y}, {x, floor}, colour::text);
}

void contrast_section(Scene& scene, const Canvas& canvas, Column& column, float plot_height) {
  ViewState& view = scene.view;
  column.heading("CONTRAST", scene.per_mm ? "1/mm" : "");
  const Rect plot = column.take(plot_height);
  canvas.clear(plot, colour::well);
  if (scene.histogram) draw_histogram(*scene.histogram, view, plot);
  const Rect labels = column.take(px(24));
  const Rect fields = column.take(px(26));
  const float width = px(96);
  std::array<float, 2> values{view.greys.level(), view.greys.width()};
  for (int index = 0; index < 2; ++index) {
    const float x = fields.low.x + index * (width + px(6));
    draw_text({x, labels.high.y - px(3)}, index == 0 ? "Level" : "Window", colour::label, Font::small,
              {0, 1});
    ImGui::SetCursorScreenPos({x, fields.low.y});
    ImGui::SetNextItemWidth(width);
    if (ImGui::DragFloat(index == 0 ? "##level" : "##window", &values[index], values[1] / 300, 0, 0, "%.4g",
                         ImGuiSliderFlags_NoRoundToFormat)) {
      view.set_greys(GreyRange::around(values[0], values[1]));
    }
  }
  ImGui::SameLine();
  if (toggle_button("Auto", view.automatic_greys)) view.automatic_greys = !view.automatic_greys;
}

void probe_section(const Scene& scene, Column& column) {
  const ViewState& view = scene.view;
  const Grid& grid = scene.grid;
  const int main_pane =
      view.enlarged_pane.value_or(2) == ViewState::volume_pane ? 2 : view.enlarged_pane.value_or(2);
  Probe probe = scene.hovered.value_or(Probe{view.crosshair_mm, main_pane});
  const Slice& slice = scene.top_slice(probe.pane);
  const bool shown = slice.faces(view.frames[probe.pane][2]);
  // On the slice that is on the screen, which may be a moment behind the crosshair.
  if (shown) probe.position_mm = slice.plane.position_mm(slice.pixel(probe.position_mm));
  const glm::ivec3 voxel =
      glm::clamp(glm::ivec3(glm::round((probe.position_mm - grid.origin_mm) / grid.spacing_mm)),
                 glm::ivec3(0), grid.size - 1);
  if (scene.on_voxels()) probe.position_mm = grid.position_mm(voxel);
  const float value = shown ? slice.values_at({&probe.position_mm, 1})[0] : NAN;

  column.heading(
      glm::distance(probe.position_mm, view.crosshair_mm) < 0.01 * scene.detail_mm() ? "CROSSHAIR" : "CURSOR",
      fmt::format("voxel {}, {}, {}", voxel.x, voxel.y, voxel.z));
  const Rect line = column.take(px(30));
  const float width = draw_text(line.low, format_value(value), colour::text, Font::large);
  if (scene.per_mm) draw_text(line.low + glm::vec2(width + px(6), px(10)), "/mm", colour::label, Font::small);
  const Rect place = column.take(px(22));
  for (int axis = 0; axis < 3; ++axis) {
    const glm::vec2 at = place.at(0.3F * axis, 0.5);
    draw_text(at, {axis_names[axis]}, colour::axes[axis], Font::body, {0, 0.5});
    draw_text(
        at + glm::vec2(px(13), 0),
        format_mm(probe.position_mm[axis], scene.direct.on() ? scene.detail_mm() : grid.spacing_mm[axis]),
        colour::text, Font::body, {0, 0.5});
  }
  draw_text(place.at(1, 0.5), "mm", colour::label, Font::small, {1, 0.5});
}

void volume_section(const Scene& scene, Column& column) {
  const auto triple = [](glm::dvec3 v, const char* unit) {
    return fmt::format("{:.4g} × {:.4g} × {:.4g}{}", v.x, v.y, v.z, unit);
  };
  const Grid& grid = scene.grid;
  column.heading("VOLUME");
  column.row("Voxels", fmt::format("{} × {} × {}", grid.size.x, grid.size.y, grid.size.z));
  column.row("Spacing", grid.spacing_mm == glm::dvec3(grid.spacing_mm.x)
                            ? fmt::format("{:.4g} mm", grid.spacing_mm.x)
                            : triple(grid.spacing_mm, " mm"));
  column.row("Extent", triple(scene.extent_mm(), " mm"));
}

}  // namespace

void sidebar(Scene& scene, const Canvas& canvas, const Rect& area) {
  Column column{area};
  const bool has_scan = scene.progress.planned_views > 0;
  if (has_scan) scan_section(scene.progress, column);
  if (scene.direct.feed() != nullptr) direct_section(scene, column);
  const float spare = column.rest.size().y - px(162 + 88);
  if (has_scan) {
    // The projection takes what the sections below leave.
    const float height = std::min(spare - px(36), area.size().x);
    if (height >= px(32)) projection_section(scene, canvas, column, height);
  }
  if (!scene.has_volume()) return;
  if (!has_scan) volume_section(scene, column);
  contrast_section(scene, canvas, column, std::clamp(px(76) + spare, px(32), px(76)));
  probe_section(scene, column);
}

}  // namespace conestream::viewer
