#include "viewer/screen.hpp"

#include <glm/common.hpp>
#include <glm/vector_relational.hpp>

#include "io/images/png_writer.hpp"
#include "io/output_file.hpp"

namespace conestream::viewer {
namespace {

// Two panes that share a horizontal line lie side by side, and two that share a vertical one lie one above
// the other.
Rect pane_place(const ViewState& view, int index, const Rect& area) {
  static constexpr std::array<glm::vec2, 4> cells{{{1, 1}, {0, 1}, {0, 0}, {1, 0}}};
  if (view.enlarged_pane == index) return area;
  const glm::vec2 size = glm::floor(0.5F * (area.size() - px(4)));
  const glm::vec2 low = area.low + cells[index] * (size + px(4));
  return {low, low + size};
}

// Whether two grids cover the same space, to a few voxels: as a scan's does and a thinned or finer copy's.
bool same_space(const Grid& one, const Grid& other) {
  const glm::dvec3 slack_mm = 2.0 * glm::max(one.spacing_mm, other.spacing_mm);
  const auto near = [&](glm::dvec3 a, glm::dvec3 b) {
    return glm::all(glm::lessThanEqual(glm::abs(a - b), slack_mm));
  };
  return near(one.origin_mm, other.origin_mm) &&
         near(one.position_mm(one.size - 1), other.position_mm(other.size - 1));
}

}  // namespace

Screen::Screen(Window& window, Session& session, std::string title, Log& log)
    : window_(window), session_(session), title_(std::move(title)), log_(log), caster_(window.context()) {
  for (const std::string_view prefix : {"conestream: ", "conestream "}) {  // The header has the name already.
    if (title_.starts_with(prefix)) title_.erase(0, prefix.size());
  }
}

void Screen::receive() {
  scene_.progress = session_.progress();
  if (std::optional<Snapshot> snapshot = session_.feed().take()) receive(std::move(*snapshot));
  DirectOffer offer = session_.direct_offer();
  scene_.direct.offer(std::move(offer.feed), offer.preferred);
  scene_.direct.receive();
  if (std::optional<Thumbnail> thumbnail = session_.take_projection()) {
    const GreyRange wanted = thumbnail->develop();
    const float weight = scene_.projection.texture && scene_.progress.scanning ? 0.4F : 1;
    GreyRange& greys = scene_.projection_greys;
    greys = {glm::mix(greys.low, wanted.low, weight), glm::mix(greys.high, wanted.high, weight)};
    scene_.projection = {Section::of({.size = thumbnail->image.size}), std::move(thumbnail->image.pixels)};
    scene_.projection.to_device();
  }
  if (std::string message = session_.feed().take_message(); !message.empty()) tell(std::move(message));
  if (message_age_.seconds() > 5) message_.clear();
  if (scene_.view.automatic_greys && steady_greys_) scene_.view.greys = *steady_greys_;
}

void Screen::receive(Snapshot snapshot) {
  if (!scene_.has_volume() || !same_space(snapshot.grid, scene_.grid)) {
    ViewState& view = scene_.view;
    view.ruler.reset();
    if (std::exchange(scan_up_axis_, snapshot.up_axis) != snapshot.up_axis) view.upright = {snapshot.up_axis};
    view.reset(snapshot.grid);
    scene_.hovered.reset();
    scene_.slices = {};
  }
  if (snapshot.grid != scene_.grid) scene_.reduced.reset();
  scene_.grid = snapshot.grid;
  scene_.per_mm = snapshot.per_mm;
  for (int pane = 0; pane < 3; ++pane) {
    std::optional<Samples>& samples = snapshot.planes[pane];
    if (!samples) continue;
    const Plane plane = samples->section.plane(snapshot.grid);
    scene_.slices[pane] = Slice::of(plane, std::move(*samples), snapshot.gain);
  }
  if (snapshot.reduced) {
    snapshot.reduced->to_device();
    scene_.reduced = std::make_shared<Shown>(Shown{std::move(*snapshot.reduced), snapshot.gain});
  }
  if (!snapshot.sparse || snapshot.empty) return;
  snapshot.sparse->to_host();
  scene_.histogram = Histogram::of(snapshot.sparse->values, snapshot.gain, snapshot.per_mm);
  const GreyRange wanted = scene_.histogram->automatic;
  steady_greys_ = steady_greys_ && scene_.progress.scanning ? steadied(*steady_greys_, wanted) : wanted;
}

void Screen::draw_header(const Rect& bar) {
  const float buttons_x = bar.high.x - px(268);
  ImGui::SetCursorScreenPos({buttons_x, std::round(bar.centre().y - 0.5F * ImGui::GetFrameHeight())});
  screenshot_wanted_ |= ImGui::Button("Screenshot");
  ImGui::SameLine();
  if (ImGui::Button("Save volume")) session_.feed().request_save();
  ImGui::SameLine();
  if (toggle_button("Help", help_)) help_ = !help_;

  ImGui::PushClipRect(im(bar.low), {buttons_x - px(12), bar.high.y}, true);
  glm::vec2 at = bar.at(0, 0.5);
  // The mark: a cone of rays.
  for (const float spread : {-8.0F, 0.0F, 8.0F})
    draw_line(at, at + glm::vec2(px(17), px(spread)), colour::accent, 2);
  at.x += px(26);
  at.x += draw_text(at, "conestream", colour::text, Font::heading, {0, 0.5}) + px(14);
  at.x += draw_text(at, title_, colour::label, Font::body, {0, 0.5}) + px(28);
  const Progress& progress = scene_.progress;
  if (!progress.status.empty()) {
    const ImU32 ink = !progress.scanning ? colour::faint : progress.behind() ? colour::alert : colour::accent;
    ImGui::GetWindowDrawList()->AddCircleFilled(im(at), px(4), ink, 16);
    draw_text(at + glm::vec2(px(12), 0), progress.status, colour::text, Font::body, {0, 0.5});
  }
  ImGui::PopClipRect();
}

void Screen::draw_footer(const Rect& bar) {
  if (!message_.empty()) {
    draw_text(bar.at(0, 0.5), message_, colour::alert, Font::small, {0, 0.5});
    return;
  }
  const Grid& grid = scene_.grid;
  if (!scene_.progress.engine.empty() && scene_.has_volume()) {
    draw_text(bar.at(0, 0.5),
              fmt::format("{} × {} × {} voxels of {:.3g} mm  ·  {}", grid.size.x, grid.size.y, grid.size.z,
                          grid.spacing_mm.x, scene_.progress.engine),
              colour::label, Font::small, {0, 0.5});
  }
  draw_text(bar.at(1, 0.5), "H for help", colour::label, Font::small, {1, 0.5});
}

void Screen::draw_panes(const Rect& area) {
  scene_.hovered.reset();
  refining_ = false;
  if (!scene_.has_volume()) {
    canvas_.clear(area, colour::well);
    const std::string& status = scene_.progress.status;
    draw_text(area.centre(), status.empty() ? "No volume yet" : status, colour::label, Font::large,
              {0.5, 0.5});
    return;
  }
  const Progress& progress = scene_.progress;
  const double ray_seconds = !progress.scanning ? 0.03 : progress.behind() ? 0.004 : 0.014;
  if (scene_.on_voxels()) scene_.move_crosshair(scene_.view.crosshair_mm);
  const ViewState view = scene_.view;  // A click may change the layout, from the next frame on.
  for (int index = 0; index < 4; ++index) {
    if (view.enlarged_pane && view.enlarged_pane != index) continue;
    const Rect pane = pane_place(view, index, area);
    // The profile takes the foot of the 3D view, or of its own slice when that is enlarged.
    const bool has_profile =
        view.ruler && (view.enlarged_pane ? view.ruler->pane : ViewState::volume_pane) == index;
    const float foot_height = has_profile ? std::min(px(180), std::round(0.55F * pane.size().y)) : 0;
    const Rect foot{{pane.low.x, pane.high.y - foot_height}, pane.high};
    const Rect seen{pane.low, foot.at(1, 0)};
    canvas_.clear(pane, IM_COL32_BLACK);
    ImGui::PushClipRect(im(seen.low), im(seen.high), true);
    if (index == ViewState::volume_pane) {
      volume_pane(scene_, canvas_, caster_, seen, ray_seconds);
      refining_ = caster_.busy();
    } else {
      slice_pane(scene_, canvas_, index, pane, seen);
    }
    ImGui::PopClipRect();
    if (has_profile && profile_pane(scene_, canvas_, foot))
      save(".csv",
           [&](const std::filesystem::path& file) { write_text_file(file, scene_.profile.as_csv()); });
  }
}

void Screen::request_slices(const Rect& area) {
  if (!scene_.has_volume()) return;
  const ViewState& view = scene_.view;
  VolumeFeed::Request request{scene_.grid};
  std::array<std::optional<Plane>, 3> direct_planes;
  for (int pane = 0; pane < 3; ++pane) {
    const PaneMapping mapping(view, scene_.grid, pane, pane_place(view, pane, area), px(8));
    request.sections[pane] = scene_.section(mapping, pane, canvas_.density().x);
    // Two samples to a detector pixel lose nothing to the screen's own interpolation.
    if (scene_.direct.on() && view.enlarged_pane.value_or(pane) == pane)
      direct_planes[pane] = mapping.visible_plane(0.5 * scene_.detail_mm(), canvas_.density().x);
  }
  session_.feed().want(request);
  scene_.direct.want(direct_planes);
}

void Screen::draw() {
  window_.begin_frame();
  bool typing = ImGui::GetIO().WantTextInput && ImGui::IsAnyItemActive();
  for (const KeyPress press : window_.take_keys()) {
    if (!typing) handle(press);
    typing &= !press.ends_typing();
  }
  receive();
  canvas_.begin();
  const glm::vec2 size = from_im(ImGui::GetIO().DisplaySize);
  ImGui::SetNextWindowPos({0, 0});
  ImGui::SetNextWindowSize(im(size));
  ImGui::Begin("conestream", nullptr,
               ImGuiWindowFlags_NoDecoration | ImGuiWindowFlags_NoBackground | ImGuiWindowFlags_NoMove |
                   ImGuiWindowFlags_NoScrollWithMouse | ImGuiWindowFlags_NoNav);
  const float margin = px(16);
  const Rect panes{{px(6), px(74)}, size - glm::vec2(px(292), px(28))};
  draw_header({{margin, 0}, {size.x - px(8), px(44)}});
  scene_.hint.clear();
  draw_panes(panes);
  sidebar(scene_, canvas_, {{panes.high.x + margin, px(34)}, {size.x - margin, panes.high.y}});
  if (scene_.has_volume()) toolbar(scene_, {{panes.low.x, px(43)}, {panes.high.x, panes.low.y}});
  draw_footer({{margin, panes.high.y}, {size.x - margin, size.y}});
  if (help_) draw_help(panes.centre());
  ImGui::End();
  window_.draw_interface();
  if (std::exchange(screenshot_wanted_, false))
    save(".png",
         [&](const std::filesystem::path& file) { write_png(file, canvas_.size(), 3, canvas_.read()); });
  window_.present();
  request_slices(panes);
  session_.count_drawn_frame();
}

void Screen::save(std::string_view extension,
                  const std::function<void(const std::filesystem::path&)>& write) {
  try {
    const std::filesystem::path file = unused_file_name(extension);
    write(file);
    log_.note("Saved " + file.string());
    tell("Saved " + file.string());
  } catch (const std::exception& error) {
    tell(error.what());
  }
}

void Screen::tell(std::string message) {
  message_ = std::move(message);
  message_age_.restart();
}

}  // namespace conestream::viewer
