#include <utility>

#include "io/numbered_name.hpp"
#include "live/frame_routing.hpp"
#include "live/series.hpp"
#include "live/socket_scan.hpp"

namespace conestream::live {
namespace {

class SocketSeries final : public ScanFinder {
 public:
  SocketSeries(const SocketOptions& socket, SeriesOptions options, Scan scan, Log& log)
      : socket_options_(socket),
        options_(std::move(options)),
        scan_(std::move(scan)),
        log_(log),
        socket_(socket.pattern, socket.side, socket.endpoint) {
    // A spool that cannot be made is to be refused now.
    upcoming();
  }

  bool poll(const Begun& begun) override {
    const std::optional<Socket::Message> message = socket_.receive(std::chrono::milliseconds(50));
    if (message) {
      quiet_.restart();
      take(*message, begun);
    } else {
      // Only with nothing waiting, or a slow disk would pass for a silent sender.
      close_quiet_scans();
    }
    is_over_ = is_over(message.has_value());
    return message.has_value();
  }

  std::optional<Ending> ending() const override {
    if (!is_over_) return std::nullopt;
    if (!options_.rolling) return Ending::complete;
    return current_->span.had_end_message ? Ending::end_message : Ending::time_out;
  }

  void close(Ending ending, const Begun& /*begun*/) override {
    if (previous_) end(*previous_, Ending::next_scan);
    if (current_) end(*current_, ending);
    if (frames_beyond_ == 0) return;
    log_.warn(fmt::format("{} frames came after the last of the {} scans, and are not kept (--scans).",
                          frames_beyond_, begun_));
  }

  std::string name() const override { return socket_.endpoint(); }

 private:
  struct Track {
    std::shared_ptr<ArrivingScan> scan;  // Null beyond the last that is wanted.
    SocketScan* frames = nullptr;
    FrameSpan span;
    Stopwatch idle;
    int overtaken_by = 0;  // Frames of the next scan since this one's last.
  };

  bool wants_more() const { return !options_.scans || begun_ < *options_.scans; }

  /// The scan that flats and darks are for.
  Track& upcoming() {
    if (upcoming_) return *upcoming_;
    const int number = options_.take_number();
    auto scan = std::make_shared<ArrivingScan>(
        log_, fmt::format("{} {}", options_.rolling ? "Turn" : "Scan", number));
    scan->number = number;
    auto frames =
        std::make_shared<SocketScan>(scan_, with_number(socket_options_.spool, number), name(), scan->log);
    scan->store = frames;
    return upcoming_.emplace(Track{std::move(scan), frames.get()});
  }

  /// Where faults are counted that belong to no scan in particular.
  Inbox& nearest_inbox() {
    return current_ && current_->span.is_open && current_->scan ? current_->scan->inbox : strays_;
  }

  void take(const Socket::Message& message, const Begun& begun) {
    const std::optional<FrameHeader> header = checked_header(message, nearest_inbox());
    if (!header) return;
    end_expected_ = header->versioned && !header->end;
    if (header->end) return take_end_message();
    if (header->part == StackOptions::Part::views) return take_view(*header, message.pixels, begun);
    if (wants_more()) upcoming().frames->take_reference(*header, message.pixels, upcoming().scan->inbox);
  }

  void take_end_message() {
    if (!current_) return;
    // The next scan's first frames may have overtaken it.
    const bool is_late = !options_.rolling && previous_ && !previous_->span.had_end_message &&
                         (previous_->span.is_open || previous_->overtaken_by <= 2) &&
                         current_->span.highest_view < reordering_reach(current_->span.views);
    Track& ended = is_late ? *previous_ : *current_;
    ended.span.had_end_message = true;
    ended.idle.restart();
  }

  void take_view(const FrameHeader& header, std::span<const std::byte> pixels, const Begun& begun) {
    const std::int64_t number = std::int64_t{header.frame} - socket_options_.first_frame;
    if (number < 0) {
      return nearest_inbox().count(
          FrameFault::unplanned,
          fmt::format("Frame {} is skipped: it comes before --first-frame.", header.frame));
    }
    Route route{Route::To::next, -1};
    if (current_) {
      route = route_frame(number, current_->span, previous_ ? std::optional(previous_->span) : std::nullopt,
                          is_contradicted(header, number, pixels));
    }
    if (route.scan == Route::To::next) begin_scan(header, number, route.first);
    Track& track = route.scan == Route::To::previous ? *previous_ : *current_;
    const bool had_views = track.scan && track.scan->inbox.has_views();
    put(track, header, static_cast<int>(number - track.span.first), pixels);
    if (track.scan && !had_views && track.scan->inbox.has_views()) begun(track.scan);
    if (previous_ && route.scan != Route::To::previous &&
        ++previous_->overtaken_by > 2 * reordering_reach(previous_->span.views))
      end(*previous_, Ending::next_scan);
  }

  bool is_contradicted(const FrameHeader& header, std::int64_t number,
                       std::span<const std::byte> pixels) const {
    return current_->scan && current_->span.covers(number) &&
           current_->frames->contradicts(header, static_cast<int>(number - current_->span.first), pixels);
  }

  /// `first` is negative for the first scan, which may be joined at any number.
  void begin_scan(const FrameHeader& header, std::int64_t number, std::int64_t first) {
    if (previous_) end(*previous_, Ending::next_scan);
    Track track;
    if (wants_more()) {
      track = std::move(upcoming());
      upcoming_.reset();
      ++begun_;
      ArrivingScan& scan = *track.scan;
      scan.has_new_references = track.frames->has_references();
      if (current_) {
        track.frames->inherit_references(*current_->frames, header.size);
        scan.scans_before =
            current_->scan->scans_before + static_cast<int>(std::max<std::int64_t>(
                                               (first - current_->span.first) / current_->span.views, 1));
      }
      track.frames->begin(header, scan.inbox, options_.rolling ? scan.scans_before : 0);
    }
    const int views = track.scan ? track.frames->planned_views() : current_->span.views;
    track.span = {first < 0 ? number - number % views : first, views};
    previous_ = std::exchange(current_, std::move(track));
  }

  void put(Track& track, const FrameHeader& header, int view, std::span<const std::byte> pixels) {
    track.idle.restart();
    track.overtaken_by = 0;
    track.span.highest_view = std::max(track.span.highest_view, view);
    if (!track.scan) {
      ++frames_beyond_;
    } else if (track.span.is_open) {
      track.frames->take_view(header, view, pixels, track.scan->inbox);
      if (track.scan->inbox.is_complete()) end(track, Ending::complete);
    } else if (track.frames->has_view(view)) {
      track.scan->inbox.count(FrameFault::repeated);
    } else {
      track.scan->inbox.count(
          FrameFault::unplanned,
          fmt::format("Frame {} is skipped: it came after its scan had ended.", header.frame));
    }
  }

  static void end(Track& track, Ending ending) {
    if (!std::exchange(track.span.is_open, false) || !track.scan) return;
    const bool was_told = track.span.had_end_message && ending != Ending::complete;
    track.scan->inbox.close(was_told ? Ending::end_message : ending);
  }

  void close_quiet_scans() {
    constexpr double straggler_seconds = 2;
    constexpr double after_end_message_seconds = 0.5;
    if (previous_ && previous_->idle.seconds() > straggler_seconds) end(*previous_, Ending::next_scan);
    if (!current_) return;
    const double idle_seconds = current_->idle.seconds();
    if (current_->span.had_end_message && idle_seconds > after_end_message_seconds)
      end(*current_, Ending::end_message);
    if (idle_seconds <= options_.timeout_seconds || quiet_.seconds() <= options_.timeout_seconds) return;
    current_->span.timed_out = true;
    end(*current_, Ending::time_out);
  }

  bool is_over(bool had_message) {
    if (!current_) return false;
    const auto is_receiving = [](const std::optional<Track>& track) {
      return track && track->scan && track->span.is_open;
    };
    if (options_.rolling)
      return !had_message && !is_receiving(current_) &&
             (current_->span.had_end_message || current_->span.timed_out);
    if (wants_more() || is_receiving(previous_) || is_receiving(current_)) return false;
    // The sender is heard out, so that it is not left waiting.
    if (!since_last_scan_) since_last_scan_.emplace();
    return (!had_message && quiet_.seconds() > (end_expected_ ? 2 : 0.1)) || since_last_scan_->seconds() > 30;
  }

  SocketOptions socket_options_;
  SeriesOptions options_;
  Scan scan_;
  Log& log_;
  Socket socket_;
  Inbox strays_{log_};
  std::optional<Track> previous_;
  std::optional<Track> current_;
  std::optional<Track> upcoming_;
  int begun_ = 0;
  std::int64_t frames_beyond_ = 0;
  bool end_expected_ = false;
  bool is_over_ = false;
  Stopwatch quiet_;
  std::optional<Stopwatch> since_last_scan_;
};

}  // namespace

std::unique_ptr<ScanFinder> open_socket_series(const SocketOptions& socket, SeriesOptions options, Scan scan,
                                               Log& log) {
  return std::make_unique<SocketSeries>(socket, std::move(options), std::move(scan), log);
}

}  // namespace conestream::live
