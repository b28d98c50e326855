#pragma once

#include <memory>

#include "filter/corrector.hpp"
#include "io/images/image_stack.hpp"
#include "options/option_table.hpp"

namespace conestream {

/// All that is said of a scan: by its folder or scan file, and over that by flags.
struct Scan {
  Settings settings;
  /// Angles, flats and darks that the input listed and no flag replaced, and its files.
  ScanDescription description;
  /// Frames that a program gave in place of those files; mostly empty.
  Image given_flat;
  Image given_dark;

  /// `known` holds every option that a file may set; another is an error. `input` may be empty, for a live
  /// scan. `settings_only` is as in ScanOverrides.
  static Scan describe(const std::filesystem::path& input, const Settings& flags, const OptionSpecs& known,
                       Log& log, bool settings_only = false);
  /// For the library, which does not know every command's options: a file's other keys draw a warning.
  static Scan describe_leniently(const std::filesystem::path& input, const Settings& flags,
                                 const OptionSpecs& used, Log& log);

  StackOptions stack_options() const;
  std::unique_ptr<ImageStack> open_views() const;
  /// Every file that the scan reads besides its views.
  std::vector<std::filesystem::path> side_files() const;
};

/// Loads and averages the flats and darks too.
Corrections scan_corrections(const Scan& scan, const StackInfo& views, Log& log);
Orientation scan_orientation(const Settings& settings);

}  // namespace conestream
