#include <algorithm>
#include <cmath>

#include "base/checkpoint.hpp"
#include "cli/command.hpp"
#include "cli/render_output.hpp"
#include "cli/render_window.hpp"
#include "options/unused_options.hpp"
#include "recon/direct/render_rays.hpp"
#include "recon/direct/render_slice.hpp"

namespace conestream::cli {
namespace {

enum class RenderMode { slice, shaded, mip };
enum class Shortcuts { all, stop, none };

constexpr auto render_mode_words = std::to_array<Word<RenderMode>>(
    {{"slice", RenderMode::slice}, {"shaded", RenderMode::shaded}, {"mip", RenderMode::mip}});
constexpr auto shortcut_words = std::to_array<Word<Shortcuts>>(
    {{"all", Shortcuts::all}, {"stop", Shortcuts::stop}, {"none", Shortcuts::none}});

Box parse_box(const Settings& settings) {
  const std::vector<double> ends = settings.numbers("roi", {6});
  if (ends.empty()) return {};
  if (!(ends[0] < ends[1] && ends[2] < ends[3] && ends[4] < ends[5]))
    throw settings.bad_value("roi", "X0,X1,Y0,Y1,Z0,Z1, each start below its end");
  return {{ends[0], ends[2], ends[4]}, {ends[1], ends[3], ends[5]}};
}

// Nothing for a slice.
std::optional<RayOptions> choose_ray_options(const Settings& settings, Log& log) {
  const RenderMode mode = settings.has("mode") ? settings.word("mode", render_mode_words) : RenderMode::slice;
  if (mode == RenderMode::slice) {
    for (const char* name : {"level", "roi", "shortcuts"})
      tell_unused(settings, name, "on a slice (--mode)", log);
    return std::nullopt;
  }
  const Shortcuts shortcuts =
      settings.has("shortcuts") ? settings.word("shortcuts", shortcut_words) : Shortcuts::all;
  const RayOptions options{.shaded = mode == RenderMode::shaded,
                           .level_per_mm = settings.number("level"),
                           .box = parse_box(settings),
                           .skips = shortcuts == Shortcuts::all,
                           .stops = shortcuts != Shortcuts::none};
  if (const auto level = options.level_per_mm;
      level && !(*level >= (options.shaded ? 1e-12 : 0) && *level < 1e12))
    throw settings.bad_value("level", "an attenuation in 1/mm, such as 0.01; 0 only with --mode mip");
  return options;
}

RenderOutput choose_render_output(const Invocation& invocation, const Scan& scan, bool shaded) {
  // A scan file's output is its volume.
  if (!invocation.flags.has("output"))
    throw InputError("The picture needs a name. Give -o FILE, such as -o slice.mha or -o picture.png.");
  Outputs outputs = choose_outputs(scan.settings);
  name_patient(outputs, scan, invocation.log());
  RenderOutput output(std::move(outputs));
  if (shaded && !output.is_png())
    throw file_error(output.file(), "a shaded picture has no values to store",
                     "Give a name that ends in .png");
  for (const char* name : {"type", "water"}) {
    if (output.is_png()) tell_unused(invocation.flags, name, "on a .png", invocation.log());
  }
  return output;
}

// The plan's grid is never made. It only tells --antialias how far apart the samples are.
void set_grid_for_antialiasing(const WindowRequest& request, Settings& settings) {
  if (!settings.is_on("antialias")) return;
  if (const auto& plane = request.plane) {
    const double area_mm2 = glm::length(glm::cross(plane->column_step_mm, plane->row_step_mm));
    settings.set_flag("spacing", fmt::format("{}", std::sqrt(area_mm2)));
    settings.set_flag("size", "64");
  } else if (request.size) {
    settings.set_flag("size", std::to_string(std::min(request.size->columns, request.size->rows)));
  }
}

// Metal shows in far more rays than pixels of a slice, and must not leave the rest dark.
glm::vec2 greys_of_3d(const Image& picture, bool shaded) {
  std::vector<float> shown;
  if (!shaded)
    std::ranges::copy_if(picture.pixels, std::back_inserter(shown), [](float value) { return value > 0; });
  if (shown.empty()) return {0, 1};
  const auto white = shown.end() - 1 - std::ssize(shown) / 50;
  std::ranges::nth_element(shown, white);
  return {0, *white};
}

void run_render(const Invocation& invocation) {
  Log& log = invocation.log();
  Scan scan = invocation.scan(invocation.operand);
  Settings& settings = scan.settings;
  // A scan file may hold these for `reconstruct`.
  settings.erase({"method", "fast", "pack", "kill", "shadow-threshold", "density-range", "size", "spacing",
                  "origin", "preview", "report"});
  if (!settings.is_flag("roi")) settings.erase({"roi"});
  const WindowRequest request = WindowRequest::parse(settings);
  const std::optional<RayOptions> rays = choose_ray_options(settings, log);
  settings.erase({"roi"});
  const RenderOutput output = choose_render_output(invocation, scan, rays && rays->shaded);
  set_grid_for_antialiasing(request, settings);

  const std::unique_ptr<ImageStack> views = scan.open_views();
  const auto checked_window = [&](const Plan& plan) {
    if (rays) check_rays_can_render(plan);
    const Plane window = request.settle(plan, rays.has_value());
    output.check(window, views->files());
    output.check(window, scan.side_files());
    return window;
  };
  Log without_grid([&](const Log::Entry& entry) {
    if (entry.level == Log::Level::warning) return log.warn(entry.text);
    if (!entry.text.starts_with("Grid:")) log.note(entry.text);
  });
  const Plan plan = plan_scan(scan, *views, without_grid, checked_window);
  const Plane window = checked_window(plan);
  if (!request.plane || !request.size) {
    log.note(fmt::format("Picture: --plane={} --image-size {},{}", plane_text(window), window.size.columns,
                         window.size.rows));
  }

  const RenderProgress progress = [&](double done, double total, std::string_view unit) {
    checkpoint();
    invocation.console.progress(done, total, unit);
  };
  const Stopwatch stopwatch;
  Image values;
  std::string effort;
  if (rays) {
    RayPicture picture = render_rays(plan, *views, window, *rays, progress, log);
    values = std::move(picture.values);
    effort =
        fmt::format(", by {} samples of {} on its rays", picture.samples_taken, picture.samples_in_field);
    if (std::ranges::max(values.pixels) == 0)
      log.warn(fmt::format("The picture is empty: nothing reaches {:.3g}/mm. Give a lower --level.",
                           picture.level_per_mm));
  } else {
    if (!meets_field(window, plan.trajectory))
      log.warn("The slice lies outside the field of view, so its values mean nothing. Check --plane.");
    values = render_slice(plan, *views, window, progress);
  }
  warn_of_repairs(plan.corrector->repairs(), log, rays ? ", counted in each pass that sees them," : "");
  const std::optional<glm::vec2> greys =
      rays && output.is_png() ? std::optional(greys_of_3d(values, rays->shaded)) : std::nullopt;
  if (greys && !rays->shaded)
    log.note(fmt::format("Greys: from 0 to {:.3g}/mm; a volume format keeps the values (-o)", greys->y));
  output.write(window, std::move(values), greys, log);
  invocation.console.say(fmt::format("Wrote {}: {}×{} pixels from {} views in {:.1f} s{}",
                                     output.file().string(), window.size.columns, window.size.rows,
                                     plan.views(), stopwatch.seconds(), effort));
}

const CommandRegistration render_command([] {
  const OptionSpecs own{
      {"mode", "slice|shaded|mip", "A slice (default), a lit surface, or each ray's greatest value",
       "Picture"},
      {"plane", "CX,CY,CZ,RX,RY,RZ,UX,UY,UZ",
       "The picture's centre, one column's step and one row's step, in millimetres (default: across the "
       "axis)",
       "Picture"},
      {"camera", "AZIMUTH,ELEVATION",
       "In place of --plane: degrees about and up the axis (default for 3D: 30,20)", "Picture"},
      {"image-size", "W[,H]", "Pixels (default: enough for the field of view)", "Picture"},
      {"level", "PER_MM", "The surface's value; for mip, the least that shows (default: from the values)",
       "Picture"},
      {"roi", "X0,X1,Y0,Y1,Z0,Z1", "In 3D, show only this box, in millimetres", "Picture"},
      {"shortcuts", "all|stop|none",
       "In 3D, skip empty space and stop at the surface (default), only stop, or neither", "Picture"},
      {"output", "FILE", "A .png, or the values in any format for volumes", "Output", 'o'}};
  return Command{
      24,
      "render",
      "Draw a slice in any plane, or a 3D picture, straight from the views",
      {.name = "INPUT", .help = "A stack, a folder, a glob in quotes, a scanner's folder or a scan file"},
      join_options({own, without(output_options(), {"output", "preview", "report"}), geometry_options(),
                    calibration_option(), input_options(), filter_options(),
                    without(engine_options(), {"fast", "pack"})}),
      run_render};
});

}  // namespace
}  // namespace conestream::cli
