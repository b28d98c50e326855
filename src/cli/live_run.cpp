#include "cli/live_run.hpp"

#include <fcntl.h>

#include "cli/batch.hpp"
#include "io/descriptor.hpp"
#include "io/output_file.hpp"
#include "live/receiver.hpp"
#include "live/summary.hpp"

namespace conestream::cli {
namespace {

/// Reconstructs a scan as it arrives, and sees that it can be saved.
class LiveRun final : public LiveDisplay {
 public:
  struct Turns {
    /// Frames may trail the last view, so the counts are final only once this has returned.
    std::function<void()> hear_sender_out;
    MakeWay make_way;
  };

  LiveRun(std::shared_ptr<live::ArrivingScan> scan, const Outputs& outputs, Audience& audience, Turns turns)
      : LiveDisplay(audience, outputs.preview_file, scan->log),
        scan_(std::move(scan)),
        outputs_(outputs),
        console_(audience.console),
        turns_(std::move(turns)),
        run_(*scan_->store, scan_->inbox, *this, scan_->log) {}

  void run() {
    try {
      try {
        reconstruct_and_save();
      } catch (const DeviceLost& loss) {
        run_.give_up_device(loss);
        reconstruct_and_save();
      }
    } catch (const std::exception& error) {
      if (scan_->store->spool() && scan_->inbox.has_views()) keep_spooling(error);
      throw;
    }
    if (scan_->inbox.failure()) std::rethrow_exception(scan_->inbox.failure());
    set_status(outputs_.encoding.comment.empty() ? "Complete" : "Saved, " + outputs_.encoding.comment);
    run_.stop();
    if (direct() != nullptr) direct()->note_saved(run_.alignment());
  }

 private:
  void reconstruct_and_save() {
    run_.run();
    reserve_ = Descriptor();
    outputs_.encoding.comment = live::partial_mark(run_);
    name_patient(outputs_, run_.delivery().setup->scan, scan_->log);
    for (const auto& file : outputs_.files()) check_not_an_input(file, run_.views().files());
    if (run_.pipeline() != nullptr) {
      save();
    } else {
      save_in_slabs();
    }
  }

  void planned(const Plan& plan, const live::Setup& setup) override {
    reserve_ = Descriptor();
    outputs_.check(plan.grid, setup.scan.side_files());
    const std::uint64_t voxel_bytes = pixel_bytes(outputs_.encoding.type);
    const std::uint64_t other_bytes = std::uint64_t{outputs_.preview_file || outputs_.report_file ? 4U : 1U}
                                      << 20;
    const std::filesystem::path folder = std::filesystem::absolute(outputs_.volume_file).parent_path();
    reserve_ = Descriptor(::open(folder.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600));
    // Where the file system cannot do this, nothing is held.
    ::fallocate(reserve_, 0, 0, static_cast<off_t>(plan.grid.voxel_count() * voxel_bytes + other_bytes));
    offer_direct(scan_, plan);
    const StackInfo& info = setup.info;
    const std::string input = fmt::format("{} views of {}×{} {}", plan.views(), info.size.columns,
                                          info.size.rows, pixel_type_name(info.type));
    console_.say(turns_.make_way
                     ? fmt::format("Scan {}: {}, from {}", scan_->number, input, scan_->store->name())
                     : "Input: " + input);
  }

  /// The frames exist nowhere else, so a failed reconstruction must not cost the rest of the scan.
  void keep_spooling(const std::exception& error) {
    reserve_ = Descriptor();
    set_status("Failed; frames are still kept");
    live::Delivery delivery;
    for (scan_->inbox.collect(delivery, 0, {}); !delivery.ending;
         scan_->inbox.collect(delivery, 0, std::chrono::seconds(1))) {
      scan_->log.warn(fmt::format("Reconstruction has failed, but frames are spooled until the scan ends. {}",
                                  error.what()));
    }
    scan_->log.warn(
        fmt::format("The frames are kept. `conestream reconstruct {} -o FILE` makes their volume.",
                    scan_->store->spool()->string()));
  }

  void conclude(Report& report) {
    if (turns_.hear_sender_out) turns_.hear_sender_out();
    scan_->has_recorded_options |= !run_.alignment().empty();
    if (scan_->has_recorded_options) scan_->store->record_options(live::options_for_spool(run_.delivery()));
    const live::Tally tally = scan_->inbox.tally();
    live::warn_of_frame_faults(run_, tally, scan_->log);
    live::describe_live_run(run_, tally, *scan_->store, report);
    describe_direct(report);
    if (turns_.make_way) report.count("live/scan", scan_->number);
  }

  void save() {
    set_status("Saving");
    Pipeline& pipeline = *run_.pipeline();
    const Grid& grid = run_.running_plan().grid;
    serve_whole(grid, pipeline.slice_reader());
    if (turns_.make_way) turns_.make_way(run_.running_plan(), [this] { leave(); });
    const Stopwatch stopwatch;
    outputs_.write(grid, pipeline.slice_reader());
    Report report;
    report.number("stage_seconds/write", stopwatch.seconds());
    detach();
    conclude(report);
    warn_of_repairs(run_.running_plan().corrector->repairs(), scan_->log);
    Plan described = run_.plan();
    described.corrector = run_.running_plan().corrector;
    PipelineStats stats = pipeline.stats();
    stats.frames_done = described.views();
    report.describe_plan(described);
    report.describe_run(described, stats, run_.effort().seconds, run_.effort().read_seconds);
    outputs_.write_report(report, scan_->log);
    const std::string& mark = outputs_.encoding.comment;
    console_.say(fmt::format("Wrote {}: {}, ready {:.2f} s after the last frame",
                             outputs_.volume_file.string(),
                             mark.empty() ? fmt::format("{} views", described.views()) : mark,
                             run_.effort().seconds_after_last_view));
  }

  void save_in_slabs() {
    set_status("Making the full volume");
    Report report;
    conclude(report);
    run_fdk({run_.delivery().setup->scan, run_.views(), run_.plan(), outputs_, console_, false, &scan_->log},
            std::move(report));
  }

  std::shared_ptr<live::ArrivingScan> scan_;
  Outputs outputs_;
  Console& console_;
  Turns turns_;
  // Holds disk space for the volume, so that frames which fill the disk leave room for it. It has no name, so
  // it goes with the process.
  Descriptor reserve_;
  live::LiveReconstruction run_;
};

}  // namespace

void run_live_scan(std::shared_ptr<live::Source> source, const Outputs& outputs, Audience& audience,
                   double timeout_seconds) {
  const auto scan = std::make_shared<live::ArrivingScan>(audience.console.log());
  live::Source& frames = *source;
  scan->store = std::move(source);
  std::optional<live::Receiver> receiver;
  receiver.emplace(frames, scan->inbox, timeout_seconds, [&] { return audience.wants_to_stop(); });
  LiveRun run(scan, outputs, audience, {.hear_sender_out = [&] { receiver.reset(); }});
  run.run();
  while (audience.wait_for_save_request()) run.run();
}

void run_scan_of_series(std::shared_ptr<live::ArrivingScan> scan, const Outputs& outputs, Audience& audience,
                        MakeWay make_way) {
  if (!scan->inbox.has_views() && scan->inbox.failure()) std::rethrow_exception(scan->inbox.failure());
  LiveRun(std::move(scan), outputs, audience, {.make_way = std::move(make_way)}).run();
}

}  // namespace conestream::cli
