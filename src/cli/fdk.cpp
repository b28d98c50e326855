#include "cli/batch.hpp"
#include "cli/interrupt.hpp"
#include "pipeline/feed.hpp"

namespace conestream::cli {

void run_fdk(const Batch& batch) {
  const Plan& plan = batch.plan;
  Log& log = batch.console.log();
  Pipeline pipeline(plan, plan.grid, log);
  const Stopwatch stopwatch;
  const double read_seconds = feed_stack(batch.views, pipeline, [&](const PipelineStats& stats) {
    throw_if_interrupted();
    batch.console.progress(stats.frames_done, plan.views(), "views");
  });
  const double seconds = stopwatch.seconds();
  warn_of_invalid_pixels(plan, log);
  batch.outputs.write(plan.grid, [&](Range slices, std::span<float> voxels) {
    throw_if_interrupted();
    pipeline.read_slices(slices, voxels);
  });

  Report report;
  report.describe_plan(plan);
  report.describe_run(plan, pipeline.stats(), seconds, read_seconds);
  report.number("stage_seconds/write", stopwatch.seconds() - seconds);
  batch.outputs.write_report(report, log);
  batch.console.say(fmt::format("Wrote {}: {} views in {:.1f} s, {:.1f} views/s", batch.outputs.volume_file.string(),
                                plan.views(), seconds, plan.views() / seconds));
}

}  // namespace conestream::cli
