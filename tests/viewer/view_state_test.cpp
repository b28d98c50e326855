#include "viewer/view_state.hpp"

#include <cmath>
#include <glm/geometric.hpp>
#include <limits>
#include <numeric>

#include "support/catch.hpp"
#include "viewer/snapshot.hpp"

namespace conestream::viewer {

TEST_CASE("Automatic greys ignore specks and values that are not numbers") {
  std::vector<float> values(10000, 0.0F);
  std::fill_n(values.begin(), 3000, 0.005F);
  values[5000] = 0.05F;
  values[5001] = std::numeric_limits<float>::quiet_NaN();
  values[5002] = std::numeric_limits<float>::infinity();
  const Histogram histogram = Histogram::of(values, 4, true);
  CHECK(histogram.automatic.low == 0);
  CHECK(histogram.automatic.high > 0.02F);
  CHECK(histogram.automatic.high < 0.025F);
  CHECK(std::accumulate(histogram.counts.begin(), histogram.counts.end(), 0) == 9997);
}

TEST_CASE("Automatic greys suit a small object, Hounsfield units and a blank volume") {
  std::vector<float> values(10000, -1000.0F);
  CHECK(Histogram::of(values, 1, false).automatic.width() > 0);
  CHECK(Histogram::of({}, 1, false).automatic.width() > 0);
  std::fill_n(values.begin(), 10, 500.0F);
  const GreyRange greys = Histogram::of(values, 1, false).automatic;
  CHECK(greys.low == -1000);
  CHECK(greys.high >= 500);
}

TEST_CASE("Greys follow large changes only") {
  CHECK(steadied({0, 1}, {0, 1.1F}).high == 1);
  CHECK(steadied({0, 1}, {0, 0.5F}).high == 0.5F);
}

TEST_CASE("Scale bars have round lengths") {
  CHECK(scale_bar_mm(87) == 50);
  CHECK(scale_bar_mm(100) == 100);
  CHECK(std::abs(scale_bar_mm(0.031) - 0.02) < 1e-12);
}

TEST_CASE("The camera is upright and does not mirror, whichever axis is up") {
  for (int axis = 0; axis < 3; ++axis) {
    const glm::mat3 frame = Camera{.up_axis = axis}.world_from_view();
    CHECK(frame[0][axis] == 0);
    CHECK(frame[1][axis] > 0.8F);
    CHECK(glm::distance(glm::cross(frame[0], frame[1]), frame[2]) < 1e-6F);
  }
}

TEST_CASE("Reduced lattices stay inside the grid and about its centre") {
  for (const glm::ivec3 size : {glm::ivec3(1, 129, 1000), glm::ivec3(4096, 127, 257)}) {
    const Grid grid{size};
    for (const Lattice& lattice : {Lattice::reduced(grid, 128), Lattice::sparse(grid, 5000)}) {
      const glm::ivec3 after = size - 1 - lattice.first - (lattice.counts - 1) * lattice.step;
      for (int axis = 0; axis < 3; ++axis) {
        CHECK(lattice.first[axis] >= 0);
        CHECK((after[axis] == lattice.first[axis] || after[axis] == lattice.first[axis] + 1));
      }
    }
    CHECK(Grid{Lattice::sparse(grid, 5000).counts}.voxel_count() <= 5000);
  }
}

}  // namespace conestream::viewer
