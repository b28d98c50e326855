#include "viewer/ray_caster.hpp"

#include <algorithm>
#include <cmath>
#include <glm/common.hpp>
#include <glm/gtc/type_ptr.hpp>

#include "base/stopwatch.hpp"
#include "gl/program.hpp"

namespace conestream::viewer {
namespace {

// Where a pass's rays lie in their pixels, from the centre. Each four have a row and a column to themselves.
glm::vec2 ray_shift(int pass) {
  static constexpr std::array<glm::vec2, 4> rooks{{{1, 3}, {-1, -3}, {3, -1}, {-3, 1}}};
  return rooks[pass % 4] / 8.0F + (pass < 4 ? glm::vec2(0) : rooks[pass / 4] / 24.0F);
}

}  // namespace

RayCaster::RayCaster(gl::Context& context)
    : context_(context),
      passes_(context.device().software ? 4 : 16),
      target_(gl::make_framebuffer("3D view")),
      no_attributes_(gl::make_vertex_array("3D view")) {}

void RayCaster::advance(const Job& job, double budget_seconds, bool hurry) {
  constexpr int live_bands = 12;
  const double rays = rays_per_second_ * budget_seconds;
  const bool new_view = job.view != front_.job.view || job.grid != front_.job.grid;
  if (new_view || (hurry && job.greys != front_.job.greys)) {
    begin(job, std::max(2 * rays, 72.0 * 72), true);
    cast(back_, back_.size.y);
  } else {
    const bool wanted = front_.coarse || job != front_.job;
    if (!back_.texture && wanted)
      begin(job, job.live ? std::max(live_bands * rays, 120.0 * 120) : 1e9, false);
    if (Picture& picture = back_.texture ? back_ : front_; picture.passes_done < passes_) {
      const int least_rows = 1 + picture.size.y / (picture.job.live ? live_bands + 4 : 64);
      cast(picture, std::max(least_rows, static_cast<int>(std::min(rays / picture.size.x, 1e5))));
    }
  }
  if (back_.passes_done > 0) front_ = std::exchange(back_, {});
  busy_ = back_.texture || front_.coarse || job != front_.job || front_.passes_done < passes_;
}

void RayCaster::begin(const Job& job, double rays, bool coarse) {
  const double scale = std::min(1.0, std::sqrt(rays / job.view.size.x / job.view.size.y));
  back_ = {job,
           glm::max(glm::ivec2(glm::dvec2(job.view.size) * scale), 1),
           gl::make_texture(GL_TEXTURE_2D, GL_LINEAR, GL_CLAMP_TO_EDGE, "3D view"),
           0,
           0,
           coarse && scale < 1};
  glTextureStorage2D(back_.texture.id(), 1, GL_RGBA8, back_.size.x, back_.size.y);
}

void RayCaster::cast(Picture& picture, int rows) {
  rows = std::min(rows, picture.size.y - picture.rows_done);
  const Job& job = picture.job;
  gl::Program& program = programs_[job.view.shaded ? 1 : 0];
  const bool compiling = !program;
  if (compiling) {
    program = gl::load_program("shaders/viewer_quad.vert", "shaders/viewer_ray.frag",
                               {{"SHADED", job.view.shaded}});
  }
  const Grid box = job.volume->samples.section.lattice.within(job.grid);
  const glm::vec3 extent_mm(glm::dvec3(box.size) * box.spacing_mm);
  const glm::vec3 offset_mm(job.grid.centre_mm() - box.centre_mm());
  // No finer than a voxel or than a pixel, and never so fine that a ray takes long.
  const float step_mm =
      std::max({static_cast<float>(std::min({box.spacing_mm.x, box.spacing_mm.y, box.spacing_mm.z})),
                std::min(job.view.half_extent_mm.y / picture.size.y, glm::length(extent_mm) / 128),
                glm::length(extent_mm) / 1024});

  const int pass = picture.passes_done;
  const glm::vec2 shift = 2.0F * ray_shift(pass) / glm::vec2(picture.size);

  context_.finish();  // The rest of the frame is not the rays' cost.
  const Stopwatch stopwatch;
  glNamedFramebufferTexture(target_.id(), GL_COLOR_ATTACHMENT0, picture.texture.id(), 0);
  glBindFramebuffer(GL_DRAW_FRAMEBUFFER, target_.id());
  glViewport(0, 0, picture.size.x, picture.size.y);
  glEnable(GL_SCISSOR_TEST);
  glScissor(0, picture.rows_done, picture.size.x, rows);
  glUseProgram(program.id());
  glBindVertexArray(no_attributes_.id());
  glBindTextureUnit(0, job.volume->samples.texture.id());
  glUniformMatrix3fv(0, 1, GL_FALSE, glm::value_ptr(job.view.world_from_view));
  glUniform3f(1, job.view.half_extent_mm.x, job.view.half_extent_mm.y, step_mm);
  glUniform3fv(2, 1, glm::value_ptr(extent_mm));
  glUniform3fv(3, 1, glm::value_ptr(offset_mm));
  glUniform2f(4, job.volume->gain / job.greys.width(), -job.greys.low / job.greys.width());
  glUniform3f(5, shift.x, shift.y, 0.618034F * pass);
  if (job.view.shaded) {
    const Cut cut = job.view.cut.value_or(Cut{box.centre_mm(), glm::dmat3(1)});
    const glm::vec3 corner_mm(cut.corner_mm - box.centre_mm());
    glUniform4f(6, corner_mm.x, corner_mm.y, corner_mm.z, job.view.cut ? 1 : 0);
    glUniformMatrix3fv(7, 1, GL_FALSE, glm::value_ptr(glm::mat3(cut.normals)));
    const glm::vec2 signs(pass % 2 == 0 ? 1 : -1, pass % 4 < 2 ? 1 : -1);  // The corners of a tetrahedron.
    glUniform3f(8, 0.5F * signs.x, 0.5F * signs.y, 0.5F * signs.x * signs.y);
  }
  if (pass > 0) {  // A running mean.
    glEnable(GL_BLEND);
    glBlendColor(0, 0, 0, 1.0F / (pass + 1));
    glBlendFunc(GL_CONSTANT_ALPHA, GL_ONE_MINUS_CONSTANT_ALPHA);
  }
  glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
  glDisable(GL_BLEND);
  glDisable(GL_SCISSOR_TEST);
  glBindFramebuffer(GL_DRAW_FRAMEBUFFER, 0);
  // The wait includes whatever reconstruction the device is doing, so a busy device is given fewer rays.
  context_.finish();
  picture.rows_done = (picture.rows_done + rows) % picture.size.y;
  if (picture.rows_done == 0) ++picture.passes_done;
  if (compiling) return;
  // Bands that miss the volume cost nothing, and must not promise too much for those that follow.
  const double measured = rows * picture.size.x / std::max(stopwatch.seconds(), 1e-5);
  rays_per_second_ *= std::clamp(std::sqrt(measured / rays_per_second_), 0.5, 1.3);
}

}  // namespace conestream::viewer
