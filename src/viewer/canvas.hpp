#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "base/image.hpp"
#include "gl/objects.hpp"
#include "viewer/pane_mapping.hpp"
#include "viewer/slice.hpp"

namespace conestream::viewer {

/// What lies under ImGui's lists: backgrounds and grey pictures. Nothing here blends, which spares a software
/// renderer most of a frame's cost.
class Canvas {
 public:
  Canvas();

  /// Starts a frame in the panels' colour.
  void begin();
  void clear(const Rect& rect, ImU32 ink) const;
  /// An R32F texture with its first row at the bottom of `place`, or turned by half a turn.
  void draw(GLuint texture, const Rect& place, bool upside_down, GreyRange greys) const;
  /// The part of a slice that is within the volume, where the pane's mapping puts it.
  void draw(const Slice& slice, const PaneMapping& mapping, GreyRange greys) const;
  /// Framebuffer pixels to a window unit.
  glm::vec2 density() const { return density_; }
  ImageSize size() const { return {size_.x, size_.y}; }
  /// The frame as RGB, top row first.
  std::vector<std::uint8_t> read() const;

 private:
  /// From the window's coordinates to ones that run from 0 to 1. It must be affine.
  using Placement = std::function<glm::dvec3(glm::dvec2 point)>;

  void draw_placed(GLuint texture, const Rect& clip, const Placement& in_texture, const Placement& in_box,
                   float gain, GreyRange greys) const;
  /// x, y, width and height, as GL counts them.
  glm::ivec4 in_pixels(const Rect& rect) const;

  gl::Program program_;
  gl::VertexArray no_attributes_;
  glm::vec2 density_{1};
  glm::ivec2 size_{0};
};

}  // namespace conestream::viewer
