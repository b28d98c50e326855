#include "viewer/view_state.hpp"

#include <cmath>
#include <glm/geometric.hpp>
#include <limits>
#include <numeric>

#include "support/catch.hpp"
#include "viewer/pane_mapping.hpp"
#include "viewer/snapshot.hpp"
#include "viewer/thumbnail.hpp"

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
    const glm::mat3 frame = Camera{}.world_from_view({axis});
    CHECK(frame[0][axis] == 0);
    CHECK(frame[1][axis] > 0.8F);
    CHECK(glm::distance(glm::cross(frame[0], frame[1]), frame[2]) < 1e-6F);
  }
}

TEST_CASE("No way of standing the volume mirrors it, and all 24 can be had") {
  std::vector<glm::dmat3> seen;
  for (int choice = 0; choice < 24; ++choice) {
    const Upright upright{choice % 3, choice / 3 % 2 == 1, choice / 6};
    const glm::dmat3 directions = upright.directions();
    CHECK(glm::cross(directions[0], directions[1]) == directions[2]);
    CHECK(directions[2][upright.axis] == (upright.flipped ? -1 : 1));
    CHECK(std::ranges::count(seen, directions) == 0);
    seen.push_back(directions);
  }
}

TEST_CASE("Turned planes stay at right angles, and the crosshair stays in its plane and in the volume") {
  const Grid grid{{31, 20, 12}, {1, 2, 1.5}, {-7, 3, 100}};
  ViewState view;
  view.reset(grid);
  view.ruler = {0, {view.crosshair_mm, view.crosshair_mm + glm::dvec3(0, 3, 4)}};
  view.turn_others(2, 0.5);
  CHECK(view.straight(2));
  CHECK(glm::distance(view.frames[0][2], glm::dvec3(std::cos(0.5), std::sin(0.5), 0)) < 1e-12);
  view.turn_others(1, -0.3);
  for (int pane = 0; pane < 3; ++pane)
    CHECK(std::abs(glm::dot(view.frames[pane][2], view.frames[(pane + 1) % 3][2])) < 1e-12);
  const glm::dvec3 ruler_mm = (view.ruler->ends_mm[1] - view.ruler->ends_mm[0]) * view.frames[0];
  CHECK(glm::distance(ruler_mm, glm::dvec3(3, 4, 0)) < 1e-12);

  const auto plane = [&] {
    return PaneMapping(view, grid, 0, {{0, 0}, {400, 300}}, 8).visible_plane(0.1, 1);
  };
  const std::optional<Plane> before = plane();
  const glm::dvec3 start_mm = view.crosshair_mm;
  view.move_crosshair(start_mm + 500.0 * view.frames[0][0], grid, false);
  CHECK(glm::distance(view.crosshair_mm, start_mm) > 10);
  CHECK(in_volume(grid, view.crosshair_mm));
  CHECK(plane() == before);
}

TEST_CASE("A pane asks for what it shows, no finer than is useful and no more than 1024 a side") {
  const Grid grid = Grid::centred({64, 48, 40}, glm::dvec3(2));
  ViewState view;
  view.reset(grid);
  const auto plane = [&](double finest_mm, float density) {
    return PaneMapping(view, grid, 2, {{0, 0}, {640, 480}}, 0).visible_plane(finest_mm, density);
  };
  CHECK(plane(0.01, 1)->column_step_mm.x == 0.2);
  CHECK(plane(0.5, 1)->size == ImageSize{257, 193});
  CHECK(plane(0.01, 4)->size.columns <= 1024);
  CHECK(plane(0.01, 4)->size.columns > 1000);
  view.zoom = 10;
  view.pan_mm = {20, -10, 0};
  CHECK(plane(0.01, 1)->column_step_mm.x == 0.02);
  CHECK(glm::distance(plane(0.01, 1)->centre_mm, glm::dvec3(20, -10, 1)) < 0.02);
  view.pan_mm.x = 100;
  CHECK(!plane(0.01, 1));
}

TEST_CASE("Counts are shown as attenuation, whatever the dark level and a few bad pixels") {
  Image frame({200, 10});
  for (int row = 0; row < 10; ++row) {
    for (int column = 0; column < 200; ++column)
      frame.at(column, row) = 100 + 40000 * std::exp(-std::floor(column / 40.0F));
  }
  frame.at(3, 1) = 0;
  frame.at(4, 1) = 1e9;
  frame.at(5, 1) = std::numeric_limits<float>::quiet_NaN();
  Thumbnail thumbnail =
      Thumbnail::of(frame, false, CountScale::of({.counts = true, .dark = Image({200, 1}, 100)}));
  const GreyRange greys = thumbnail.develop();
  for (int band = 0; band < 5; ++band)
    CHECK(std::abs((thumbnail.image.at(40 * band, 5) - greys.low) / greys.width() - band / 4.4) < 1e-3);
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
