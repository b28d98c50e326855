#include <algorithm>
#include <list>
#include <set>
#include <utility>

#include "live/earlier_references.hpp"
#include "live/folder_watch.hpp"
#include "live/receiver.hpp"
#include "live/series.hpp"

namespace conestream::live {
namespace {

/// A folder that is watched as one scan.
struct WatchedScan {
  std::filesystem::path folder;
  int place = 0;  // In EarlierReferences.
  std::shared_ptr<ArrivingScan> scan;
  bool has_begun = false;
  std::optional<Stopwatch> since_fault;
  std::optional<Receiver> receiver;

  void open(FolderOptions options, double timeout_seconds) {
    const std::shared_ptr<Source> source = open_folder_source(std::move(options), scan->log);
    scan->store = source;
    receiver.emplace(*source, scan->inbox, timeout_seconds, [] { return false; });
  }
  /// A fault in its settings shows at its first view, and is to be told as that scan's.
  bool is_a_scan() const { return scan->inbox.has_views() || scan->inbox.failure(); }
};

class FolderSeries final : public ScanFinder {
 public:
  FolderSeries(FolderOptions folder, SeriesOptions options,
               std::function<bool(const std::filesystem::path&)> is_output, Log& log)
      : folder_(std::move(folder)),
        options_(std::move(options)),
        is_output_(std::move(is_output)),
        log_(log) {
    if (watched_folder(folder_.input) != folder_.input)
      throw file_error(folder_.input, "is a glob",
                       "With --scans, watch the folder that the scans' folders appear in");
    check_watched_folder(folder_.input, log);
    for (const auto& [name, written] : subfolders()) resting_[name] = written;
    if (!resting_.empty()) {
      log.note(
          fmt::format("Subfolders that are there already: {}. They are left alone unless files come to them",
                      resting_.size()));
    }
  }

  bool poll(const Begun& begun) override {
    std::this_thread::sleep_for(std::chrono::duration<double>(std::clamp(20 * look_seconds_, 0.02, 0.25)));
    const Stopwatch stopwatch;
    if (wants_more()) {
      discover();
      open_waiting();
    }
    look_seconds_ = stopwatch.seconds();
    announce(begun, false);
    retire();
    return false;
  }

  std::optional<Ending> ending() const override {
    return wants_more() || !watched_.empty() ? std::nullopt : std::optional(Ending::complete);
  }

  void close(Ending /*ending*/, const Begun& begun) override {
    for (WatchedScan& watched : watched_) watched.receiver.reset();
    announce(begun, true);
  }

  std::string name() const override { return folder_.input.string(); }

 private:
  using Written = std::map<std::string, std::filesystem::file_time_type, FolderWatch::NaturalOrder>;

  bool wants_more() const { return !options_.scans || begun_ < *options_.scans; }
  double quiet_seconds() const { return 1 + folder_.settle_seconds; }
  bool is_quiet(const WatchedScan& watched) const {
    if (watched.receiver)
      return watched.receiver->idle_seconds() > quiet_seconds() || watched.scan->inbox.ending();
    return watched.since_fault && watched.since_fault->seconds() > quiet_seconds();
  }

  /// Those that have not been taken.
  Written subfolders() const {
    Written found;
    std::error_code error;
    for (std::filesystem::directory_iterator entry(folder_.input, error);
         !error && entry != decltype(entry)(); entry.increment(error)) {
      const std::string name = entry->path().filename().string();
      std::error_code gone;
      if (name.starts_with('.') || taken_.contains(name) || !entry->is_directory(gone) ||
          (!resting_.contains(name) && is_output_(entry->path())))
        continue;
      found[name] = entry->last_write_time(gone);
    }
    return found;
  }

  void discover() {
    for (const auto& [name, written] : subfolders()) {
      if (const auto old = resting_.find(name); old != resting_.end() && old->second == written) continue;
      resting_.erase(name);
      taken_.insert(name);
      WatchedScan& watched = watched_.emplace_back();
      watched.folder = folder_.input / name;
      watched.place = references_->add(watched.folder);
      watched.scan = std::make_shared<ArrivingScan>(log_, watched.folder.string());
    }
  }

  void open_waiting() {
    // Each takes a thread, and a copy of many scans may appear at once.
    int room = 4;
    for (WatchedScan& watched : watched_) {
      if (!watched.receiver && room > 0) open(watched);
      if (!is_quiet(watched)) --room;
    }
  }

  void open(WatchedScan& watched) {
    FolderOptions options = folder_;
    options.input = watched.folder;
    options.earlier_references = [references = references_, place = watched.place](FileRole role) {
      return references->before(place, role);
    };
    try {
      watched.open(std::move(options), options_.timeout_seconds);
    } catch (const InputError& error) {
      // Its settings may be half written.
      constexpr double patience_seconds = 5;
      if (!watched.since_fault) watched.since_fault.emplace();
      if (watched.since_fault->seconds() > patience_seconds)
        watched.scan->log.warn(
            fmt::format("It is not taken as a scan until this is mended. {}", error.what()));
    }
  }

  /// Scans are numbered in the order in which their folders appeared, unless an earlier one is idle.
  void announce(const Begun& begun, bool is_last_look) {
    for (WatchedScan& watched : watched_) {
      if (watched.has_begun) continue;
      if (!watched.is_a_scan() && !is_last_look && !is_quiet(watched)) return;
      if (!watched.is_a_scan() || !wants_more()) continue;
      for (WatchedScan& earlier : watched_) {
        if (earlier.has_begun && earlier.receiver) earlier.receiver->end_when_quiet();
      }
      watched.has_begun = true;
      watched.scan->number = options_.take_number();
      ++begun_;
      newest_place_ = std::max(newest_place_, watched.place);
      begun(watched.scan);
    }
  }

  void retire() {
    watched_.remove_if([&](WatchedScan& watched) {
      // A folder that a later one has passed by holds something else, as flats alone.
      const bool is_passed_by = watched.place < newest_place_ && watched.receiver &&
                                watched.receiver->idle_seconds() > options_.timeout_seconds;
      if (watched.has_begun ? !watched.scan->inbox.ending() : wants_more() && !is_passed_by) return false;
      references_->settle(watched.place);
      if (watched.has_begun) return true;
      std::error_code gone;
      const std::string name = watched.folder.filename().string();
      resting_[name] = std::filesystem::last_write_time(watched.folder, gone);
      taken_.erase(name);
      return true;
    });
  }

  FolderOptions folder_;
  SeriesOptions options_;
  std::function<bool(const std::filesystem::path&)> is_output_;
  Log& log_;
  std::shared_ptr<EarlierReferences> references_ = std::make_shared<EarlierReferences>();
  Written resting_;  // Looked at again when their time changes.
  std::set<std::string> taken_;
  std::list<WatchedScan> watched_;
  int begun_ = 0;
  int newest_place_ = 0;
  double look_seconds_ = 0;
};

class RollingFolder final : public ScanFinder {
 public:
  RollingFolder(FolderOptions folder, double timeout_seconds, Log& log) {
    folder.endless = true;
    watched_.scan = std::make_shared<ArrivingScan>(log);
    watched_.open(std::move(folder), timeout_seconds);
  }

  bool poll(const Begun& begun) override {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    announce(begun);
    return false;
  }
  std::optional<Ending> ending() const override { return watched_.scan->inbox.ending(); }
  void close(Ending /*ending*/, const Begun& begun) override {
    watched_.receiver.reset();
    announce(begun);
  }
  std::string name() const override { return watched_.scan->store->name(); }

 private:
  void announce(const Begun& begun) {
    if (watched_.is_a_scan() && !std::exchange(watched_.has_begun, true)) begun(watched_.scan);
  }

  WatchedScan watched_;
};

}  // namespace

std::unique_ptr<ScanFinder> open_folder_series(FolderOptions folder, SeriesOptions options,
                                               std::function<bool(const std::filesystem::path&)> is_output,
                                               Log& log) {
  return std::make_unique<FolderSeries>(std::move(folder), std::move(options), std::move(is_output), log);
}

std::unique_ptr<ScanFinder> open_rolling_folder(FolderOptions folder, double timeout_seconds, Log& log) {
  return std::make_unique<RollingFolder>(std::move(folder), timeout_seconds, log);
}

}  // namespace conestream::live
