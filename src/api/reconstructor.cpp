#include "conestream/reconstructor.hpp"

#include "api/stream.hpp"

namespace conestream {
namespace {

void push_packed(api::Stream& stream, int view, std::span<const std::byte> pixels, PixelType type) {
  const ImageSize size = stream.frame_size();
  const std::size_t bytes = pixel_bytes(type);
  if (pixels.size() != size.pixel_count() * bytes) {
    throw InputError(fmt::format("View {} has {} pixels, where {}×{} were expected. Give views of one size.",
                                 view, pixels.size() / bytes, size.columns, size.rows));
  }
  const auto stride_bytes = static_cast<std::ptrdiff_t>(bytes);
  stream.push(view, {pixels.data(), type, size, stride_bytes, stride_bytes * size.columns});
}

}  // namespace

Reconstructor::Reconstructor(const ScanSetup& setup)
    : stream_(std::make_unique<api::Stream>(setup, std::nullopt, std::make_shared<Log>())) {}

Reconstructor::~Reconstructor() = default;

int Reconstructor::views() const {
  return stream_->views();
}

VolumeLayout Reconstructor::layout() const {
  return api::layout_of(stream_->grid());
}

std::vector<ScanMessage> Reconstructor::messages() const {
  return api::messages_of(stream_->log());
}

void Reconstructor::push(int view, std::span<const std::uint16_t> pixels) {
  push_packed(*stream_, view, std::as_bytes(pixels), PixelType::uint16);
}

void Reconstructor::push(int view, std::span<const float> pixels) {
  push_packed(*stream_, view, std::as_bytes(pixels), PixelType::float32);
}

void Reconstructor::finish() {
  stream_->finish();
}

void Reconstructor::snapshot(std::span<float> voxels) {
  stream_->snapshot(voxels);
}

void Reconstructor::save(const std::filesystem::path& file) {
  stream_->save(file);
}

}  // namespace conestream
