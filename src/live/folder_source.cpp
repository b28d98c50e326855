#include <algorithm>
#include <climits>
#include <thread>
#include <unordered_map>
#include <utility>

#include "geometry/turning.hpp"
#include "live/file_order.hpp"
#include "live/folder_watch.hpp"
#include "options/scan_geometry.hpp"

namespace conestream::live {
namespace {

using FileList = std::vector<const WatchedFile*>;

bool same_images(const StackInfo& left, const StackInfo& right) {
  return left.size == right.size && left.type == right.type;
}

/// What most of the whole files hold, so that one odd file does not cost the scan.
const StackInfo* usual_images(const FileList& series) {
  // Boyer and Moore's majority vote.
  const StackInfo* leader = nullptr;
  int lead = 0;
  for (const WatchedFile* file : series) {
    if (!file->info) continue;
    if (lead == 0) leader = &*file->info;
    lead += same_images(*leader, *file->info) ? 1 : -1;
  }
  return leader;
}

bool same_setup(const Setup& left, const Setup& right) {
  const auto same_setting = [](const Setting& a, const Setting& b) {
    return a.name == b.name && a.value == b.value;
  };
  return left.poses == right.poses && left.scan.description.flat_files == right.scan.description.flat_files &&
         left.scan.description.dark_files == right.scan.description.dark_files &&
         std::ranges::equal(left.scan.settings.all(), right.scan.settings.all(), same_setting);
}

class FolderSource final : public Source {
 public:
  FolderSource(FolderOptions options, Log& log) : options_(std::move(options)), log_(log), watch_(options_) {
    scan_ = describe_growing_folder(options_, log_);
    watch_.follow(scan_.description.view_folder);
  }

  Activity poll(Inbox& inbox) override {
    // Listing a large or distant folder gets a small share of one processor.
    std::this_thread::sleep_for(std::chrono::duration<double>(std::clamp(20 * look_seconds_, 0.01, 0.25)));
    const Stopwatch stopwatch;
    if (!setup_) find_view_folder();
    const std::vector<std::filesystem::path> withdrawn = inbox.take_withdrawn();
    for (const auto& file : withdrawn) watch_.reject(file);
    const FolderWatch::Changes changes = watch_.look(scan_.stack_options());
    if (changes.whole || !withdrawn.empty()) deliver(inbox, !withdrawn.empty());
    if (changes.whole && setup_) pace_.note_files();
    if (count_is_open() && delivered_.size() + 1 >= setup_->poses.size() && !changes.written &&
        pace_.has_stopped())
      close_count(inbox);
    look_seconds_ = stopwatch.seconds();
    return changes.written || changes.whole ? Activity::some : Activity::none;
  }

  void conclude(Inbox& inbox) override {
    if (count_is_open() && close_count(inbox)) {
      log_.warn(
          "The scan was ended while files beyond its settings' count were still coming, so its angles may be "
          "wrong. Give the planned count with --views.");
    }
    const bool was_complete = inbox.is_complete();
    const int rewritten = watch_.recheck();
    for (int count = 0; count < rewritten; ++count) inbox.count(FrameFault::repeated);
    if (rewritten != 0) {
      // Give them their chance to settle, since the scan may not go on.
      std::this_thread::sleep_for(std::chrono::duration<double>(options_.settle_seconds));
      watch_.look(scan_.stack_options());
      deliver(inbox, true);
    }
    if (!setup_ || (was_complete && !inbox.is_complete())) return;
    report_leftovers(inbox);
    Log silent;
    std::shared_ptr<const Setup> last = was_complete ? finished_setup(delivered_.size(), silent) : nullptr;
    if (!last) last = make_setup(setup_->info);
    if (same_setup(*last, *setup_) || last->poses.size() != setup_->poses.size()) return;
    log_.note("The folder's flats, darks or settings changed during the scan, so the volume is made again");
    setup_ = last;
    deliver(inbox, true);
  }

  void read(const Setup& setup, const Arrival& arrival, Range rows, Image& image) override {
    const std::scoped_lock lock(reading_);
    // A stack stays open from one of its views to the next; a single image may have been replaced.
    if (arrival.file != open_file_ || arrival.place == 0) {
      open_file_.clear();
      open_ = open_stack({arrival.file}, setup.scan.stack_options());
      open_file_ = arrival.file;
    }
    if (!same_images(open_->info(), setup.info) ||
        std::cmp_greater_equal(arrival.place, open_->info().frames)) {
      throw file_error(arrival.file, "has changed its size",
                       "Leave the folder to the scanner until the scan ends");
    }
    open_->read(static_cast<int>(arrival.place), rows, image);
  }

  std::string name() const override { return options_.input.string(); }

 private:
  /// The settings, and the subfolder that they name, may come after the watch has begun.
  void find_view_folder() {
    if (since_search_.seconds() < 0.25) return;
    since_search_.restart();
    try {
      Log silent;
      watch_.follow(describe_growing_folder(options_, silent).description.view_folder);
    } catch (const InputError&) {
      // They are being written. What is wrong with them is told once there is a view.
      return;
    }
  }

  /// The largest set of files that are named alike, in natural order. As in a finished folder, the rest are
  /// strays.
  FileList main_series() const {
    std::map<std::string_view, FileList> by_pattern;
    for (const auto& [name, file] : watch_.files()) {
      const bool may_be_a_view = !file.numbers.empty() || (file.info && file.info->frames > 1);
      if (file.role == FileRole::view && may_be_a_view && !scan_.description.has_flat_or_dark(file.path))
        by_pattern[file.pattern].push_back(&file);
    }
    const auto largest =
        std::ranges::max_element(by_pattern, {}, [](const auto& entry) { return entry.second.size(); });
    return largest == by_pattern.end() ? FileList{} : largest->second;
  }

  std::shared_ptr<const Setup> make_setup(StackInfo info) {
    scan_ = describe_growing_folder(options_, log_);
    Scan scan = scan_;
    scan.description.view_files.clear();
    // A single row lies in the plane of the source, whatever a scanner's file says of its whole panel.
    if (info.size.rows == 1 && !options_.flags.has("centre-row") && !scan.description.angles_deg.empty())
      scan.settings.erase({"centre-row"});
    // A settings file's level of air is for want of flats; a flag's is in their place.
    Settings chosen = scan.settings;
    if (!options_.flags.has("i0")) chosen.erase({"i0"});
    for (const auto& [part, role, files] :
         {std::tuple(StackOptions::Part::flats, FileRole::flat, &scan.description.flat_files),
          std::tuple(StackOptions::Part::darks, FileRole::dark, &scan.description.dark_files)}) {
      if (!wants_references(chosen, part)) continue;
      std::erase_if(*files, [&](const std::filesystem::path& file) {
        std::error_code ignored;
        return scan.description.view_folder.empty() ||
               std::filesystem::equivalent(file.parent_path(), watch_.folder(), ignored);
      });
      for (const auto& [name, file] : watch_.files()) {
        if (file.role == role && file.info && file.info->size == info.size) files->push_back(file.path);
      }
    }
    add_earlier_references(options_, info, scan, log_);
    info.frames = 0;
    std::vector<Pose> poses = scan_poses(scan, info, log_);
    if (options_.endless) turning_.emplace(poses, scan_orientation(scan.settings).size_of(info.size));
    return std::make_shared<const Setup>(
        Setup{std::move(scan), std::move(info), std::move(poses), options_.endless});
  }

  /// The folder as `reconstruct` reads it, with what a scanner writes last, if it has that many views.
  std::shared_ptr<const Setup> finished_setup(std::size_t views, Log& log) const {
    try {
      Scan scan = Scan::describe(options_.input, options_.flags, options_.known, log);
      const auto is_whole = [&](const std::filesystem::path& file) {
        const auto found = watch_.files().find(file.filename().string());
        return found == watch_.files().end() ||
               (found->second.info && found->second.info->size == setup_->info.size);
      };
      const ScanDescription& found = scan.description;
      if (found.view_files.size() != views || !std::ranges::all_of(found.flat_files, is_whole) ||
          !std::ranges::all_of(found.dark_files, is_whole)) {
        return nullptr;
      }
      add_earlier_references(options_, setup_->info, scan, log);
      std::vector<Pose> poses = scan_poses(scan, setup_->info, log);
      return std::make_shared<const Setup>(Setup{std::move(scan), setup_->info, std::move(poses)});
    } catch (const InputError&) {
      return nullptr;
    }
  }

  /// Whether the settings may give too few views. The last is then held back, or the scan would end with it.
  bool count_is_open() const {
    return !count_closed_ && !options_.endless && setup_ && setup_->scan.description.angles_follow_count;
  }

  /// Takes the files as they stand for the whole scan. Returns whether that has changed the plan.
  bool close_count(Inbox& inbox) {
    count_closed_ = true;
    const std::size_t files = main_series().size();
    const std::shared_ptr<const Setup> longer =
        files > setup_->poses.size() ? finished_setup(files, log_) : nullptr;
    if (longer) setup_ = longer;
    deliver(inbox, longer != nullptr);
    return longer != nullptr;
  }

  bool fits(const WatchedFile& file, std::int64_t view) const {
    return file.info && same_images(*file.info, setup_->info) && view >= 0 &&
           view + file.info->frames <= most_views() - (count_is_open() ? 1 : 0);
  }

  int most_views() const { return options_.endless ? INT_MAX : static_cast<int>(setup_->poses.size()); }

  Pose pose_of(int view) const {
    const auto [scans, place] = std::div(view, static_cast<int>(setup_->poses.size()));
    return turning_ ? turning_->later(setup_->poses[place], scans) : setup_->poses[place];
  }

  SeriesOrder order_of(const FileList& series) const {
    std::vector<SeriesFile> files;
    files.reserve(series.size());
    for (const WatchedFile* file : series)
      files.push_back({file->numbers, file->info ? file->info->frames : 1});
    return order_series(files, most_views(), options_.first_frame);
  }

  /// Adds the files that have become whole; starts over if they change the places of the others.
  void deliver(Inbox& inbox, bool start_over) {
    const FileList series = main_series();
    const StackInfo* usual = usual_images(series);
    if (usual == nullptr) {
      delivered_.clear();
      return inbox.start_over(setup_, {});
    }
    if (!setup_ || !same_images(*usual, setup_->info)) {
      setup_ = make_setup(*usual);
      start_over = true;
    }
    const SeriesOrder order = order_of(series);
    std::unordered_map<std::string, std::int64_t> placed;
    std::size_t unmoved = 0;
    for (std::size_t index = 0; index < series.size(); ++index) {
      if (!fits(*series[index], order.views[index])) continue;
      placed[series[index]->path.native()] = order.views[index];
      const auto before = delivered_.find(series[index]->path.native());
      if (before != delivered_.end() && before->second == order.views[index]) ++unmoved;
    }
    start_over = start_over || unmoved != delivered_.size();

    if (start_over) inbox.start_over(setup_, {});
    count_reordered(series, placed, inbox);
    for (std::size_t index = 0; index < series.size(); ++index) {
      const WatchedFile& file = *series[index];
      const bool fresh = !delivered_.contains(file.path.native());
      if (!fits(file, order.views[index]) || (!fresh && !start_over)) continue;
      for (int frame = 0; frame < file.info->frames; ++frame) {
        const int view = static_cast<int>(order.views[index]) + frame;
        inbox.add({view, pose_of(view), file.path, static_cast<std::uint64_t>(frame)});
      }
    }
    delivered_ = std::move(placed);
  }

  /// By the files' own times, as a look can meet files in another order than they were written in.
  void count_reordered(const FileList& series, const std::unordered_map<std::string, std::int64_t>& placed,
                       Inbox& inbox) const {
    std::optional<WatchedFile::Time> first_of_later;
    for (const WatchedFile* file : FileList(series.rbegin(), series.rend())) {
      if (delivered_.contains(file->path.native())) {
        first_of_later = std::min(first_of_later.value_or(file->written()), file->written());
      } else if (first_of_later && file->written() > *first_of_later &&
                 placed.contains(file->path.native())) {
        inbox.count(FrameFault::reordered);
      }
    }
  }

  void report_leftovers(Inbox& inbox) const {
    const FileList series = main_series();
    if (series.empty()) return;
    const SeriesOrder order = order_of(series);
    for (std::size_t index = 0; index < series.size(); ++index) {
      const WatchedFile& file = *series[index];
      if (!file.info) {
        if (!file.fault.empty()) inbox.count(FrameFault::unreadable, "A file is skipped. " + file.fault);
      } else if (!same_images(*file.info, setup_->info)) {
        inbox.count_wrong_size(file.path.string(), *file.info, setup_->info);
      } else if (!fits(file, order.views[index])) {
        inbox.count(
            FrameFault::unplanned,
            fmt::format("{} is skipped: it lies outside the scan's {} views (--views, --first-frame).",
                        file.path.string(), setup_->poses.size()));
      }
    }
    for (const auto& [name, file] : watch_.files()) {
      if (file.role != FileRole::view && file.info && file.info->size != setup_->info.size)
        inbox.count_wrong_size(file.path.string(), *file.info, setup_->info);
    }
    if (inbox.is_complete() || options_.endless) return;
    if (!order.numbered) {
      log_.warn("The files' names do not count the views, so the missing ones are taken to be the last.");
    } else if (!options_.first_frame && order.first_number != 0) {
      log_.note(fmt::format("First view: the file numbered {} (--first-frame)", order.first_number));
    }
  }

  FolderOptions options_;
  Log& log_;
  FolderWatch watch_;
  Scan scan_;
  std::shared_ptr<const Setup> setup_;
  std::unordered_map<std::string, std::int64_t> delivered_;
  double look_seconds_ = 0;
  Stopwatch since_search_;
  std::optional<Turning> turning_;
  FilePace pace_;
  bool count_closed_ = false;
  std::mutex reading_;  // Held for what follows.
  std::filesystem::path open_file_;
  std::unique_ptr<ImageStack> open_;
};

}  // namespace

std::unique_ptr<Source> open_folder_source(FolderOptions options, Log& log) {
  check_watched_folder(watched_folder(options.input), log);
  return std::make_unique<FolderSource>(std::move(options), log);
}

}  // namespace conestream::live
