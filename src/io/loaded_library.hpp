#pragma once

#include <dlfcn.h>

#include "base/error.hpp"
#include "io/bundled_file.hpp"

namespace conestream {

/// A C library that is opened on first use, since linking it and all it needs would slow the start of every
/// run.
class LoadedLibrary {
 public:
  /// `user` names what needs it: "HDF5 files".
  LoadedLibrary(const char* soname, const char* user)
      : handle_(::dlopen(bundled_file(soname).value_or(soname).c_str(), RTLD_LAZY | RTLD_LOCAL)),
        user_(user) {
    if (handle_ == nullptr) fail();
  }

  void* symbol(const char* name) const {
    void* const found = ::dlsym(handle_, name);
    if (found == nullptr) fail();
    return found;
  }

 private:
  /// The loader's message names the library that is missing, which may be one that this one needs.
  [[noreturn]] void fail() const {
    const char* const cause = ::dlerror();
    throw Error(fmt::format("{} need a library that could not be loaded ({}). Install that library.", user_,
                            cause != nullptr ? cause : "no reason was given"));
  }

  void* handle_;
  const char* user_;
};

#define CONESTREAM_LOADED(library, function) \
  reinterpret_cast<decltype(&(function))>((library).symbol(#function))

}  // namespace conestream
