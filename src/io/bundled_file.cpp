#include "io/bundled_file.hpp"

#include <dlfcn.h>

namespace conestream {

std::optional<std::filesystem::path> bundled_file(std::string_view name) {
  Dl_info self{};
  // A relative name would let the current folder supply libraries.
  if (::dladdr(reinterpret_cast<void*>(&bundled_file), &self) == 0 || self.dli_fname[0] != '/')
    return std::nullopt;
  // cmake/wheel/build.py puts the program in this folder, which is beside the Python package.
  auto file = std::filesystem::path(self.dli_fname).parent_path() / "../_conestream_bundle" / name;
  std::error_code unreadable;
  if (!std::filesystem::exists(file, unreadable)) return std::nullopt;
  return file;
}

}  // namespace conestream
