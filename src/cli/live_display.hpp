#pragma once

#include "cli/console.hpp"
#include "live/igtl_server.hpp"
#include "live/live_direct.hpp"
#include "live/live_reconstruction.hpp"
#include "recon/preview.hpp"
#include "recon/report.hpp"
#include "viewer/monitor.hpp"

namespace conestream::cli {

/// All who watch a live run.
struct Audience {
  Console& console;
  viewer::Monitor* monitor = nullptr;  ///< Null where there is no window.
  live::IgtlServer* server = nullptr;
  live::DirectUse direct_use = live::DirectUse::if_needed;
  /// Of the scan that was shown last. What was chosen for it holds for the next.
  std::shared_ptr<live::LiveDirect> direct;

  bool wants_to_stop() const;
  /// After the last scan: true when the user wants it saved again, and false when the window has gone.
  bool wait_for_save_request() const;
};

/// Shows a growing volume: in the window or the preview picture, to OpenIGTLink clients, and on the terminal.
class LiveDisplay : public live::Observer {
 public:
  LiveDisplay(Audience& audience, const std::optional<std::filesystem::path>& preview_file, Log& log);

  void prepare(Plan& plan) override;
  void attach(const Plan& plan, Pipeline& pipeline) override;
  void detach() override;
  void show_frame(const Frame& frame) override;
  void progress(std::string_view status, int views, int queued) override;
  void scan_ended() override;
  live::DirectUse direct_use() const override;
  live::AlignmentOptions alignment() const override;

  /// Makes direct slices of this scan available, where anyone could see them. `plan` is for its full volume.
  void offer_direct(std::shared_ptr<live::ArrivingScan> scan, const Plan& plan);
  live::LiveDirect* direct() const { return direct_.get(); }
  /// Adds how the preview's direct slices kept up, if it had any.
  void describe_direct(Report& report) const;
  void show_as_rolling();
  /// Gives OpenIGTLink clients a finished volume.
  void serve_whole(const Grid& grid, const SliceReader& read_slices);
  void set_status(std::string status, int queued = 0);
  /// Leaves the audience to the next scan. Nothing is shown from then on.
  void leave();

 private:
  /// Holds a piece of work to a twentieth of the time, and to once a second.
  struct Pace {
    Stopwatch since;
    double took_seconds = 0;
    int views = 0;

    bool is_due() const { return since.seconds() >= std::max(1.0, 20 * took_seconds); }
  };

  void refresh_preview();
  /// False if there is nothing new.
  bool take_direct_slices();
  void serve_growing();

  Audience* audience_;
  viewer::Monitor* monitor_;
  std::optional<std::filesystem::path> preview_file_;
  Log& log_;
  const Plan* plan_ = nullptr;
  Pipeline* pipeline_ = nullptr;
  bool is_rolling_ = false;
  Pace preview_pace_;
  Pace server_pace_;

  live::AlignmentOptions earlier_alignment_;
  std::shared_ptr<live::LiveDirect> direct_;
  Grid full_grid_;
  bool prefers_direct_ = false;
  std::optional<Preview> direct_preview_;
  int direct_views_ = 0;
  double direct_finish_seconds_ = 0;
};

}  // namespace conestream::cli
