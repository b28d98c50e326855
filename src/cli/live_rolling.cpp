#include <climits>

#include "base/background_task.hpp"
#include "cli/live_run.hpp"
#include "live/rolling_reconstruction.hpp"
#include "live/summary.hpp"
#include "options/job_options.hpp"
#include "recon/slabs.hpp"

namespace conestream::cli {
namespace {

/// A numbered preview is of one saved volume.
std::optional<std::filesystem::path> growing_preview(const Outputs& outputs) {
  return outputs.numbered(0).preview_file == outputs.preview_file ? outputs.preview_file : std::nullopt;
}

/// Shows a rolling volume, and saves it.
class RollingRun final : public LiveDisplay, public live::RollingObserver {
 public:
  RollingRun(live::ScanFinder& finder, const Outputs& outputs, Audience& audience,
             std::function<int()> take_number)
      : LiveDisplay(audience, growing_preview(outputs), audience.console.log()),
        outputs_(outputs),
        console_(audience.console),
        take_number_(std::move(take_number)),
        series_(finder, [&audience] { return audience.wants_to_stop(); }),
        window_(series_, console_.log()),
        run_(window_, *this, *this, console_.log()) {}

  /// False if no view came.
  bool run(std::optional<int> save_every_views) {
    const bool had_views = run_.run(save_every_views);
    writer_.wait();
    if (had_views) {
      live::warn_of_frame_counts(window_.tally(), console_.log());
      write_report();
      set_status("Saved");
    }
    series_.rethrow_failure();
    return had_views;
  }

 private:
  void planned(const Plan& plan, const live::Setup& setup) override {
    console_.log().note(fmt::format("Input: turns of {} views of {}×{} {}", plan.views(),
                                    setup.info.size.columns, setup.info.size.rows,
                                    pixel_type_name(setup.info.type)));
    outputs_.numbered(0).check(plan.grid, setup.scan.side_files());
    name_patient(outputs_, setup.scan, console_.log());
    turn_views_ = plan.views();
  }

  void began_to_roll() override { show_as_rolling(); }

  void save(const live::RollingMoment& moment) override {
    writer_.wait();
    saved_ = outputs_.numbered(take_number_());
    ++saved_volumes_;
    const int views = turn_views_ - static_cast<int>(moment.missing_views.size());
    std::string& mark = saved_.encoding.comment;
    mark = fmt::format("views {} to {}", moment.first_frame, moment.last_frame);
    if (views < turn_views_) {
      mark += fmt::format(", partial: {} of {} views", views, turn_views_);
      console_.log().warn(fmt::format("{} holds {}.", saved_.volume_file.string(), mark));
    }
    if (moment.is_last)
      warn_of_repairs(moment.repairs, console_.log(), ", counted each time that they were read,");
    describe(moment);

    const Grid grid = moment.plan.grid;
    const auto write = [outputs = saved_, grid, &console = console_](const SliceReader& read_slices) {
      outputs.write(grid, read_slices);
      console.say(fmt::format("Wrote {}: {}", outputs.volume_file.string(), outputs.encoding.comment));
    };
    serve_whole(grid, moment.pipeline.slice_reader());
    if (moment.is_last || !fits_beside(moment.plan)) {
      write(moment.pipeline.slice_reader());
    } else {
      // From a copy, so that the volume rolls on meanwhile.
      copy_.grid = grid;
      copy_.voxels.resize(grid.voxel_count());
      moment.pipeline.read_slices({0, grid.size.z}, copy_.voxels);
      writer_.start([this, write] { write(slices_of(copy_)); });
    }
    write_report();
  }

  void describe(const live::RollingMoment& moment) {
    const live::RollingReconstruction::Effort& effort = run_.effort();
    Report& report = report_.emplace();
    PipelineStats stats = moment.pipeline.stats();
    stats.frames_done = static_cast<int>(std::min<std::int64_t>(effort.applied_views, INT_MAX));
    report.describe_plan(moment.plan);
    report.describe_run(moment.plan, stats, effort.seconds, effort.read_seconds);
    report.flag("partial", !moment.missing_views.empty());
    report.count("live/planned_views", turn_views_);
    report.counts("live/missing_views", moment.missing_views);
    report.count("live/rolling/first_view", moment.first_frame);
    report.count("live/rolling/last_view", moment.last_frame);
    report.count("live/rolling/applied_views", effort.applied_views);
    report.count("live/rolling/backprojections", effort.backprojections);
    report.count("live/rolling/renewals", effort.renewals);
    report.count("live/rolling/saved_volumes", saved_volumes_);
  }

  void write_report() {
    live::Tally tally = window_.tally();
    tally.largest_backlog = run_.effort().largest_backlog;
    live::describe_frames(*window_.newest().turn->store, series_.ending(), tally, *report_);
    report_->count("live/received_views", window_.received_views());
    saved_.write_report(*report_, console_.log());
  }

  Outputs outputs_;
  Console& console_;
  std::function<int()> take_number_;
  int turn_views_ = 0;
  Outputs saved_;
  int saved_volumes_ = 0;
  std::optional<Report> report_;
  Volume copy_;
  BackgroundTask writer_;
  live::Series series_;
  live::RollingWindow window_;
  live::RollingReconstruction run_;
};

}  // namespace

void run_rolling(live::ScanFinder& finder, const Outputs& outputs, Audience& audience,
                 std::optional<int> save_every_views, const std::function<int()>& take_number) {
  if (!RollingRun(finder, outputs, audience, take_number).run(save_every_views))
    throw Error(fmt::format("No views came from {}, so there is no volume.", finder.name()));
}

}  // namespace conestream::cli
