#include "live/folder_watch.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "io/descriptor.hpp"
#include "io/images/dicom.hpp"
#include "io/text.hpp"
#include "live/file_order.hpp"

namespace conestream::live {
namespace {

/// Asks a share's server: stat() may answer from a cache, in which a growing file stands still for seconds.
std::optional<WatchedFile::Stamp> stamp_of(const std::filesystem::path& file) {
  struct statx fresh{};
  if (::statx(AT_FDCWD, file.c_str(), AT_STATX_FORCE_SYNC, STATX_TYPE | STATX_SIZE | STATX_INO | STATX_MTIME,
              &fresh) == 0) {
    if (!S_ISREG(fresh.stx_mode)) return std::nullopt;
    return WatchedFile::Stamp{static_cast<std::int64_t>(fresh.stx_size),
                              static_cast<std::int64_t>(fresh.stx_ino), fresh.stx_mtime.tv_sec,
                              fresh.stx_mtime.tv_nsec};
  }
  // Old kernels and some containers have no statx(). Opening a file refreshes the cache too.
  const Descriptor opened(::open(file.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  struct stat status{};
  if (::stat(file.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return std::nullopt;
  return WatchedFile::Stamp{status.st_size, static_cast<std::int64_t>(status.st_ino), status.st_mtim.tv_sec,
                            status.st_mtim.tv_nsec};
}

/// Some writers set a file's length first, and it then reads as whole.
bool has_holes(const WatchedFile& file) {
  const off_t hole = ::lseek(Descriptor(::open(file.path.c_str(), O_RDONLY | O_CLOEXEC)), 0, SEEK_HOLE);
  return hole >= 0 && hole < file.stamp[0];
}

void watch_afresh(WatchedFile& file, const WatchedFile::Stamp& stamp) {
  file.stamp = stamp;
  file.unchanged.restart();
  file.next_try_seconds = 0;
  file.info.reset();
}

}  // namespace

void FilePace::note_files() {
  if (since_files_) longest_wait_seconds_ = std::max(longest_wait_seconds_, since_files_->seconds());
  since_files_.emplace();
}

bool FilePace::has_stopped() const {
  return since_files_ && since_files_->seconds() > std::clamp(2 * longest_wait_seconds_, 2.0, 20.0);
}

FolderWatch::FolderWatch(const FolderOptions& options)
    : options_(options), folder_(watched_folder(options.input)) {
  if (folder_ != options.input) glob_ = options.input.filename().string();
  for (const std::filesystem::path& output : options.outputs) {
    const std::optional<NumberedName> numbered = options.endless ? NumberedName::parse(output) : std::nullopt;
    if (numbered) numbered_outputs_.push_back(*numbered);
  }
}

void FolderWatch::follow(const std::filesystem::path& folder) {
  if (folder.empty() || folder == folder_) return;
  folder_ = folder;
  files_.clear();
  listed_.clear();
}

FileRole FolderWatch::role_of(const std::filesystem::path& file, bool raw) const {
  const auto names_file = [&](const NumberedName& output) { return output.names(file); };
  if (lists_file(options_.outputs, file) || std::ranges::any_of(numbered_outputs_, names_file))
    return FileRole::other;
  // Without --raw, these belong to a detached header.
  if (!raw && (extension_of(file) == ".raw" || extension_of(file) == ".bin")) return FileRole::other;
  if (!raw && !is_image_file(file) && is_named_as_dicom(file) && !file.filename().native().starts_with('.'))
    return glob_.empty() || ::fnmatch(glob_.c_str(), file.filename().c_str(), FNM_PERIOD) == 0
               ? FileRole::view
               : FileRole::other;
  const FileRole role = role_by_name(file);
  if (glob_.empty()) return role;
  if (::fnmatch(glob_.c_str(), file.filename().c_str(), FNM_PERIOD) != 0) return FileRole::other;
  if (!is_image_file(file)) return raw ? FileRole::view : FileRole::other;
  // The word is then part of the sample's name, as in "flat_bone_*.tif".
  std::string glob_words = glob_;
  std::ranges::replace_if(glob_words, [](char letter) { return letter == '*' || letter == '?'; }, '0');
  return role == role_by_name(std::filesystem::path(glob_words).replace_extension(file.extension()))
             ? FileRole::view
             : role;
}

void FolderWatch::discover(bool raw) {
  // A folder that is not there yet, or a share that is away for a moment, is simply empty.
  DIR* const listing = ::opendir(folder_.c_str());
  if (listing == nullptr) return;
  std::vector<std::string> names;
  while (const dirent* entry = ::readdir(listing)) {
    if (listed_.emplace(entry->d_name).second) names.emplace_back(entry->d_name);
  }
  ::closedir(listing);
  for (const std::string& name : names) {
    const std::filesystem::path path = folder_ / name;
    const FileRole role = role_of(path, raw);
    if (role != FileRole::other) files_[name] = {path, role, name_pattern(path), numbers_in_name(path)};
  }
}

bool FolderWatch::try_file(WatchedFile& file, const StackOptions& stack_options) const {
  constexpr double hole_seconds = 3;
  const double seconds = file.unchanged.seconds();
  if (seconds < std::max(options_.settle_seconds, file.next_try_seconds)) return false;
  if (seconds < hole_seconds && has_holes(file)) return false;
  // A file with no extension may be another format's, before it is given its name.
  if (!stack_options.raw && !is_image_file(file.path) && !is_dicom(file.path)) return false;
  try {
    const std::unique_ptr<ImageStack> stack = open_stack({file.path}, stack_options);
    const StackInfo& info = stack->info();
    Image last_row;
    stack->read(info.frames - 1, {info.size.rows - 1, info.size.rows}, last_row);
    file.info = info;
    return true;
  } catch (const InputError& error) {
    file.fault = error.what();
    // The missing part may be a data file, whose growth this file's stamp does not show.
    file.next_try_seconds = std::min(2 * seconds, seconds + 2);
    return false;
  }
}

FolderWatch::Changes FolderWatch::look(const StackOptions& stack_options) {
  discover(stack_options.raw.has_value());
  Changes changes;
  for (auto entry = files_.begin(); entry != files_.end();) {
    WatchedFile& file = entry->second;
    const std::optional<WatchedFile::Stamp> stamp = file.info ? file.stamp : stamp_of(file.path);
    if (!stamp) {
      listed_.erase(entry->first);
      entry = files_.erase(entry);
      continue;
    }
    if (*stamp != file.stamp) {
      watch_afresh(file, *stamp);
      changes.written = true;
    } else if (!file.info) {
      changes.written = changes.written || file.unchanged.seconds() < options_.settle_seconds;
      changes.whole = try_file(file, stack_options) || changes.whole;
    }
    ++entry;
  }
  return changes;
}

int FolderWatch::recheck() {
  int changed = 0;
  for (auto& [name, file] : files_) {
    const std::optional<WatchedFile::Stamp> stamp = stamp_of(file.path);
    if (!file.info || !stamp || *stamp == file.stamp) continue;
    watch_afresh(file, *stamp);
    ++changed;
  }
  return changed;
}

void FolderWatch::reject(const std::filesystem::path& file) {
  const auto found = files_.find(file.filename().string());
  if (found == files_.end()) return;
  found->second.info.reset();
  found->second.fault.clear();
  found->second.next_try_seconds = INFINITY;
}

}  // namespace conestream::live
