#pragma once

#include "filter/corrector.hpp"

namespace conestream::api {

/// Stored frames as a program is shown them: inverted, transposed, flipped and cropped, but not corrected.
class FrameWindow {
 public:
  /// Throws InputError if the crop does not fit.
  FrameWindow(const Corrections& corrections, ImageSize stored);

  ImageSize size() const { return layout_.output_size(); }
  const glm::dmat3& pixel_from_stored() const { return pixel_from_stored_; }
  /// The stored rows that a part of the window lies in.
  Range stored_rows(Crop part) const;
  /// Packs that part of a frame, of which `stored` holds just those rows.
  void copy(Image stored, Crop part, float* pixels) const;
  /// The same for a whole frame; empty if that is.
  Image of(const Image& stored) const;

 private:
  glm::ivec2 stored_pixel(int column, int row) const {
    return stored_from_pixel_ * glm::dvec3(column, row, 1);
  }

  Corrector layout_;
  glm::dmat3 pixel_from_stored_;
  glm::dmat3 stored_from_pixel_;
};

}  // namespace conestream::api
