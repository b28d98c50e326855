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

void Canvas::draw(GLuint texture, const Rect& place, const Rect& clip, float gain, GreyRange greys) const {
  const Rect seen{glm::max(place.low, clip.low), glm::min(place.high, clip.high)};
  if (!(seen.size().x > 0 && seen.size().y > 0)) return;
  const glm::ivec4 box = in_pixels(seen);
  const glm::vec2 corner(place.low.x * density_.x, size_.y - place.high.y * density_.y);
  const glm::vec2 per_pixel = 1.0F / (place.size() * density_);
  glViewport(box.x, box.y, box.z, box.w);
  glUseProgram(program_.id());
  glBindVertexArray(no_attributes_.id());
  glBindTextureUnit(0, texture);
  glUniform4f(0, corner.x, corner.y, per_pixel.x, per_pixel.y);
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
