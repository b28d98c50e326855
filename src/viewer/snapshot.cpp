#include "viewer/snapshot.hpp"

#include "base/rounding.hpp"

namespace conestream::viewer {

Lattice Lattice::plane(const Grid& grid, int axis, int index) {
  Lattice lattice{.counts = grid.size, .across = axis};
  lattice.first[axis] = index;
  lattice.counts[axis] = 1;
  return lattice;
}

Lattice Lattice::reduced(const Grid& grid, int side) {
  const glm::ivec3 step = (grid.size + side - 1) / side;
  const glm::ivec3 counts = (grid.size + step - 1) / step;
  return {(grid.size - 1 - (counts - 1) * step) / 2, step, counts};
}

Lattice Lattice::averaged(const Grid& grid, int side, bool quick) {
  Lattice lattice;
  for (int axis = 0; axis < 3; ++axis) {
    const int least_step = divide_up(grid.size[axis], side);
    lattice.taps[axis] = quick && least_step > 3 ? 2 : least_step;
    lattice.step[axis] = round_up(least_step, lattice.taps[axis]);
  }
  lattice.counts = grid.size / lattice.step;
  lattice.first = (grid.size - lattice.counts * lattice.step + lattice.tap_step() - 1) / 2;
  return lattice;
}

Lattice Lattice::sparse(const Grid& grid, std::size_t voxels) {
  int side = 256;
  while (Grid{reduced(grid, side).counts}.voxel_count() > voxels) side -= 1 + side / 8;
  return reduced(grid, side);
}

Grid Lattice::within(const Grid& grid) const {
  return {counts, grid.spacing_mm * glm::dvec3(step),
          grid.position_mm(glm::dvec3(first) + 0.5 * glm::dvec3(step - tap_step()))};
}

Plane Section::plane(const Grid& grid) const {
  if (resampled) return *resampled;
  const Grid box = lattice.within(grid);
  const glm::dmat4 steps_mm = box.world_from_voxel();
  return {box.centre_mm(),
          steps_mm[lattice.axes().x],
          steps_mm[lattice.axes().y],
          {lattice.shape().x, lattice.shape().y}};
}

void Samples::make_texture() {
  const Lattice& lattice = section.lattice;
  const glm::ivec3 shape = lattice.shape();
  texture = gl::make_texture(lattice.across < 0 ? GL_TEXTURE_3D : GL_TEXTURE_2D, GL_LINEAR, GL_CLAMP_TO_EDGE,
                             "shown voxels");
  if (lattice.across < 0) {
    glTextureStorage3D(texture.id(), 1, GL_R32F, shape.x, shape.y, shape.z);
  } else {
    glTextureStorage2D(texture.id(), 1, GL_R32F, shape.x, shape.y);
  }
}

void Samples::to_device() {
  if (texture) return;
  make_texture();
  const Lattice& lattice = section.lattice;
  const glm::ivec3 shape = lattice.shape();
  if (lattice.across < 0) {
    glTextureSubImage3D(texture.id(), 0, 0, 0, 0, shape.x, shape.y, shape.z, GL_RED, GL_FLOAT, values.data());
  } else {
    glTextureSubImage2D(texture.id(), 0, 0, 0, shape.x, shape.y, GL_RED, GL_FLOAT, values.data());
  }
  values = std::vector<float>();
}

void Samples::to_host() {
  if (!texture) return;
  values.resize(Grid{section.lattice.counts}.voxel_count());
  glGetTextureImage(texture.id(), 0, GL_RED, GL_FLOAT, static_cast<GLsizei>(values.size() * sizeof(float)),
                    values.data());
  texture = {};
}

std::vector<Samples*> Snapshot::parts() {
  std::vector<Samples*> present;
  for (std::optional<Samples>* part : {&planes[0], &planes[1], &planes[2], &reduced, &sparse}) {
    if (*part) present.push_back(&**part);
  }
  return present;
}

}  // namespace conestream::viewer
