#pragma once

#include "cli/command.hpp"
#include "geometry/trajectory.hpp"
#include "recon/simulated_stack.hpp"

namespace conestream::cli {

/// --detector, --wobble and the geometry options.
OptionSpecs virtual_scanner_options();
/// --phantom, --radius and --photons.
OptionSpecs phantom_options();

/// A scanner made of options. By default it takes 360 views of 256² pixels in a 15° cone.
struct VirtualScanner {
  Scan scan;  ///< With those defaults filled in.
  ImageSize detector;
  std::vector<Pose> poses;

  explicit VirtualScanner(const Invocation& invocation);

  /// As a reconstruction takes it.
  Trajectory trajectory() const;
  Phantom phantom() const;
  SimulatedStack phantom_views(Log& log) const;

  /// Before any work: the projections and their scan file can be written, and replace no input.
  void check_outputs(const std::filesystem::path& file, std::vector<std::filesystem::path> inputs = {}) const;
  /// Writes the views to `file`, and beside it a scan file that `reconstruct` takes.
  void write_scan(const std::filesystem::path& file, const ViewReader& read, Console& console) const;
};

}  // namespace conestream::cli
