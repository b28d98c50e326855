#pragma once

#include "live/source.hpp"

namespace conestream::live {

/// The folder that a watched folder or glob lies in.
std::filesystem::path watched_folder(const std::filesystem::path& input);

/// The flags over what the folder's scan.toml and its scanner's settings file say, whatever images it holds
/// so far.
Scan describe_growing_folder(const FolderOptions& options, Log& log);

}  // namespace conestream::live
