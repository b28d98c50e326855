#pragma once

#include <bitset>
#include <deque>

#include "viewer/dial.hpp"
#include "viewer/monitor.hpp"
#include "viewer/thumbnail.hpp"
#include "viewer/volume_feed.hpp"

namespace conestream::viewer {

/// What the window says of the run.
struct Progress {
  std::string status;
  std::string engine;  ///< Empty where no pipeline has been shown.
  bool scanning = false;
  int planned_views = 0;
  int frames_in = 0;
  int frames_done = 0;
  int backlog = 0;
  int window = 0;
  double frames_per_second = 0;
  std::bitset<360> planned_degrees;
  std::bitset<360> covered_degrees;
  std::optional<double> newest_angle_rad;
  glm::dvec3 rotation_axis{0};
  /// The volume holds the newest views only, and the covered degrees are theirs.
  bool rolling = false;
  std::int64_t frames_shown = 0;
  double turns = 0;

  /// More frames wait than the windows being filled and applied account for.
  bool behind() const { return backlog > 2 * window + 8; }
};

struct DirectOffer {
  std::shared_ptr<DirectFeed> feed;
  bool preferred = false;
};

/// The run's side of the window.
class Session final : public Monitor {
 public:
  Session(Window& window, Log& log);

  void prepare(Plan& plan) override { feed_.prepare(plan.engine); }
  void attach(const Plan& plan, Pipeline& pipeline) override;
  void detach() override;
  void show_frame(const Frame& frame) override;
  void show_volume(const Grid& grid, const SliceReader& read_slices) override;
  void offer_direct(std::shared_ptr<DirectFeed> feed, bool preferred) override;
  void show_as_rolling() override;
  void set_status(std::string text, int queued_frames) override;
  bool close_requested() const override { return close_requested_; }
  bool is_open() const override { return is_open_; }

  void note_closed() { is_open_ = false; }
  void request_close() { close_requested_ = true; }
  VolumeFeed& feed() { return feed_; }
  Progress progress();
  DirectOffer direct_offer();
  /// The newest frame, if it has not been taken yet.
  std::optional<Thumbnail> take_projection();
  /// Whether there is something new to draw.
  bool take_change() { return changed_.exchange(false) || feed_.has_snapshot(); }
  void count_drawn_frame() { ++frames_drawn_; }

 private:
  struct Arrival {
    double seconds;
    std::int64_t frames_drawn;
  };
  struct Run {
    Pipeline* pipeline = nullptr;
    Orbit orbit;
    double planned_rad = 0;
    std::deque<double> waiting_steps_rad;
    double done_rad = 0;
    int frames_weighed = 0;
    Dial dial;
    bool continued = false;
    std::optional<CountScale> counts;
    std::optional<Arrival> first;
    std::deque<Arrival> recent;
  };

  void weigh(const Frame& frame);
  double share_of_scan(int frames);
  void update_counts();

  Log& log_;
  const Stopwatch clock_;
  std::atomic<bool> close_requested_ = false;
  std::atomic<bool> is_open_ = true;
  std::atomic<bool> changed_ = true;
  std::atomic<std::int64_t> frames_drawn_ = 0;
  std::mutex mutex_;
  Run run_;
  std::optional<Dial> rolled_;  // Of the pipeline before: a rolling volume is renewed now and then.
  Progress progress_;
  int queued_frames_ = 0;
  std::optional<Thumbnail> projection_;
  DirectOffer direct_;
  VolumeFeed feed_;  // Last: its thread calls share_of_scan().
};

}  // namespace conestream::viewer
