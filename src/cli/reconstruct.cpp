#include "cli/batch.hpp"
#include "cli/command.hpp"
#include "outofcore/ranks.hpp"
#include "outofcore/work_file.hpp"
#include "recon/iterative/solver.hpp"
#include "recon/slabs.hpp"

namespace conestream::cli {
namespace {

void check_batch_outputs(const Batch& batch) {
  // An unfinished run holds some of the disk already, so its work file judges the space.
  const bool reused = std::filesystem::exists(WorkFile::path_for(batch.outputs.volume_file)) &&
                      (batch.scan.settings.is_on("resume") || !fits_in_memory(batch.plan));
  const Grid grid = reused ? Grid{glm::ivec3(1)} : batch.plan.grid;
  batch.outputs.check(grid, batch.views.files());
  batch.outputs.check(grid, batch.scan.side_files());
}

// Gives this rank its part of the machine's processors, unless the settings choose them.
void share_machine(const Ranks& ranks, Settings& settings) {
  if (ranks.count() > 1 && !settings.has("threads"))
    settings.set_flag("threads", std::to_string(ranks.threads()));
}

std::optional<IterativeOptions> choose_method(const Invocation& invocation, const Settings& settings) {
  std::optional<IterativeOptions> method = choose_iterative_options(settings);
  if (!method && invocation.flags.is_on("view")) {
    throw InputError(
        "--view shows an iterative method converge. Give --method, or open the result with `conestream "
        "view`.");
  }
  if (method && (settings.is_on("resume") || Ranks::world().count() > 1))
    throw InputError("Only FDK works in slabs. Run the iterative methods as one process, without --resume.");
  return method;
}

void run_reconstruct(const Invocation& invocation) {
  const Ranks& ranks = Ranks::world();
  Scan scan = invocation.scan(invocation.operand);
  share_machine(ranks, scan.settings);
  const std::optional<IterativeOptions> method = choose_method(invocation, scan.settings);
  Outputs outputs = choose_outputs(scan.settings);
  if (ranks.is_first()) outputs.check(Grid{glm::ivec3(1)}, scan.side_files());
  const std::unique_ptr<ImageStack> views = scan.open_views();
  // Every rank makes the same plan, and one speaks of it.
  Log silent;
  Log& log = ranks.is_first() ? invocation.log() : silent;
  note_input(scan, views->info(), log);
  name_patient(outputs, scan, log);
  const Plan plan = plan_scan(scan, *views, log, [&](const Plan& draft) {
    if (method) check_iterative_job(draft, *method);
    if (ranks.is_first()) check_batch_outputs({scan, *views, draft, outputs, invocation.console});
  });
  if (ranks.count() > 1) {
    log.note(fmt::format(
        "Ranks: {}, of which {} on this machine; this one has {} thread{} (--threads, --device)",
        ranks.count(), ranks.count_on_machine(), plan.engine.threads, plan.engine.threads == 1 ? "" : "s"));
  }
  const Batch batch{scan, *views, plan, outputs, invocation.console, true};
  if (ranks.is_first()) check_batch_outputs(batch);
  if (method) return run_iterative(batch, *method);
  run_fdk(batch);
}

const CommandRegistration reconstruct_command([] {
  const OptionSpecs own{
      {"view", "", "Watch an iterative method converge in a window", "Method"},
      {"resume", "", "Carry on from the finished slabs of a run that was stopped", "Output"}};
  return Command{
      20,
      "reconstruct",
      "Reconstruct a scan from files",
      {.name = "INPUT", .help = "A stack, a folder, a glob in quotes, a scanner's folder or a scan file"},
      join_options({plan_options(), method_option(), iterative_options(), output_options(), own}),
      run_reconstruct};
});

}  // namespace
}  // namespace conestream::cli
