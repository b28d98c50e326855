#include "geometry/region.hpp"

#include <glm/geometric.hpp>

#include "support/catch.hpp"

namespace conestream {

TEST_CASE("a region's spans hold exactly the voxels inside it") {
  const Grid grid = Grid::centred({23, 19, 27}, {1.1, 1.3, 0.9});
  const Region region{
      {1, -2, 0.5},  glm::normalize(glm::dvec3(0.2, 0.1, 1)), 9.3, 8.1, 11.2, {-7.05, -20, -20},
      {20, 6.01, 20}};
  int inside_count = 0;
  int wrong = 0;
  for (int index = 0; index < static_cast<int>(grid.voxel_count()); ++index) {
    const glm::ivec3 voxel(index % 23, index / 23 % 19, index / 23 / 19);
    const glm::dvec3 at = grid.position_mm(voxel);
    const glm::dvec3 offset = at - region.centre_mm;
    const bool inside = glm::length(glm::cross(offset, region.axis)) <= 9.3 &&
                        std::abs(glm::dot(offset, region.axis)) <= 8.1 && glm::length(offset) <= 11.2 &&
                        at.x >= -7.05 && at.y <= 6.01;
    inside_count += inside ? 1 : 0;
    for (int axis = 0; axis < 3; ++axis)
      wrong += region.span(grid, axis, voxel).contains(voxel[axis]) == inside ? 0 : 1;
  }
  CHECK(inside_count > 1000);
  CHECK(wrong == 0);
}

}  // namespace conestream
