#include "api/frame_window.hpp"

#include <algorithm>
#include <glm/matrix.hpp>

namespace conestream::api {
namespace {

glm::dmat3 output_from_stored(const Corrector& corrector) {
  const glm::dvec2 first = corrector.output_pixel({0, 0});
  return {
      {corrector.output_pixel({1, 0}) - first, 0}, {corrector.output_pixel({0, 1}) - first, 0}, {first, 1}};
}

}  // namespace

FrameWindow::FrameWindow(const Corrections& corrections, ImageSize stored)
    : layout_({.invert_level = corrections.invert_level,
               .orientation = corrections.orientation,
               .crop = corrections.crop},
              stored),
      pixel_from_stored_(output_from_stored(layout_)),
      stored_from_pixel_(glm::inverse(pixel_from_stored_)) {}

Range FrameWindow::stored_rows(Crop part) const {
  const int first = stored_pixel(part.columns.begin, part.rows.begin).y;
  const int last = stored_pixel(part.columns.end - 1, part.rows.end - 1).y;
  return {std::min(first, last), std::max(first, last) + 1};
}

void FrameWindow::copy(Image stored, Crop part, float* pixels) const {
  layout_.invert(stored);
  const glm::ivec2 corner(0, stored_rows(part).begin);
  const glm::ivec2 step = stored_pixel(1, 0) - stored_pixel(0, 0);
  for (int row = part.rows.begin; row < part.rows.end; ++row) {
    glm::ivec2 pixel = stored_pixel(part.columns.begin, row) - corner;
    for (int column = 0; column < part.columns.size(); ++column, pixel += step)
      *pixels++ = stored.at(pixel.x, pixel.y);
  }
}

Image FrameWindow::of(const Image& stored) const {
  if (stored.empty()) return {};
  const Crop whole{{0, size().columns}, size().all_rows()};
  Image rows = stored;
  rows.keep_rows(stored_rows(whole));
  Image shown(size());
  copy(std::move(rows), whole, shown.pixels.data());
  return shown;
}

}  // namespace conestream::api
