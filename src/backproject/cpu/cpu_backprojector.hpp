#pragma once

#include <memory>

#include "backproject/backprojector.hpp"
#include "backproject/cpu/instruction_set.hpp"

namespace conestream {

/// `set` must be among supported_instruction_sets().
std::unique_ptr<Backprojector> make_cpu_backprojector(const BackprojectorSetup& setup, VoxelMask mask,
                                                      InstructionSet set);

}  // namespace conestream
