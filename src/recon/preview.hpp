#pragma once

#include <array>
#include <filesystem>
#include <span>

#include "backends/backprojector.hpp"
#include "geometry/plane.hpp"

namespace conestream {

/// The values to draw as black and white: percentiles, so that a few streaks or a speck of metal do not set
/// the contrast.
glm::vec2 grey_range(std::vector<float> values);
std::uint8_t grey_of(float value, glm::vec2 range);

/// The three central planes of a volume, gathered as its slices go by.
class Preview {
 public:
  explicit Preview(const Grid& grid);

  /// Takes what it needs from whole z slices, x fastest.
  void take(Range slices, std::span<const float> voxels);
  /// Takes all three from a volume that is still growing.
  void sample(Backprojector& volume);
  /// For planes that are made elsewhere: where each of the three lies, and its values.
  Plane plane(int index) const;
  void take(int index, Image values);
  /// Side by side at one scale: x–y, x–z and y–z, the first axis to the right and the second up.
  std::vector<std::byte> png() const;
  void write(const std::filesystem::path& file) const;

 private:
  Grid grid_;
  std::array<Image, 3> planes_;
};

}  // namespace conestream
