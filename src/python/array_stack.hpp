#pragma once

#include "api/strided_image.hpp"

namespace conestream::python {

/// A three-dimensional array in the caller's memory: views, or a volume's slices.
class ArrayStack final : public ImageStack {
 public:
  ArrayStack(const api::StridedImage& first, int count, std::ptrdiff_t stride_bytes)
      : ImageStack({"array", first.size, count, first.type, first.holds_integers()}),
        first_(first),
        stride_bytes_(stride_bytes) {}
  std::unique_ptr<ImageStack> clone() const override { return std::make_unique<ArrayStack>(*this); }

  void place_first_pixel(glm::dvec2 position_mm) { info_.origin_mm = glm::dvec3(position_mm, 0); }

  api::StridedImage image(int index) const {
    api::StridedImage moved = first_;
    moved.first_pixel += index * stride_bytes_;
    return moved;
  }
  /// Converts whole images to packed floats.
  void copy(Range images, float* pixels) const {
    for (int index = images.begin; index < images.end; ++index, pixels += first_.size.pixel_count()) {
      image(index).copy_rows(first_.size.all_rows(), pixels);
    }
  }

 private:
  void fill(int frame, Range rows, Image& out) override { image(frame).copy_rows(rows, out.pixels.data()); }

  api::StridedImage first_;
  std::ptrdiff_t stride_bytes_;
};

}  // namespace conestream::python
