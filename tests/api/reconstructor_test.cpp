// Through the public header and the shared library alone.
#include "conestream/reconstructor.hpp"

#include <cmath>
#include <numbers>
#include <thread>

#include "support/catch.hpp"
#include "support/fixtures.hpp"

namespace conestream {
namespace {

constexpr int ball_views = 40;
constexpr double ball_per_mm = 0.02;

ScanSetup ball_setup() {
  return {.columns = 48,
          .rows = 20,
          .options = {{"parallel", "true"},
                      {"pixel", "1"},
                      {"views", "40"},
                      {"size", "25,21,9"},
                      {"spacing", "2"},
                      {"backend", "cpu"}}};
}

// A ball of radius 9 mm at (8, −4, 0) mm, which is voxel (16, 8, 4).
std::vector<float> ball_view(int view) {
  const double angle = 2 * std::numbers::pi * view / ball_views;
  const double centre_column = 23.5 - 8 * std::sin(angle) - 4 * std::cos(angle);
  std::vector<float> pixels;
  for (int row = 0; row < 20; ++row) {
    for (int column = 0; column < 48; ++column) {
      const double miss_mm = std::hypot(column - centre_column, row - 9.5);
      pixels.push_back(2 * ball_per_mm * std::sqrt(std::max(0.0, 81 - miss_mm * miss_mm)));
    }
  }
  return pixels;
}

std::vector<float> voxels_of(Reconstructor& reconstructor) {
  const std::array<int, 3> size = reconstructor.layout().size;
  std::vector<float> voxels(static_cast<std::size_t>(size[0]) * size[1] * size[2]);
  reconstructor.snapshot(voxels);
  return voxels;
}

void check_ball(const std::vector<float>& voxels) {
  CHECK(voxels[(4 * 21 + 8) * 25 + 16] == Approx(ball_per_mm).epsilon(0.02));
  CHECK(std::abs(voxels[(4 * 21 + 12) * 25 + 8]) < 0.1 * ball_per_mm);
}

TEST_CASE("Two threads push counts while a third takes snapshots") {
  ScanSetup setup = ball_setup();
  SECTION("air is estimated, once the first frame shows that these are counts") {}
  SECTION("with a flat") {
    setup.flat.assign(std::size_t{48} * 20, 50000);
  }
  Reconstructor reconstructor(setup);
  REQUIRE(reconstructor.views() == ball_views);
  CHECK(reconstructor.layout().origin_mm == std::array<double, 3>{-24, -20, -8});
  const auto push_every_other = [&](int first) {
    for (int view = first; view < ball_views; view += 2) {
      std::vector<std::uint16_t> counts;
      for (const float integral : ball_view(view)) counts.push_back(std::lround(50000 * std::exp(-integral)));
      reconstructor.push(view, counts);
    }
  };
  {
    const std::jthread even(push_every_other, 0);
    const std::jthread odd(push_every_other, 1);
    for (int count = 0; count < 5; ++count) voxels_of(reconstructor);
  }
  reconstructor.finish();
  check_ball(voxels_of(reconstructor));
  for (const ScanMessage& message : reconstructor.messages()) CHECK_FALSE(message.warning);
}

TEST_CASE("Bad input throws InputError and leaves the scan as it was") {
  ScanSetup misspelt = ball_setup();
  misspelt.options["filtr"] = "hann";
  CHECK_THROWS_WITH(Reconstructor(misspelt), ContainsSubstring("Did you mean --filter?"));
  CHECK_THROWS_AS(Reconstructor(ScanSetup{}), InputError);

  const test::TemporaryFolder folder;
  Reconstructor reconstructor(ball_setup());
  std::vector<float> too_few(7);
  reconstructor.push(0, ball_view(0));
  CHECK_THROWS_AS(reconstructor.push(0, ball_view(0)), InputError);
  CHECK_THROWS_AS(reconstructor.push(ball_views, ball_view(0)), InputError);
  CHECK_THROWS_AS(reconstructor.push(1, too_few), InputError);
  CHECK_THROWS_AS(reconstructor.snapshot(too_few), InputError);
  CHECK_THROWS_AS(reconstructor.save(folder.path() / "early.mha"), InputError);
  for (int view = 1; view < ball_views - 1; ++view) reconstructor.push(view, ball_view(view));
  CHECK(voxels_of(reconstructor)[(4 * 21 + 8) * 25 + 16] == Approx(ball_per_mm * 39 / 40).epsilon(0.02));
  reconstructor.push(ball_views - 1, ball_view(ball_views - 1));
  reconstructor.finish();
  check_ball(voxels_of(reconstructor));
  CHECK_THROWS_WITH(reconstructor.push(0, ball_view(0)), ContainsSubstring("finished"));
}

}  // namespace
}  // namespace conestream
