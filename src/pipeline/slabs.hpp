#pragma once

#include "pipeline/plan.hpp"

namespace conestream {

/// Whether one Pipeline can hold the plan's whole grid, within --memory or else the memory that is free.
bool fits_in_memory(const Plan& plan);

}  // namespace conestream
