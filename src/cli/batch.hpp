#pragma once

#include "cli/console.hpp"
#include "options/job_options.hpp"

namespace conestream::cli {

/// A scan that is all there, planned, with its outputs checked.
struct Batch {
  const Scan& scan;
  ImageStack& views;
  const Plan& plan;
  const Outputs& outputs;
  Console& console;
  bool resumable = false;  ///< Whether the command takes --resume, so that finished slabs are worth keeping.
  Log* own_log = nullptr;  ///< Of one scan among several.

  Log& log() const { return own_log != nullptr ? *own_log : console.log(); }
};

/// Reconstructs by FDK and writes the outputs: in slabs if the volume is too large, or if ranks share it.
/// `report` may hold keys of the caller's.
void run_fdk(const Batch& batch, Report&& report = {});
/// The same by an iterative method, in one piece.
void run_iterative(const Batch& batch, const IterativeOptions& options);

}  // namespace conestream::cli
