#pragma once

#include <functional>

#include "options/settings.hpp"
#include "recon/outputs.hpp"

namespace conestream::cli {

/// What a live run is to make.
struct LiveMode {
  bool is_series = false;
  std::optional<int> scans;  ///< Absent for all.
  bool is_rolling = false;
  std::optional<int> save_every_views;

  /// Throws InputError for options that do not go together.
  static LiveMode of(const Settings& settings);
  bool numbers_volumes() const { return is_series || save_every_views; }
};

/// The files of a live run. Where there are several of a kind, their names have a place for a number.
struct LiveNames {
  Outputs outputs;
  std::filesystem::path spool;

  /// Throws InputError if a name lacks that place.
  LiveNames(const Settings& settings, const LiveMode& mode);

  /// Whether a watched folder is, or holds, an output.
  bool is_output(const std::filesystem::path& folder) const;
};

/// Counts on from the highest number that a file of these names has, so that none is overwritten.
std::function<int()> numbering_after(std::span<const std::filesystem::path> names);

}  // namespace conestream::cli
