#pragma once

#include <glm/mat3x3.hpp>
#include <string>
#include <vector>

#include "geometry/grid.hpp"
#include "geometry/pose.hpp"

namespace conestream {

struct Ellipsoid {
  glm::dvec3 centre_mm{0};
  glm::dvec3 semi_axes_mm{1};
  glm::dmat3 world_from_body{1};  ///< A rotation.
  double density_per_mm = 0;      ///< Added to whatever else is there.
};

struct Phantom {
  std::vector<Ellipsoid> ellipsoids;
};

/// A built-in phantom by name, or a phantom file. Its unit length becomes `radius_mm`.
Phantom load_phantom(const std::string& name_or_file, double radius_mm);
std::vector<std::string> built_in_phantoms();

/// Exact line integrals through the pixels' centres.
void project_phantom(const Phantom& phantom, const Pose& pose, ImageSize size, Image& line_integrals);

/// The density at the voxels' centres.
Volume sample_phantom(const Phantom& phantom, const Grid& grid);

}  // namespace conestream
