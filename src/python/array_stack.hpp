#pragma once

#include <functional>

#include "api/strided_image.hpp"

namespace conestream::python {

/// A three-dimensional array in the caller's memory: views, or a volume's slices.
struct StridedStack {
  api::StridedImage first;
  int count = 0;
  std::ptrdiff_t stride_bytes = 0;

  api::StridedImage image(int index) const {
    api::StridedImage moved = first;
    moved.first_pixel += index * stride_bytes;
    return moved;
  }
  /// Converts whole images to packed floats.
  void copy(Range images, float* pixels) const {
    for (int index = images.begin; index < images.end; ++index, pixels += first.size.pixel_count()) {
      image(index).copy_rows(first.size.all_rows(), pixels);
    }
  }
};

/// Such an array, read as the pipeline reads files.
class ArrayStack final : public ImageStack {
 public:
  ArrayStack(const StridedStack& array, std::function<void()> before_read)
      : array_(array),
        before_read_(std::move(before_read)),
        info_{"array", array.first.size, array.count, array.first.type, array.first.holds_integers()} {}

  const StackInfo& info() const override { return info_; }
  void read(int frame, Range rows, Image& image) override {
    before_read_();
    image.resize({info_.size.columns, rows.size()});
    array_.image(frame).copy_rows(rows, image.pixels.data());
  }
  std::vector<std::filesystem::path> files() const override { return {}; }

 private:
  StridedStack array_;
  std::function<void()> before_read_;
  StackInfo info_;
};

}  // namespace conestream::python
