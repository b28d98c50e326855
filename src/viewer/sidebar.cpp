#include <algorithm>
#include <cmath>
#include <glm/trigonometric.hpp>

#include "viewer/scene.hpp"

namespace conestream::viewer {
namespace {

// Hands out the sidebar from the top down.
struct Column {
  Rect rest;

  Rect take(float height) {
    const Rect taken{rest.low, {rest.high.x, rest.low.y + height}};
    rest.low.y += height;
    return taken;
  }
  void heading(const std::string& title, const std::string& aside = {}) {
    const Rect line = take(px(36));
    const float y = line.low.y + px(20);
    const float left = draw_text({line.low.x, y}, title, colour::label, Font::small, {0, 0.5});
    const float right = draw_text({line.high.x, y}, aside, colour::label, Font::small, {1, 0.5});
    draw_line({line.low.x + left + px(8), y}, {line.high.x - right - (aside.empty() ? 0 : px(8)), y},
              colour::rule);
  }
  void row(const std::string& label, const std::string& value, ImU32 ink = colour::text) {
    const Rect line = take(px(22));
    draw_text(line.at(0, 0.5), label, colour::label, Font::small, {0, 0.5});
    draw_text(line.at(1, 0.5), value, ink, Font::body, {1, 0.5});
  }
};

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
  const int percent = std::min(100, 100 * progress.frames_done / std::max(progress.planned_views, 1));
  draw_text(centre, fmt::format("{}%", percent), colour::text, Font::large, {0.5, 0.5});
}

void scan_section(const Progress& progress, Column& column) {
  column.heading("SCAN", fmt::format("{} views", progress.planned_views));
  const Rect block = column.take(px(120));
  draw_dial(progress, block.low + px(60), px(53));
  Column counts{{block.low + glm::vec2(px(138), px(16)), block.high}};
  counts.row("Frames in", std::to_string(progress.frames_in));
  counts.row("Done", std::to_string(progress.frames_done));
  counts.row("Backlog", std::to_string(progress.backlog), progress.behind() ? colour::alert : colour::text);
  counts.row("Rate", fmt::format("{:.1f}/s", progress.frames_per_second));
}

void projection_section(const Scene& scene, const Canvas& canvas, Column& column, float height) {
  const std::optional<double> angle_rad = scene.progress.newest_angle_rad;
  column.heading("PROJECTION", angle_rad ? fmt::format("{:.1f}°", glm::degrees(*angle_rad)) : "");
  const Rect well = column.take(height);
  canvas.clear(well, colour::well);
  const Samples& samples = scene.projection.samples;
  if (!samples.texture) return;
  const glm::vec2 pixels(samples.lattice.counts);
  glm::vec2 size = pixels * std::min(well.size().x / pixels.x, well.size().y / pixels.y);
  size.y = std::max(size.y, px(16));  // A fan beam's one row.
  canvas.draw(samples.texture.id(), {well.centre() - 0.5F * size, well.centre() + 0.5F * size}, well, 1,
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

void contrast_section(Scene& scene, const Canvas& canvas, Column& column) {
  ViewState& view = scene.view;
  column.heading("CONTRAST", scene.per_mm ? "1/mm" : "");
  const Rect plot = column.take(px(76));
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
  const Probe probe = scene.hovered.value_or(Probe{scene.view.crosshair, 2});
  const Shown& shown = scene.planes[probe.plane];
  const glm::ivec3 axes = plane_axes(probe.plane);
  glm::ivec3 voxel = probe.voxel;
  voxel[axes.z] = shown.samples.lattice.first[axes.z];
  float value = 0;
  glGetTextureSubImage(shown.samples.texture.id(), 0, voxel[axes.x], voxel[axes.y], 0, 1, 1, 1, GL_RED,
                       GL_FLOAT, sizeof value, &value);

  column.heading(voxel == scene.view.crosshair ? "CROSSHAIR" : "CURSOR",
                 fmt::format("voxel {}, {}, {}", voxel.x, voxel.y, voxel.z));
  const Rect line = column.take(px(30));
  const float width = draw_text(line.low, format_value(value * shown.gain), colour::text, Font::large);
  if (scene.per_mm) draw_text(line.low + glm::vec2(width + px(6), px(10)), "/mm", colour::label, Font::small);
  const Rect place = column.take(px(22));
  for (int axis = 0; axis < 3; ++axis) {
    const glm::vec2 at = place.at(0.3F * axis, 0.5);
    draw_text(at, {axis_names[axis]}, colour::axes[axis], Font::body, {0, 0.5});
    draw_text(at + glm::vec2(px(13), 0),
              format_mm(scene.grid.position_mm(voxel)[axis], scene.grid.spacing_mm[axis]), colour::text,
              Font::body, {0, 0.5});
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
  if (has_scan) {
    scan_section(scene.progress, column);
    // The projection takes what the sections below leave.
    const float height = std::min(column.rest.size().y - px(36 + 162 + 88), area.size().x);
    if (height >= px(32)) projection_section(scene, canvas, column, height);
  }
  if (!scene.has_volume()) return;
  if (!has_scan) volume_section(scene, column);
  contrast_section(scene, canvas, column);
  probe_section(scene, column);
}

}  // namespace conestream::viewer
