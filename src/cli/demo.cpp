#include <thread>

#include "cli/batch.hpp"
#include "cli/interrupt.hpp"
#include "cli/virtual_scanner.hpp"
#include "options/unused_options.hpp"
#include "recon/reconstruction.hpp"
#include "viewer/monitor.hpp"

namespace conestream::cli {
namespace {

// Pushes views as a scanner would, until they end or the user stops it. Returns the seconds spent making
// them.
double scan_at_rate(const Batch& batch, double rate, Pipeline& pipeline, viewer::Monitor& monitor) {
  const Stopwatch clock;
  double read_seconds = 0;
  for (int view = 0; view < batch.plan.views(); ++view) {
    Frame frame = pipeline.frame_for(view);
    const Stopwatch reading;
    batch.views.read(view, pipeline.stored_rows(), frame.pixels);
    read_seconds += reading.seconds();
    while (!monitor.close_requested() && clock.seconds() < view / rate) {
      std::this_thread::sleep_for(
          std::chrono::duration<double>(std::min(view / rate - clock.seconds(), 0.05)));
    }
    if (monitor.close_requested() && view > 0) break;
    // A scanner would not have waited.
    const double taken = std::min<double>(clock.seconds() * rate, batch.plan.views() - 1);
    monitor.set_status("Scanning", std::max(0, static_cast<int>(taken) - view));
    monitor.show_frame(frame);
    pipeline.push(std::move(frame));
    batch.console.progress(pipeline.stats().frames_done, batch.plan.views(), "views");
  }
  pipeline.finish();
  return read_seconds;
}

void run_watched(const Batch& batch, double rate, viewer::Monitor& monitor) {
  const Plan& plan = batch.plan;
  Log& log = batch.console.log();
  Reconstruction reconstruction(plan, log);
  Pipeline& pipeline = reconstruction.open();
  monitor.attach(plan, pipeline);
  const Stopwatch stopwatch;
  double read_seconds = 0;
  try {
    read_seconds = scan_at_rate(batch, rate, pipeline, monitor);
  } catch (...) {
    monitor.detach();
    throw;
  }
  const double seconds = stopwatch.seconds();
  monitor.set_status("Saving");
  monitor.detach();

  const PipelineStats stats = pipeline.stats();
  Outputs outputs = batch.outputs;
  const bool partial = stats.frames_done < plan.views();
  if (partial) {
    outputs.encoding.comment = fmt::format("partial: {} of {} views", stats.frames_done, plan.views());
    log.warn(fmt::format("The scan was stopped, so the volume is {}.", outputs.encoding.comment));
  }
  outputs.write(plan.grid, pipeline.slice_reader());
  Report report;
  report.describe_plan(plan);
  report.describe_run(plan, stats, seconds, read_seconds);
  report.flag("partial", partial);
  outputs.write_report(report, log);
  const std::string summary =
      fmt::format("Wrote {}: {} views in {:.1f} s", outputs.volume_file.string(), stats.frames_done, seconds);
  batch.console.say(summary);
  monitor.set_status(summary);
}

void run_demo(const Invocation& invocation) {
  VirtualScanner scanner(invocation);
  Settings& settings = scanner.scan.settings;
  if (!settings.has("output")) {
    std::filesystem::create_directories("demo-output");
    settings.set_flag("output", "demo-output/volume.mha");
  }
  set_defaults(settings,
               {{"preview", settings.path("output")->replace_extension(".png").string()}, {"kill", "fov"}});
  const Outputs outputs = choose_outputs(settings);
  SimulatedStack views = scanner.phantom_views(invocation.log());
  const double rate = settings.positive("rate").value_or(30);
  Plan plan =
      make_plan(choose_plan_options(settings), scanner.detector, scanner.poses, {}, {}, invocation.log());
  tell_unused_options(settings, plan.engine, invocation.log());
  if (settings.is_on("headless")) tell_unused(settings, "rate", "with --headless", invocation.log());
  outputs.check(plan.grid, scanner.scan.side_files());
  const Batch batch{scanner.scan, views, plan, outputs, invocation.console};
  const auto work = [&](viewer::Monitor* monitor) {
    if (monitor != nullptr) {
      if (!plan.engine.window && !plan.folding) plan.engine.window = 8;  // The volume grows in small steps.
      monitor->prepare(plan);
      return run_watched(batch, rate, *monitor);
    }
    run_fdk(batch);
    invocation.console.say(fmt::format("Open {} to see it.", outputs.preview_file->string()));
  };
  if (settings.is_on("headless")) return work(nullptr);
  if (!fits_in_memory(plan)) {
    invocation.log().note("No window: the volume does not fit in memory at once (--size, --memory)");
    return work(nullptr);
  }
  viewer::run_with_viewer("conestream demo", invocation.log(), interrupted, work);
}

const CommandRegistration demo_command([] {
  const OptionSpecs window{{"rate", "FPS", "Frames a second while the window is open (default 30)", "Viewer"},
                           {"headless", "", "Open no window, and run as fast as possible", "Viewer"}};
  return Command{10,
                 "demo",
                 "Simulate a scan and reconstruct it as it streams in",
                 {},
                 join_options({window, phantom_options(), virtual_scanner_options(), grid_options(),
                               filter_options(), engine_options(), kill_options(), output_options()}),
                 run_demo};
});

}  // namespace
}  // namespace conestream::cli
