#pragma once

#include <cstdint>
#include <vector>

#include "base/image.hpp"
#include "gl/objects.hpp"
#include "viewer/painter.hpp"
#include "viewer/view_state.hpp"

namespace conestream::viewer {

/// What lies under ImGui's lists: backgrounds and grey pictures. Nothing here blends, which spares a software
/// renderer most of a frame's cost.
class Canvas {
 public:
  Canvas();

  /// Starts a frame in the panels' colour.
  void begin();
  void clear(const Rect& rect, ImU32 ink) const;
  /// An R32F texture with its first row at the bottom of `place`, cut to `clip`.
  void draw(GLuint texture, const Rect& place, const Rect& clip, float gain, GreyRange greys) const;
  /// Framebuffer pixels to a window unit.
  glm::vec2 density() const { return density_; }
  ImageSize size() const { return {size_.x, size_.y}; }
  /// The frame as RGB, top row first.
  std::vector<std::uint8_t> read() const;

 private:
  /// x, y, width and height, as GL counts them.
  glm::ivec4 in_pixels(const Rect& rect) const;

  gl::Program program_;
  gl::VertexArray no_attributes_;
  glm::vec2 density_{1};
  glm::ivec2 size_{0};
};

}  // namespace conestream::viewer
