#pragma once

#include <fmt/core.h>

#include <filesystem>
#include <string_view>

#include "conestream/error.hpp"

namespace conestream {

/// An allocation failed, on the host or on a GL device. A smaller slab may succeed.
class OutOfMemory : public Error {
 public:
  using Error::Error;
};

/// "FILE: CAUSE. REMEDY."
inline InputError file_error(const std::filesystem::path& file, std::string_view cause,
                             std::string_view remedy) {
  return InputError{fmt::format("{}: {}. {}.", file.string(), cause, remedy)};
}

/// "FILE:LINE: CAUSE. REMEDY."
inline InputError file_error(const std::filesystem::path& file, int line, std::string_view cause,
                             std::string_view remedy) {
  return InputError{fmt::format("{}:{}: {}. {}.", file.string(), line, cause, remedy)};
}

}  // namespace conestream
