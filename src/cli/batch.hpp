#pragma once

#include "cli/console.hpp"
#include "pipeline/outputs.hpp"

namespace conestream::cli {

/// A scan that is all there, planned, with its outputs checked.
struct Batch {
  const Scan& scan;
  ImageStack& views;
  const Plan& plan;
  const Outputs& outputs;
  Console& console;
};

/// Reconstructs by FDK and writes the outputs.
void run_fdk(const Batch& batch);

}  // namespace conestream::cli
