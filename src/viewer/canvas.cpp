#include "viewer/canvas.hpp"

#include <algorithm>
#include <glm/common.hpp>

#include "gl/program.hpp"

namespace conestream::viewer {

Canvas::Canvas()
    : program_(gl::load_program("shaders/viewer_quad.vert", "shaders/viewer_picture.frag")),
      no_attributes_(gl::make_vertex_array("picture")) {}

void Canvas::begin() {
  const ImGuiIO& io = ImGui::GetIO();
  density_ = from_im(io.DisplayFramebufferScale);
  size_ = glm::round(from_im(io.DisplaySize) * density_);
  glBindFramebuffer(GL_FRAMEBUFFER, 0);
  const ImVec4 ink = ImGui::ColorConvertU32ToFloat4(colour::panel);
  glClearBufferfv(GL_COLOR, 0, &ink.x);
}

glm::ivec4 Canvas::in_pixels(const Rect& rect) const {
  const glm::ivec2 low(glm::round(rect.low * density_));
  const glm::ivec2 high(glm::round(rect.high * density_));
  return {low.x, size_.y - high.y, glm::max(high - low, 0)};
}

void Canvas::clear(const Rect& rect, ImU32 ink) const {
  const glm::ivec4 box = in_pixels(rect);
  const ImVec4 channels = ImGui::ColorConvertU32ToFloat4(ink);
  glEnable(GL_SCISSOR_TEST);
  glScissor(box.x, box.y, box.z, box.w);
  glClearBufferfv(GL_COLOR, 0, &channels.x);
  glDisable(GL_SCISSOR_TEST);
}

void Canvas::draw(GLuint texture, const Rect& place, bool upside_down, GreyRange greys) const {
  const Placement in_texture = [&](glm::dvec2 point) {
    const glm::dvec2 share = (point - glm::dvec2(place.low)) / glm::dvec2(place.size());
    return upside_down ? glm::dvec3(1 - share.x, share.y, 0) : glm::dvec3(share.x, 1 - share.y, 0);
  };
  draw_placed(texture, place, in_texture, in_texture, 1, greys);
}

void Canvas::draw(const Slice& slice, const PaneMapping& mapping, GreyRange greys) const {
  if (!slice.faces(mapping.frame[2])) return;
  const Grid& grid = mapping.grid;
  const glm::dvec2 size(slice.plane.size.columns, slice.plane.size.rows);
  Rect covered{glm::vec2(FLT_MAX), glm::vec2(-FLT_MAX)};
  for (const glm::dvec2 corner : {glm::dvec2(0), size, glm::dvec2(size.x, 0), glm::dvec2(0, size.y)}) {
    const glm::vec2 point = mapping.point(slice.plane.position_mm(corner - 0.5));
    covered = {glm::min(covered.low, point), glm::max(covered.high, point)};
  }
  draw_placed(
      slice.texture.id(),
      {glm::max(covered.low, mapping.pane.low), glm::min(covered.high, mapping.pane.high)},
      [&](glm::dvec2 point) { return glm::dvec3((slice.pixel(mapping.world_mm(point)) + 0.5) / size, 0); },
      [&](glm::dvec2 point) {
        return ((mapping.world_mm(point) - grid.origin_mm) / grid.spacing_mm + 0.5) / glm::dvec3(grid.size);
      },
      slice.gain, greys);
}

void Canvas::draw_placed(GLuint texture, const Rect& clip, const Placement& in_texture,
                         const Placement& in_box, float gain, GreyRange greys) const {
  if (!(clip.size().x > 0 && clip.size().y > 0)) return;
  const auto set_placement = [&](GLint location, const Placement& placement) {
    const auto at = [&](double x, double y) {
      return placement(glm::dvec2(x, size_.y - y) / glm::dvec2(density_));
    };
    const glm::mat3 from_pixel(glm::dmat3(at(1, 0) - at(0, 0), at(0, 1) - at(0, 0), at(0, 0)));
    glUniformMatrix3fv(location, 1, GL_FALSE, &from_pixel[0].x);
  };
  const glm::ivec4 box = in_pixels(clip);
  glViewport(box.x, box.y, box.z, box.w);
  glUseProgram(program_.id());
  glBindVertexArray(no_attributes_.id());
  glBindTextureUnit(0, texture);
  set_placement(0, in_texture);
  set_placement(2, in_box);
  glUniform2f(1, gain / greys.width(), -greys.low / greys.width());
  glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
}

std::vector<std::uint8_t> Canvas::read() const {
  std::vector<std::uint8_t> pixels(3 * size().pixel_count());
  glReadnPixels(0, 0, size_.x, size_.y, GL_RGB, GL_UNSIGNED_BYTE, static_cast<GLsizei>(pixels.size()),
                pixels.data());
  const auto row = [&](int index) { return pixels.begin() + std::ptrdiff_t{3} * size_.x * index; };
  for (int y = 0; y < size_.y / 2; ++y) std::swap_ranges(row(y), row(y + 1), row(size_.y - 1 - y));
  return pixels;
}

}  // namespace conestream::viewer
