#pragma once

#include <cstddef>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

namespace conestream::gl {

struct DeviceInfo {
  std::string renderer;
  std::string version;
  bool software = false;
  int max_texture_side = 0;  ///< Of a texture that can also be drawn to.
  int max_array_layers = 0;
  int max_varying_vectors = 0;
  int max_uniform_block_bytes = 0;
  std::optional<std::size_t> free_memory_bytes;  ///< When the context was made, where the driver tells.
};

/// An OpenGL 4.5 core context, used by one thread at a time. make_headless_context() gives one; to wrap a
/// window's, derive from this class.
class Context {
 public:
  virtual ~Context() = default;
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;

  /// Binds the context to the calling thread. Cheap when it is bound already.
  virtual void make_current() = 0;

  const DeviceInfo& device() const { return device_; }

  /// Throws if GL or its debug output has reported an error since the last check: OutOfMemory for
  /// GL_OUT_OF_MEMORY, otherwise Error. `doing` completes "OpenGL failed while ...".
  void check(std::string_view doing);

 protected:
  Context() = default;
  /// For the derived constructor, with the context current. Loads the functions, queries the limits and
  /// starts listening to debug output, so the native context must not outlive this object.
  void initialise();

 private:
  DeviceInfo device_;
  std::mutex mutex_;  // Drivers may report from a thread of their own.
  std::string first_error_;
};

}  // namespace conestream::gl
