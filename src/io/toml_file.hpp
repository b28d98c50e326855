#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace conestream {

/// One key of a flat TOML file.
struct TomlEntry {
  std::string key;
  int line = 0;
  bool is_array = false;
  std::vector<std::string> values;  ///< Strings as they are; numbers and booleans as a flag would give them.
};

/// The keys, in the file's order, of one of our TOML files. Checks and leaves out `version = 1`.
std::vector<TomlEntry> read_toml_file(const std::filesystem::path& file);

/// A TOML string.
std::string toml_string(std::string_view text);

}  // namespace conestream
