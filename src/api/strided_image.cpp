#include "api/strided_image.hpp"

#include <cstring>
#include <utility>

namespace conestream::api {
namespace {

template <std::size_t bytes>
void pack_pixels(const std::byte* from, std::ptrdiff_t stride_bytes, int count, std::byte* to) {
  for (int index = 0; index < count; ++index)
    std::memcpy(to + index * bytes, from + index * stride_bytes, bytes);
}

}  // namespace

void StridedImage::copy_rows(Range rows, float* pixels) const {
  const std::size_t bytes = pixel_bytes(type);
  const auto pack = bytes == 1   ? pack_pixels<1>
                    : bytes == 2 ? pack_pixels<2>
                    : bytes == 4 ? pack_pixels<4>
                                 : pack_pixels<8>;
  std::vector<std::byte> packed(std::cmp_equal(column_stride_bytes, bytes) ? 0 : size.columns * bytes);
  for (int row = rows.begin; row < rows.end; ++row, pixels += size.columns) {
    const std::byte* stored = first_pixel + row * row_stride_bytes;
    if (!packed.empty()) pack(stored, column_stride_bytes, size.columns, packed.data());
    convert_pixels(packed.empty() ? stored : packed.data(), type, big_endian, size.columns, pixels);
  }
}

}  // namespace conestream::api
