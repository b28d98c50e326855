#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "base/stopwatch.hpp"
#include "io/images/volume_file.hpp"
#include "viewer/backend_link.hpp"

namespace conestream::viewer {

/// A name in the working folder that no file has: "conestream-001.png".
std::filesystem::path unused_file_name(std::string_view extension);

/// Takes snapshots of a pipeline's volume or of a still one, on a thread of its own, since a pipeline makes
/// its visitors wait. Made and destroyed on the window's thread.
class VolumeFeed {
 public:
  /// The share of the scan's weight that the first so many frames hold.
  using ShareOfScan = std::function<double(int frames)>;
  using Sections = std::array<std::optional<Section>, 3>;
  /// What each pane shows, if the volume is still on this grid.
  struct Request {
    Grid grid;
    Sections sections;

    bool operator==(const Request&) const = default;
  };

  VolumeFeed(Window& window, Log& log, ShareOfScan share);
  ~VolumeFeed();
  VolumeFeed(const VolumeFeed&) = delete;
  VolumeFeed& operator=(const VolumeFeed&) = delete;

  void prepare(Engine& engine) { link_.prepare(engine); }
  void follow(const Plan& plan, Pipeline& pipeline);
  /// Lets go of the pipeline, and shows a copy of its volume if asked to.
  void release(bool keep_copy);
  void hold(Volume volume);
  void hold_copy(const Grid& grid, const SliceReader& read_slices);

  void want(const Request& request);
  /// For the window's thread. Absent while there is nothing new or the device is still drawing it.
  std::optional<Snapshot> take();
  bool has_snapshot() const;
  /// Writes the volume as it is now to an unused name.
  void request_save();
  /// What the user should be told, once.
  std::string take_message();

 private:
  struct Facts {
    Grid grid;
    int up_axis = 2;
    bool per_mm = false;
    int planned_views = 0;
    int frames = 0;
    double share = 1;  ///< Of the scan's weight, in those frames.
  };
  struct Growing {
    Pipeline* pipeline;
    Facts facts;
    bool in_place;
  };
  struct Still {
    Facts facts;
    Volume volume;
    bool thinned = false;
  };
  /// What the window has, and when more may be taken.
  struct Sent {
    Sections sections;
    int planes_frames = -1;
    int reduced_frames = -1;
    double planes_due_seconds = 0;
    double reduced_due_seconds = 0;
  };

  void run();
  void keep_thinned(Facts facts, const SliceReader& read_slices);
  void refresh(const Request& request);
  void save();
  void tell(std::string message);

  Log& log_;
  BackendLink link_;
  ShareOfScan share_;
  const bool software_;
  const Stopwatch clock_;

  std::mutex source_mutex_;  // Held through a visit, so the window's thread never takes it.
  std::optional<Growing> growing_;
  std::optional<Still> still_;  // Where there are both, this one is shown.
  Sent sent_;

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  Request request_;
  std::optional<Snapshot> ready_;
  std::string message_;
  bool save_requested_ = false;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace conestream::viewer
