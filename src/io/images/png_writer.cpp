#include "io/images/png_writer.hpp"

#include <png.h>

#include "base/error.hpp"
#include "io/output_file.hpp"

namespace conestream {

std::vector<std::byte> encode_png(ImageSize size, int channels, std::span<const std::uint8_t> pixels) {
  CONESTREAM_CHECK((channels == 1 || channels == 3) && pixels.size() == size.pixel_count() * channels);
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  image.width = size.columns;
  image.height = size.rows;
  image.format = channels == 1 ? PNG_FORMAT_GRAY : PNG_FORMAT_RGB;
  std::vector<std::byte> encoded(pixels.size() + pixels.size() / 4 + 2 * std::size_t{image.height} + 1024);
  png_alloc_size_t bytes = encoded.size();
  if (png_image_write_to_memory(&image, encoded.data(), &bytes, 0, pixels.data(), 0, nullptr) == 0) {
    throw Error(fmt::format("The picture cannot be encoded: {}", +image.message));
  }
  encoded.resize(bytes);
  return encoded;
}

void write_png(const std::filesystem::path& file, ImageSize size, int channels,
               std::span<const std::uint8_t> pixels) {
  OutputFile output(file);
  output.append(encode_png(size, channels, pixels));
  output.commit();
}

}  // namespace conestream
