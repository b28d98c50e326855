#pragma once

#include "cli/command.hpp"

namespace conestream::cli {

/// Fills the invocation and returns the command to run; or prints the help or version, and returns null.
/// Throws InputError for bad usage.
const Command* parse_arguments(int argc, const char* const* argv, Invocation& invocation);

}  // namespace conestream::cli
