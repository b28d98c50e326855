#include "recon/preview.hpp"

#include <algorithm>
#include <cmath>
#include <glm/common.hpp>
#include <glm/vec2.hpp>

#include "io/images/png_writer.hpp"
#include "io/output_file.hpp"

namespace conestream {
namespace {

constexpr std::array<std::array<int, 2>, 3> preview_axes{{{0, 1}, {0, 2}, {1, 2}}};

float sample_plane(const Image& plane, glm::dvec2 place) {
  const glm::ivec2 last(plane.size.columns - 1, plane.size.rows - 1);
  place = glm::clamp(place, glm::dvec2(0), glm::dvec2(last));
  const glm::ivec2 low(place);
  const glm::ivec2 high = glm::min(low + 1, last);
  const glm::vec2 share(place - glm::dvec2(low));
  return glm::mix(glm::mix(plane.at(low.x, low.y), plane.at(high.x, low.y), share.x),
                  glm::mix(plane.at(low.x, high.y), plane.at(high.x, high.y), share.x), share.y);
}

}  // namespace

glm::vec2 grey_range(std::vector<float> values) {
  const auto ranked = [&](std::ptrdiff_t rank) {
    std::ranges::nth_element(values, values.begin() + rank);
    return values[rank];
  };
  const float low = ranked(std::ssize(values) / 20);
  const float high = ranked(std::ssize(values) - 1 - std::ssize(values) / 500);
  return {low, high > low ? high : std::max(std::ranges::max(values), low + 1e-20F)};
}

std::uint8_t grey_of(float value, glm::vec2 range) {
  const float share = (value - range[0]) / (range[1] - range[0]);
  return share > 0 ? std::lround(255 * std::min(share, 1.0F)) : 0;
}

Preview::Preview(const Grid& grid) : grid_(grid) {
  for (int plane = 0; plane < 3; ++plane) {
    planes_[plane] = Image({grid.size[preview_axes[plane][0]], grid.size[preview_axes[plane][1]]});
  }
}

void Preview::take(Range slices, std::span<const float> voxels) {
  const glm::ivec3 middle = grid_.size / 2;
  for (int z = slices.begin; z < slices.end; ++z) {
    const float* slice = &voxels[grid_.index({0, 0, z - slices.begin})];
    if (z == middle.z) std::copy_n(slice, grid_.slice_voxels(), planes_[0].row(0));
    std::copy_n(slice + grid_.index({0, middle.y, 0}), grid_.size.x, planes_[1].row(z));
    for (int y = 0; y < grid_.size.y; ++y) planes_[2].at(y, z) = slice[grid_.index({middle.x, y, 0})];
  }
}

void Preview::sample(Backprojector& volume) {
  for (int axis = 0; axis < 3; ++axis) {
    glm::ivec3 first(0);
    glm::ivec3 counts = grid_.size;
    first[axis] = grid_.size[axis] / 2;
    counts[axis] = 1;
    volume.sample(first, glm::ivec3(1), counts, planes_[2 - axis].pixels);
  }
}

Plane Preview::plane(int index) const {
  const auto [right, up] = preview_axes[index];
  const glm::dmat4 steps_mm = grid_.world_from_voxel();
  glm::dvec3 centre = 0.5 * glm::dvec3(grid_.size - 1);
  centre[2 - index] = std::ceil(centre[2 - index]);
  return {grid_.position_mm(centre), glm::dvec3(steps_mm[right]), glm::dvec3(steps_mm[up]),
          planes_[index].size};
}

void Preview::take(int index, Image values) {
  CONESTREAM_CHECK(values.size == planes_[index].size);
  planes_[index] = std::move(values);
}

std::vector<std::byte> Preview::png() const {
  constexpr int gap = 8;
  const glm::dvec3 extent_mm = glm::dvec3(grid_.size) * grid_.spacing_mm;
  const int longest = std::clamp(std::max({grid_.size.x, grid_.size.y, grid_.size.z}), 384, 1024);
  const glm::ivec3 pixels = glm::max(
      glm::ivec3(extent_mm / std::max({extent_mm.x, extent_mm.y, extent_mm.z}) * (longest + 1e-6)), 1);

  // A single slice has only one plane to show.
  std::vector<int> shown;
  ImageSize size{-gap, 0};
  for (int plane = 0; plane < 3; ++plane) {
    const ImageSize voxels = planes_[plane].size;
    if ((voxels.columns == 1 || voxels.rows == 1) && (plane < 2 || !shown.empty())) continue;
    shown.push_back(plane);
    size = {size.columns + gap + pixels[preview_axes[plane][0]],
            std::max(size.rows, pixels[preview_axes[plane][1]])};
  }

  std::vector<float> values;
  for (const Image& plane : planes_) values.insert(values.end(), plane.pixels.begin(), plane.pixels.end());
  const glm::vec2 range = grey_range(std::move(values));
  std::vector<std::uint8_t> greys(size.pixel_count());
  int left = 0;
  for (const int index : shown) {
    const Image& plane = planes_[index];
    const glm::ivec2 drawn(pixels[preview_axes[index][0]], pixels[preview_axes[index][1]]);
    const glm::dvec2 voxels_per_pixel = glm::dvec2(plane.size.columns, plane.size.rows) / glm::dvec2(drawn);
    for (int up = 0; up < drawn.y; ++up) {
      const std::size_t row = (size.rows + drawn.y) / 2 - 1 - up;
      for (int right = 0; right < drawn.x; ++right) {
        const float value = sample_plane(plane, (glm::dvec2(right, up) + 0.5) * voxels_per_pixel - 0.5);
        greys[row * size.columns + left + right] = grey_of(value, range);
      }
    }
    left += drawn.x + gap;
  }
  return encode_png(size, 1, greys);
}

void Preview::write(const std::filesystem::path& file) const {
  OutputFile output(file);
  output.append(png());
  output.commit();
}

}  // namespace conestream
