#include "live/igtl_message.hpp"

#include <array>
#include <bit>
#include <chrono>
#include <cstdint>
#include <span>

namespace conestream::live {
namespace {

// ECMA-182, most significant bit first, from 0.
std::uint64_t crc64(std::span<const std::byte> bytes, std::uint64_t sum) {
  static constexpr auto table = [] {
    std::array<std::uint64_t, 256> sums{};
    for (std::uint64_t byte = 0; byte < sums.size(); ++byte) {
      std::uint64_t value = byte << 56;
      for (int bit = 0; bit < 8; ++bit) value = value << 1 ^ (value >> 63 != 0 ? 0x42F0E1EBA9EA3693 : 0);
      sums[byte] = value;
    }
    return sums;
  }();
  for (const std::byte byte : bytes) sum = table[sum >> 56 ^ std::to_integer<std::uint64_t>(byte)] ^ sum << 8;
  return sum;
}

void put_big_endian(std::string& text, std::uint64_t value, int bytes) {
  while (--bytes >= 0) text += static_cast<char>(value >> 8 * bytes);
}

void put_name(std::string& text, std::string name, std::size_t bytes) {
  name.resize(bytes);
  text += name;
}

std::string image_description(const Grid& grid) {
  constexpr int version = 1;
  constexpr int components = 1;
  constexpr int float32 = 10;
  constexpr int byte_order = std::endian::native == std::endian::little ? 2 : 1;
  constexpr int ras = 1;
  std::string text;
  put_big_endian(text, version, 2);
  for (const int field : {components, float32, byte_order, ras}) put_big_endian(text, field, 1);
  for (int axis = 0; axis < 3; ++axis) put_big_endian(text, grid.size[axis], 2);
  // 3D Slicer takes a file's axes as LPS, and a message's as RAS whatever it says. So both land in one place.
  const glm::dvec3 ras_from_world(-1, -1, 1);
  glm::dmat4 steps_and_centre_mm = grid.world_from_centred();
  for (int column = 0; column < 4; ++column) {
    for (int axis = 0; axis < 3; ++axis) {
      const auto value = static_cast<float>(steps_and_centre_mm[column][axis] * ras_from_world[axis]);
      put_big_endian(text, std::bit_cast<std::uint32_t>(value), 4);
    }
  }
  // The part that is sent: all of it.
  put_big_endian(text, 0, 6);
  for (int axis = 0; axis < 3; ++axis) put_big_endian(text, grid.size[axis], 2);
  return text;
}

}  // namespace

std::string igtl_image_header(const Volume& volume) {
  const std::string description = image_description(volume.grid);
  const std::span<const std::byte> voxels = std::as_bytes(std::span(volume.voxels));
  const std::chrono::duration<double> now = std::chrono::system_clock::now().time_since_epoch();
  std::string text;
  put_big_endian(text, 1, 2);
  put_name(text, "IMAGE", 12);
  put_name(text, "conestream", 20);
  put_big_endian(text, static_cast<std::uint64_t>(now.count() * 0x1p32), 8);
  put_big_endian(text, description.size() + voxels.size(), 8);
  put_big_endian(text, crc64(voxels, crc64(std::as_bytes(std::span(description)), 0)), 8);
  return text + description;
}

}  // namespace conestream::live
