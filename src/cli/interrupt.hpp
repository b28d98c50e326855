#pragma once

namespace conestream::cli {

/// From now on Ctrl-C and SIGTERM only set a flag, so that the run can tidy up. A second one ends the
/// program.
void catch_interrupts();
bool interrupted();
/// For runs that have nothing to save: unwinding removes their unfinished files.
void throw_if_interrupted();

}  // namespace conestream::cli
