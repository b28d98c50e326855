#include <algorithm>
#include <utility>

#include "live/socket_scan.hpp"

namespace conestream::live {
namespace {

class SocketSource final : public Source {
 public:
  SocketSource(const SocketOptions& options, Scan scan, Log& log)
      : log_(log),
        first_frame_(options.first_frame),
        socket_(options.pattern, options.side, options.endpoint),
        frames_(std::move(scan), options.spool, socket_.endpoint(), log) {}

  Activity poll(Inbox& inbox) override {
    const std::optional<Socket::Message> message = socket_.receive(std::chrono::milliseconds(50));
    if (!message) return Activity::none;
    const std::optional<FrameHeader> header = checked_header(*message, inbox);
    if (!header) return Activity::some;
    end_expected_ = header->versioned && !header->end;
    if (header->end) return Activity::end_message;
    if (header->part == StackOptions::Part::views) {
      take_view(*header, message->pixels, inbox);
    } else if (frames_.take_reference(*header, message->pixels, inbox)) {
      late_references_ = frames_.planned_views() != 0;
    }
    return Activity::some;
  }

  void conclude(Inbox& inbox) override {
    if (!std::exchange(late_references_, false)) return;
    log_.note("Flats or darks came after the first view, so the volume is made again with all of them");
    frames_.use_late_references(inbox);
  }

  void linger(Inbox& inbox) override {
    // Long enough for the next frame, at the pace of the scan.
    const double pace_seconds =
        std::clamp(3 * since_first_view_.seconds() / frames_.planned_views(), 0.1, 2.0);
    const Stopwatch whole;
    for (Stopwatch idle; idle.seconds() < (end_expected_ ? 2 : pace_seconds) && whole.seconds() < 30;) {
      const Activity activity = poll(inbox);
      if (activity == Activity::end_message) break;
      if (activity == Activity::some) idle.restart();
    }
    if (!late_references_) return;
    log_.warn(fmt::format(
        "Flats or darks came after the last view, and are not in the volume. To use them, reconstruct {}.",
        spool()->string()));
  }

  void read(const Setup& setup, const Arrival& arrival, Range rows, Image& image) override {
    frames_.read(setup, arrival, rows, image);
  }
  std::string name() const override { return frames_.name(); }
  std::optional<std::filesystem::path> spool() const override { return frames_.spool(); }
  void record_options(const std::vector<Setting>& options) override { frames_.record_options(options); }

 private:
  void take_view(const FrameHeader& header, std::span<const std::byte> pixels, Inbox& inbox) {
    if (frames_.planned_views() == 0) {
      frames_.begin(header, inbox);
      since_first_view_.restart();
    }
    const int view = header.frame - first_frame_;
    if (view < 0 || view >= frames_.planned_views()) {
      return inbox.count(
          FrameFault::unplanned,
          fmt::format(
              "Frame {} is skipped: the scan's frames are {} to {} (--views, --first-frame, --scans).",
              header.frame, first_frame_, std::int64_t{first_frame_} + frames_.planned_views() - 1));
    }
    if (frames_.contradicts(header, view, pixels)) {
      return inbox.count(
          FrameFault::repeated,
          fmt::format(
              "Frame {} is skipped: it came before, with other pixels. For scan after scan, give --scans.",
              header.frame));
    }
    frames_.take_view(header, view, pixels, inbox);
  }

  Log& log_;
  int first_frame_;
  Socket socket_;
  SocketScan frames_;
  Stopwatch since_first_view_;
  bool late_references_ = false;
  bool end_expected_ = false;
};

}  // namespace

std::unique_ptr<Source> open_socket_source(const SocketOptions& options, Scan scan, Log& log) {
  return std::make_unique<SocketSource>(options, std::move(scan), log);
}

}  // namespace conestream::live
