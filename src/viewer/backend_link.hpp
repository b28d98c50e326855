#pragma once

#include <atomic>
#include <mutex>

#include "recon/pipeline.hpp"
#include "viewer/snapshot.hpp"
#include "viewer/window.hpp"

namespace conestream::viewer {

/// The way from a backprojector's voxels to the window: shared textures where that can be, else the host.
class BackendLink {
 public:
  BackendLink(Window& window, Log& log) : window_(window), log_(log) {}

  /// Has a GL engine take its contexts from here.
  void prepare(Engine& engine);
  bool shares_textures() const { return shared_context_taken_; }
  /// On the backprojector's thread. `in_place` is as HostSampler has it.
  void fill(Backprojector& backprojector, bool in_place, Snapshot& snapshot);

 private:
  struct Device;

  std::shared_ptr<Device> device_of(const gl::Context& context);

  Window& window_;
  Log& log_;
  std::once_flag noted_;
  std::mutex mutex_;
  std::vector<std::weak_ptr<Device>> devices_;
  std::atomic<bool> shared_context_taken_ = false;
};

}  // namespace conestream::viewer
