#pragma once

#include <map>
#include <unordered_set>

#include "io/numbered_name.hpp"
#include "live/source.hpp"

namespace conestream::live {

struct WatchedFile {
  /// Size, inode and time of the last change. Only ever compared: a share's clock is not ours.
  using Stamp = std::array<std::int64_t, 4>;
  using Time = std::array<std::int64_t, 2>;

  std::filesystem::path path;
  FileRole role = FileRole::other;
  std::string pattern;
  std::vector<std::int64_t> numbers;
  Stamp stamp{};
  Stopwatch unchanged;
  double next_try_seconds = 0;    ///< On `unchanged`.
  std::optional<StackInfo> info;  ///< Set once the file is whole.
  std::string fault;              ///< Why it was last found not to be.

  Time written() const { return {stamp[2], stamp[3]}; }
};

/// Tells the end of a scan from the wait between two of its files.
class FilePace {
 public:
  void note_files();
  bool has_stopped() const;

 private:
  std::optional<Stopwatch> since_files_;
  double longest_wait_seconds_ = 0;
};

/// The image files in a folder, and which of them are whole. It polls, because a network share sends no
/// events.
class FolderWatch {
 public:
  struct NaturalOrder {
    bool operator()(const std::string& left, const std::string& right) const {
      return natural_less(left, right);
    }
  };
  struct Changes {
    bool written = false;  ///< Something is being written.
    bool whole = false;    ///< Files have become whole.
  };

  explicit FolderWatch(const FolderOptions& options);

  /// Watches the subfolder that a scanner's settings name, from now on.
  void follow(const std::filesystem::path& folder);
  const std::filesystem::path& folder() const { return folder_; }
  Changes look(const StackOptions& stack_options);
  /// Whole files that have changed since are watched afresh. Returns how many.
  int recheck();
  /// The file is not to be offered again until it changes.
  void reject(const std::filesystem::path& file);
  const std::map<std::string, WatchedFile, NaturalOrder>& files() const { return files_; }

 private:
  void discover(bool raw);
  FileRole role_of(const std::filesystem::path& file, bool raw) const;
  bool try_file(WatchedFile& file, const StackOptions& stack_options) const;

  const FolderOptions& options_;
  std::filesystem::path folder_;
  std::string glob_;
  std::vector<NumberedName> numbered_outputs_;
  std::map<std::string, WatchedFile, NaturalOrder> files_;
  std::unordered_set<std::string> listed_;
};

}  // namespace conestream::live
