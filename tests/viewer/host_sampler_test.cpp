#include "viewer/host_sampler.hpp"

#include <cmath>
#include <glm/common.hpp>
#include <glm/geometric.hpp>

#include "support/catch.hpp"

namespace conestream::viewer {
namespace {

const Grid uneven_grid{{50, 37, 91}, {1, 1.5, 0.75}, {-20, 7, 100}};

// Interpolation and averaging both keep a linear function as it is.
double slope_at(glm::dvec3 point_mm) {
  return glm::dot(point_mm - uneven_grid.origin_mm, glm::dvec3(0.3, -0.2, 0.5));
}

// The slope, plus a chequerboard of single voxels.
Volume sloping_volume(float chequer) {
  Volume volume(uneven_grid);
  for (int z = 0; z < uneven_grid.size.z; ++z) {
    for (int y = 0; y < uneven_grid.size.y; ++y) {
      for (int x = 0; x < uneven_grid.size.x; ++x)
        volume.at({x, y, z}) =
            slope_at(uneven_grid.position_mm({x, y, z})) + ((x + y + z) % 2 == 0 ? chequer : -chequer);
    }
  }
  return volume;
}

}  // namespace

TEST_CASE("An oblique plane has the values at its own points, by tiles and by slabs, fine or coarse") {
  const Volume volume = sloping_volume(0);
  for (const bool in_place : {true, false}) {
    for (const double step_mm : {0.3, 1.1, 4.0}) {
      CAPTURE(in_place, step_mm);
      const Plane plane{uneven_grid.centre_mm() + 0.37,
                        step_mm * glm::dvec3(0.48, 0.64, 0.6),
                        step_mm * glm::dvec3(-0.36, -0.48, 0.8),
                        {83, 70}};
      HostSampler sampler = HostSampler::of(volume);
      sampler.in_place = in_place;
      Samples samples{Section::of(plane)};
      sampler.fill(samples);
      double worst = 0;
      for (int row = 0; row < 70; ++row) {
        for (int column = 0; column < 83; ++column) {
          const glm::dvec3 inside_mm = glm::clamp(plane.position_mm({column, row}), uneven_grid.origin_mm,
                                                  uneven_grid.position_mm(uneven_grid.size - 1));
          worst = std::max(worst, std::abs(samples.values[83 * row + column] - slope_at(inside_mm)));
        }
      }
      CHECK(worst < 1e-4);
    }
  }
}

TEST_CASE("The 3D view's volume is in its place, and detail too fine for it leaves no pattern") {
  for (const bool quick : {false, true}) {
    for (const int side : {25, 13, 7}) {
      CAPTURE(quick, side);
      // At 25 a side, the cells are 2 × 2 × 4 voxels.
      const Volume volume = sloping_volume(side == 25 ? 100 : 0);
      Samples samples{{Lattice::averaged(uneven_grid, side, quick)}};
      HostSampler::of(volume).fill(samples);
      const Grid cells = samples.section.lattice.within(uneven_grid);
      CHECK(std::max({cells.size.x, cells.size.y, cells.size.z}) <= side);
      CHECK(glm::distance(cells.centre_mm(), uneven_grid.centre_mm()) < 1);
      double worst = 0;
      for (int z = 0; z < cells.size.z; ++z) {
        for (int y = 0; y < cells.size.y; ++y) {
          for (int x = 0; x < cells.size.x; ++x)
            worst = std::max(worst, std::abs(samples.values[cells.index({x, y, z})] -
                                             slope_at(cells.position_mm({x, y, z}))));
        }
      }
      CHECK(worst < 1e-3);
    }
  }
}

}  // namespace conestream::viewer
