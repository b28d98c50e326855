#include "viewer/backend_link.hpp"

#include "backends/gl/slice_backprojector.hpp"
#include "gl/headless.hpp"
#include "viewer/host_sampler.hpp"
#include "viewer/stack_sampler.hpp"

namespace conestream::viewer {

// A backprojector's context with what the viewer keeps in it, so that both end on that context's thread.
struct BackendLink::Device {
  std::unique_ptr<gl::Context> context;
  std::optional<StackSampler> sampler;
  std::atomic<bool>* shared = nullptr;

  ~Device() {
    sampler.reset();
    context.reset();
    if (shared != nullptr) *shared = false;
  }
};

void BackendLink::prepare(Engine& engine) {
  if (!engine.is_gl()) return;
  // A remote desktop, or --device, can put the window on another device than the one that should do the work.
  const gl::DeviceInfo& shown_on = window_.context().device();
  const gl::DeviceInfo working = gl::headless_devices().at(engine.device.index);
  const bool same_device =
      working.renderer == shown_on.renderer &&
      (working.uuid && shown_on.uuid ? working.uuid == shown_on.uuid : engine.device.index == 0);
  std::call_once(noted_, [&] {
    log_.note(same_device ? "Viewer: shares the backend's textures"
                          : "Viewer: on another device than the backend, so the shown voxels are copied");
  });
  engine.gl.make_context = [this, same_device, index = engine.device.index] {
    const auto device = std::make_shared<Device>();
    if (same_device && !shared_context_taken_.exchange(true)) device->shared = &shared_context_taken_;
    device->context =
        device->shared != nullptr ? window_.make_shared_context() : gl::make_headless_context(index);
    const std::scoped_lock lock(mutex_);
    std::erase_if(devices_, [](const std::weak_ptr<Device>& old) { return old.expired(); });
    devices_.push_back(device);
    return std::shared_ptr<gl::Context>(device, device->context.get());
  };
}

std::shared_ptr<BackendLink::Device> BackendLink::device_of(const gl::Context& context) {
  const std::scoped_lock lock(mutex_);
  for (const std::weak_ptr<Device>& known : devices_) {
    std::shared_ptr<Device> alive = known.lock();
    if (alive && alive->context.get() == &context) return alive;
  }
  return nullptr;
}

void BackendLink::fill(Backprojector& backprojector, bool in_place, Snapshot& snapshot) {
  auto* on_gl = dynamic_cast<SliceBackprojector*>(&backprojector);
  const std::shared_ptr<Device> device = on_gl != nullptr ? device_of(on_gl->context()) : nullptr;
  if (!device) {
    const HostSampler sampler{snapshot.grid, std::bind_front(&Backprojector::sample, &backprojector),
                              in_place};
    for (Samples* samples : snapshot.parts()) sampler.fill(*samples);
    return;
  }
  const DriverCall call = device->context->enter();
  if (!device->sampler) device->sampler.emplace();
  for (Samples* samples : snapshot.parts()) {
    device->sampler->draw(on_gl->stack(), snapshot.grid, *samples);
    if (device->shared != nullptr) continue;
    device->context->finish();
    samples->to_host();
  }
  if (device->shared != nullptr) snapshot.drawn = gl::Fence::insert();
}

}  // namespace conestream::viewer
