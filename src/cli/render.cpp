#include <algorithm>

#include "base/checkpoint.hpp"
#include "cli/command.hpp"
#include "cli/render_output.hpp"
#include "options/picture_window.hpp"
#include "options/unused_options.hpp"
#include "recon/direct/render_rays.hpp"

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
  const WindowRequest request = prepare_for_picture(settings);
  const std::optional<RayOptions> rays = choose_ray_options(settings, log);
  settings.erase({"roi"});
  const RenderOutput output = choose_render_output(invocation, scan, rays && rays->shaded);

  const std::unique_ptr<ImageStack> views = scan.open_views();
  const auto checked_window = [&](const Plan& plan) {
    if (rays) check_rays_can_render(plan);
    const Plane window = request.settle(plan, rays.has_value());
    output.check(window, views->files());
    output.check(window, scan.side_files());
    return window;
  };
  Log without_grid = without_grid_notes(log);
  const Plan plan = plan_scan(scan, *views, without_grid, checked_window);
  const Plane window = checked_window(plan);
  request.tell_choice(window, log);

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
    values = render_checked_slice(plan, *views, window, progress, log);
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
  const OptionSpecs mode{{"mode", "slice|shaded|mip",
                          "A slice (default), a lit surface, or each ray's greatest value", "Picture"}};
  const OptionSpecs own{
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
      join_options({mode, window_options(), own, without(output_options(), {"output", "preview", "report"}),
                    picture_plan_options()}),
      run_render};
});

}  // namespace
}  // namespace conestream::cli
