#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>

namespace conestream {

/// Uninitialised floats, aligned for any vector unit, and on huge pages when there are many.
class AlignedFloats {
 public:
  /// Throws OutOfMemory.
  explicit AlignedFloats(std::size_t count);
  static AlignedFloats zeros(std::size_t count);

  float* data() { return values_.get(); }
  const float* data() const { return values_.get(); }
  std::size_t size() const { return count_; }

 private:
  struct Free {
    void operator()(float* values) const { std::free(values); }
  };
  std::unique_ptr<float, Free> values_;
  std::size_t count_;
};

}  // namespace conestream
