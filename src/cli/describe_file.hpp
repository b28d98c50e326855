#pragma once

#include "cli/command.hpp"

namespace conestream::cli {

/// Prints what `conestream info FILE` says.
void describe_file(const Invocation& invocation);

}  // namespace conestream::cli
