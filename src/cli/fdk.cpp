#include <cmath>

#include "base/checkpoint.hpp"
#include "cli/batch.hpp"
#include "options/run_record.hpp"
#include "outofcore/file_sink.hpp"
#include "recon/reconstruction.hpp"

namespace conestream::cli {
namespace {

// Waits for all ranks, and sums a number from each.
std::int64_t sum_over(Ranks& ranks, std::uint64_t value) {
  std::int64_t sum = 0;
  for (const std::string& text : ranks.exchange(std::to_string(value))) sum += std::stoll(text);
  return sum;
}

void reconstruct_into(const Batch& batch, FileSink& sink, Ranks& ranks, Report& report) {
  const Plan& plan = batch.plan;
  Log& log = batch.log();
  Effort effort =
      Reconstruction(plan, log).run(batch.views, sink, [&](double done, int total, bool in_slabs) {
        checkpoint();
        ranks.check();
        batch.console.progress(done, total, in_slabs ? "layers" : "views");
      });
  const Stopwatch since_run;
  sink.wait_for_disk();
  const double disk_seconds = since_run.seconds();
  const std::int64_t slabs = sum_over(ranks, effort.slabs);
  RepairCounts repairs = plan.corrector->repairs();
  for (std::uint64_t* count : {&repairs.bridged, &repairs.starved, &repairs.stopped})
    *count = sum_over(ranks, *count);
  if (!ranks.is_first()) return;
  const double other_ranks_seconds = since_run.seconds() - disk_seconds;
  warn_of_repairs(repairs, log, effort.in_one_piece ? "" : ", counted in each slab that sees them,");
  sink.complete();

  // The rates are of the work that this run has done.
  const double seconds = effort.seconds + other_ranks_seconds;
  effort.stats.frames_done = static_cast<int>(std::lround(plan.views() * sink.made_share()));
  report.describe_plan(plan);
  report.describe_run(plan, effort.stats, seconds, effort.read_seconds);
  report.number("stage_seconds/write", effort.write_seconds + since_run.seconds() - other_ranks_seconds);
  report.count("scan/invalid_pixels", static_cast<std::int64_t>(repairs.total()));
  report.count("slabs", slabs);
  report.count("ranks", ranks.count());
  report.count("resumed_layers", sink.resumed_layers());
  batch.outputs.write_report(report, log);
  batch.console.say(fmt::format("Wrote {}: {} views in {:.1f} s, {:.1f} views/s",
                                batch.outputs.volume_file.string(), plan.views(), seconds,
                                plan.views() / seconds));
}

}  // namespace

void run_fdk(const Batch& batch, Report&& report) {
  Ranks& ranks = Ranks::world();
  const auto record = [&] {
    return RunRecord{record_of_options(batch.scan.settings, batch.plan),
                     ranks.is_first() ? record_of_files(batch.scan, batch.views) : ""};
  };
  FileSink sink(batch.outputs, batch.plan.grid, ranks, batch.scan.settings.is_on("resume"), record,
                batch.log());
  try {
    reconstruct_into(batch, sink, ranks, report);
  } catch (...) {
    sink.abandon(batch.resumable);
    throw;
  }
}

}  // namespace conestream::cli
