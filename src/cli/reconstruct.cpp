#include "cli/batch.hpp"
#include "cli/command.hpp"

namespace conestream::cli {
namespace {

void run_reconstruct(const Invocation& invocation) {
  const Scan scan = invocation.scan(invocation.operand);
  const Outputs outputs(scan.settings);
  const std::unique_ptr<ImageStack> views = scan.open_views();
  const StackInfo& info = views->info();
  invocation.log().note(fmt::format("Input: {}, {} views of {}×{} {}", scan.description.kind, info.frames,
                                    info.size.columns, info.size.rows, pixel_type_name(info.type)));
  const Plan plan = make_plan(scan, *views, invocation.log());
  outputs.check(plan.grid, views->files());
  outputs.check(plan.grid, scan.side_files());
  run_fdk({scan, *views, plan, outputs, invocation.console});
}

const CommandRegistration reconstruct_command([] {
  return Command{20, "reconstruct", "Reconstruct a scan from files",
                 {.name = "INPUT", .help = "A stack, a folder, a glob in quotes, a scanner's folder or a scan file"},
                 join_options({plan_options(), output_options()}), run_reconstruct};
});

}  // namespace
}  // namespace conestream::cli
