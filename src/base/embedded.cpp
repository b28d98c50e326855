#include "base/embedded.hpp"

#include <map>

#include "base/error.hpp"

namespace conestream {
namespace {

const std::map<std::string_view, std::string_view>& embedded_files() {
  static const std::map<std::string_view, std::string_view> files{
#include "embedded_files.inc"
  };
  return files;
}

}  // namespace

std::string_view embedded_file(std::string_view path) {
  const auto found = embedded_files().find(path);
  if (found == embedded_files().end()) throw Error(fmt::format("{} was not built into this program.", path));
  return found->second;
}

std::vector<std::string_view> embedded_paths(std::string_view prefix) {
  std::vector<std::string_view> paths;
  for (const auto& [path, text] : embedded_files()) {
    if (path.starts_with(prefix)) paths.push_back(path);
  }
  return paths;
}

std::string_view program_version() {
  return CONESTREAM_VERSION;
}

}  // namespace conestream
