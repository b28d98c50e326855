#include "cli/batch.hpp"
#include "cli/virtual_scanner.hpp"
#include "pipeline/volume_grid.hpp"

namespace conestream::cli {
namespace {

void run_demo(const Invocation& invocation) {
  VirtualScanner scanner(invocation);
  Settings& settings = scanner.scan.settings;
  if (!settings.has("output")) {
    std::filesystem::create_directories("demo-output");
    settings.set_flag("output", "demo-output/volume.mha");
  }
  set_defaults(settings, {{"preview", settings.path("output")->replace_extension(".png").string()}, {"kill", "fov"}});
  const Outputs outputs(settings);
  SimulatedStack views = scanner.phantom_views();
  const Plan plan = make_plan(settings, scanner.detector, scanner.poses, {}, {}, invocation.log());
  outputs.check(plan.grid, scanner.scan.side_files());
  run_fdk({scanner.scan, views, plan, outputs, invocation.console});
  invocation.console.say(fmt::format("Open {} to see it.", outputs.preview_file->string()));
}

const CommandRegistration demo_command([] {
  return Command{10, "demo", "Simulate a scan and reconstruct it as it streams in", {},
                 join_options({phantom_options(), virtual_scanner_options(), grid_options(), filter_options(),
                               engine_options(), kill_options(), output_options()}),
                 run_demo};
});

}  // namespace
}  // namespace conestream::cli
