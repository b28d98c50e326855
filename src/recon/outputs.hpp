#pragma once

#include "io/images/volume_file.hpp"
#include "recon/report.hpp"

namespace conestream {

/// The files that a run leaves: a volume, and perhaps a preview and a report.
struct Outputs {
  std::filesystem::path volume_file;
  VolumeEncoding encoding;
  std::optional<std::filesystem::path> preview_file;
  std::optional<std::filesystem::path> report_file;

  /// Empty names for those that were not asked for.
  std::vector<std::filesystem::path> files() const {
    return {volume_file, preview_file.value_or(""), report_file.value_or("")};
  }
  /// With the number in each name that has a place for one.
  Outputs numbered(int number) const;
  /// Before any work: each can be written, and none is an input or another of them.
  void check(const Grid& grid, std::span<const std::filesystem::path> inputs) const;
  /// The volume and its preview.
  void write(const Grid& grid, const SliceReader& read_slices) const;
  /// Adds the log's messages, and writes the report if one was asked for.
  void write_report(Report& report, const Log& log) const;
};

/// Of pixels with no finite logarithm. `how_counted` follows the word "pixels".
void warn_of_repairs(const RepairCounts& counts, Log& log, std::string_view how_counted = "");

}  // namespace conestream
