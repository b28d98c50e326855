#pragma once

#include "cli/batch.hpp"
#include "iterative/options.hpp"

namespace conestream::cli {

/// Reconstructs by the iterative method that the settings name, and writes the outputs.
void run_iterative(const Batch& batch);

}  // namespace conestream::cli
