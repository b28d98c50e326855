#pragma once

#include <array>
#include <optional>
#include <vector>

#include "geometry/grid.hpp"
#include "geometry/plane.hpp"
#include "gl/objects.hpp"

namespace conestream::viewer {

/// The voxels at first + index·step, or the means of cells that begin there.
struct Lattice {
  glm::ivec3 first{0};
  glm::ivec3 step{1};
  glm::ivec3 counts{0};
  int across = -1;     ///< The axis that a plane lies across; -1 for a box.
  glm::ivec3 taps{1};  ///< Voxels in each mean, evenly spaced through its cell.

  static Lattice plane(const Grid& grid, int axis, int index);
  /// Centred, with at most `side` voxels along each axis.
  static Lattice reduced(const Grid& grid, int side);
  /// Likewise, but of means, as skipping voxels turns fine detail into moiré. To be `quick`, cells of more
  /// than three voxels a side are tapped twice a side.
  static Lattice averaged(const Grid& grid, int side, bool quick);
  /// Evenly spread, with at most this many voxels.
  static Lattice sparse(const Grid& grid, std::size_t voxels);

  glm::ivec3 tap_step() const { return step / taps; }
  /// The volume's axes along a texture's width, height and depth.
  glm::ivec3 axes() const { return plane_axes(across < 0 ? 2 : across); }
  glm::ivec3 shape() const { return {counts[axes().x], counts[axes().y], counts[axes().z]}; }
  Grid within(const Grid& grid) const;
  bool operator==(const Lattice&) const = default;
};

/// What is taken from a volume: a lattice of its voxels, or a plane that passes between them.
struct Section {
  Lattice lattice;  ///< For a resampled plane, only its shape.
  std::optional<Plane> resampled;

  static Section of(const Plane& plane) {
    return {{.counts = {plane.size.columns, plane.size.rows, 1}, .across = 2}, plane};
  }
  /// Not for a box.
  Plane plane(const Grid& grid) const;
  bool operator==(const Section&) const = default;
};

/// A section's values: on the host, x fastest, or in an R32F texture that is 2D for a plane and 3D for a box.
struct Samples {
  Section section;
  std::vector<float> values;
  gl::Texture texture;

  void make_texture();
  /// Moves host values, if that is where they are, to a texture.
  void to_device();
  void to_host();
};

/// The parts of a volume that the window shows, taken at one moment. Parts that have not changed are absent.
struct Snapshot {
  Grid grid;
  int up_axis = 2;
  bool per_mm = false;  ///< Whether the values are known to be attenuation.
  float gain = 1;       ///< Scales the sums of an unfinished scan to what they will become.
  bool empty = false;   ///< No view is in the volume yet.
  std::array<std::optional<Samples>, 3> planes;  ///< For each pane.
  std::optional<Samples> reduced;                ///< For the ray caster.
  std::optional<Samples> sparse;                 ///< For the histogram.
  gl::Fence drawn;  ///< Once it has passed, another context may read the textures.

  std::vector<Samples*> parts();
};

}  // namespace conestream::viewer
