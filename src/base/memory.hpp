#pragma once

#include <cstddef>
#include <filesystem>

namespace conestream {

/// What this process could still take without swapping or passing the limit of a cgroup that it is in.
/// `root` holds proc/ and sys/.
std::size_t free_memory_bytes(const std::filesystem::path& root = "/");

/// What this process has resident now.
std::size_t resident_memory_bytes();

/// From now on large blocks go back to the system when they are freed, so that what one slab has used does
/// not count against the next.
void return_freed_memory();

}  // namespace conestream
