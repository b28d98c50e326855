#pragma once

#include "backends/gl/slice_stack.hpp"
#include "viewer/snapshot.hpp"

namespace conestream::viewer {

/// Draws sections from a backprojector's slice stack, in its context and between two of its passes. The
/// window then never reads a texture that the ping-pong is moving, and neither side waits for the other.
class StackSampler {
 public:
  StackSampler();
  /// The same values as HostSampler gives.
  void draw(const SliceStack& stack, const Grid& grid, Samples& samples) const;

 private:
  void draw_lattice(const SliceStack& stack, const Samples& samples) const;
  void draw_plane(const SliceStack& stack, const Grid& grid, const Samples& samples) const;

  gl::Program lattice_program_;
  gl::Program plane_program_;
  gl::Framebuffer target_;
  gl::VertexArray no_attributes_;
};

}  // namespace conestream::viewer
