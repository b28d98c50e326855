// Through the public header and the shared library alone.
#include "conestream/projector.hpp"

#include <cmath>
#include <thread>

#include "support/catch.hpp"
#include "support/dot_product.hpp"

namespace conestream {
namespace {

constexpr std::size_t box_voxels = std::size_t{25} * 21 * 19;
constexpr std::size_t box_view_pixels = std::size_t{48} * 20;

ScanSetup box_setup() {
  return {.columns = 48,
          .rows = 20,
          .options = {{"parallel", "true"},
                      {"pixel", "1"},
                      {"size", "25,21,19"},
                      {"spacing", "2,1.5,1"},
                      {"threads", "3"}},
          .angles_deg = {0, 37, 90, 160}};
}

}  // namespace

TEST_CASE("The public projector gives a box's chords, and its adjoint is the transpose") {
  Projector projector(box_setup());
  CHECK(projector.views() == 4);
  CHECK(projector.layout().size == std::array{25, 21, 19});
  CHECK(projector.messages().empty());
  const std::vector<float> ones(box_voxels, 1);
  std::vector<float> chords_mm(2 * box_view_pixels);
  projector.forward(ones, chords_mm, std::array{2, 0});
  constexpr std::size_t middle = 10 * 48 + 24;
  CHECK(chords_mm[middle] == Approx(21 * 1.5));
  CHECK(chords_mm[box_view_pixels + middle] == Approx(25 * 2));

  std::vector<float> y(4 * box_view_pixels);
  for (std::size_t pixel = 0; pixel < y.size(); ++pixel) y[pixel] = static_cast<float>(pixel * pixel % 17);
  std::vector<float> projected(y.size());
  std::vector<float> spread(box_voxels);
  {
    const std::jthread other([&] { projector.forward(ones, projected); });
    projector.adjoint(y, spread);
  }
  CHECK(test::dot_product(projected, y) == Approx(test::dot_product(ones, spread)).epsilon(1e-5));
}

TEST_CASE("The public projector refuses wrong sizes, views and options") {
  Projector projector(box_setup());
  std::vector<float> voxels(box_voxels);
  std::vector<float> one_view(box_view_pixels);
  CHECK_THROWS_AS(projector.forward(voxels, one_view), InputError);
  CHECK_THROWS_AS(projector.forward(voxels, one_view, std::array{4}), InputError);
  CHECK_THROWS_AS(projector.adjoint(one_view, voxels, std::array{-1}), InputError);
  CHECK_THROWS_AS(projector.adjoint(one_view, std::span(voxels).first(7), std::array{0}), InputError);
  ScanSetup setup = box_setup();
  setup.options["filter"] = "hann";
  CHECK_THROWS_AS(Projector(setup), InputError);
}

}  // namespace conestream
