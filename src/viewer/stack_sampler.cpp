#include "viewer/stack_sampler.hpp"

#include "gl/program.hpp"

namespace conestream::viewer {
namespace {

void bind_block(const SliceStack& stack, int block) {
  const Range slices = stack.layout().slices_of(block);
  glBindTextureUnit(0, stack.texture(block));
  glUniform3i(3, stack.layout().pack, slices.begin, slices.end);
}

}  // namespace

StackSampler::StackSampler()
    : lattice_program_(gl::load_program("shaders/viewer_quad.vert", "shaders/viewer_sample.frag")),
      plane_program_(
          gl::load_program("shaders/viewer_quad.vert", "shaders/viewer_sample.frag", {{"RESAMPLED", 1}})),
      target_(gl::make_framebuffer("shown voxels")),
      no_attributes_(gl::make_vertex_array("shown voxels")) {}

void StackSampler::draw(const SliceStack& stack, const Grid& grid, Samples& samples) const {
  CONESTREAM_CHECK(!stack.layout().quadrants);
  const auto& [lattice, resampled] = samples.section;
  samples.make_texture();
  glBindVertexArray(no_attributes_.id());
  glBindFramebuffer(GL_DRAW_FRAMEBUFFER, target_.id());
  glViewport(0, 0, lattice.shape().x, lattice.shape().y);
  // A sample's voxels may lie in several blocks, and each adds its part.
  if (resampled || lattice.taps != glm::ivec3(1)) {
    glClearTexImage(samples.texture.id(), 0, GL_RED, GL_FLOAT, nullptr);
    glBlendFunc(GL_ONE, GL_ONE);
    glEnable(GL_BLEND);
  }
  resampled ? draw_plane(stack, grid, samples) : draw_lattice(stack, samples);
  glDisable(GL_BLEND);
  glNamedFramebufferTexture(target_.id(), GL_COLOR_ATTACHMENT0, 0, 0);
}

void StackSampler::draw_lattice(const SliceStack& stack, const Samples& samples) const {
  const StackLayout& layout = stack.layout();
  const Lattice& lattice = samples.section.lattice;
  const glm::ivec3 axes = lattice.axes();
  const auto set_voxel = [&](GLint location, glm::ivec3 voxel) {
    glUniform3i(location, voxel[layout.axes.x], voxel[layout.axes.y], voxel[layout.axes.z]);
  };
  const auto step_along = [&](int side) {
    glm::ivec3 step(0);
    step[axes[side]] = lattice.step[axes[side]];
    return step;
  };
  glUseProgram(lattice_program_.id());
  set_voxel(1, step_along(0));
  set_voxel(2, step_along(1));
  set_voxel(4, lattice.taps);
  set_voxel(5, lattice.tap_step());
  glEnable(GL_SCISSOR_TEST);
  const int through = layout.axes.z;
  const int reach = (lattice.step - lattice.tap_step())[through];
  const auto samples_before = [&](int slice) {
    return divide_up(std::max(slice - lattice.first[through], 0), lattice.step[through]);
  };
  for (int layer = 0; layer < lattice.shape().z; ++layer) {
    if (lattice.across < 0) {
      glNamedFramebufferTextureLayer(target_.id(), GL_COLOR_ATTACHMENT0, samples.texture.id(), 0, layer);
    } else {
      glNamedFramebufferTexture(target_.id(), GL_COLOR_ATTACHMENT0, samples.texture.id(), 0);
    }
    set_voxel(0, lattice.first + layer * step_along(2));
    for (int block = 0; block < layout.blocks(); ++block) {
      // The samples that have a voxel in this block.
      glm::ivec3 low(0);
      glm::ivec3 high = lattice.counts;
      low[through] = samples_before(layout.slices_of(block).begin - reach);
      high[through] = std::min(high[through], samples_before(layout.slices_of(block).end));
      if (low[through] >= high[through] || !Range{low[axes.z], high[axes.z]}.contains(layer)) continue;
      bind_block(stack, block);
      glScissor(low[axes.x], low[axes.y], high[axes.x] - low[axes.x], high[axes.y] - low[axes.y]);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    }
  }
  glDisable(GL_SCISSOR_TEST);
}

void StackSampler::draw_plane(const SliceStack& stack, const Grid& grid, const Samples& samples) const {
  const StackLayout& layout = stack.layout();
  const Plane& plane = *samples.section.resampled;
  const auto set_voxel = [&](GLint location, glm::dvec3 offset_mm) {
    const glm::vec3 voxel(offset_mm / grid.spacing_mm);
    glUniform3f(location, voxel[layout.axes.x], voxel[layout.axes.y], voxel[layout.axes.z]);
  };
  glUseProgram(plane_program_.id());
  glNamedFramebufferTexture(target_.id(), GL_COLOR_ATTACHMENT0, samples.texture.id(), 0);
  set_voxel(0, plane.position_mm({0, 0}) - grid.origin_mm);
  set_voxel(1, plane.column_step_mm);
  set_voxel(2, plane.row_step_mm);
  glUniform3i(4, layout.size.x - 1, layout.size.y - 1, layout.size.z - 1);
  for (int block = 0; block < layout.blocks(); ++block) {
    bind_block(stack, block);
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
  }
}

}  // namespace conestream::viewer
