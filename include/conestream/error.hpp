#pragma once

#include <stdexcept>

namespace conestream {

/// A failure that is not the input's fault: a driver error, a full disk.
class __attribute__((visibility("default"))) Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Bad usage or a bad file. The message names the cause and the remedy.
class __attribute__((visibility("default"))) InputError : public Error {
 public:
  using Error::Error;
};

}  // namespace conestream
