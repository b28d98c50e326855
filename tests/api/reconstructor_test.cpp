// Through the public header and the shared library alone.
#include "conestream/reconstructor.hpp"

#include <cmath>
#include <numbers>
#include <thread>

#include "conestream/scan_options.hpp"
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

TEST_CASE("A stream that loses views equals one that was planned without them") {
  int end = ball_views;
  SECTION("on a full circle") {}
  SECTION("and stops early") {
    end = 27;
  }
  std::vector<int> came;
  ScanSetup planned = ball_setup();
  planned.options.erase("views");
  for (int view = 0; view < end; ++view) {
    if (view % 7 == 3) continue;
    came.push_back(view);
    planned.angles_deg.push_back(360.0 * view / ball_views);
  }
  Reconstructor lossy(ball_setup());
  Reconstructor whole(planned);
  for (int index = 0; const int view : came) {
    lossy.push(view, ball_view(view));
    whole.push(index++, ball_view(view));
  }
  {
    const std::jthread watcher([&] { voxels_of(lossy); });
    lossy.finish();
  }
  lossy.finish();
  whole.finish();
  const std::vector<float> actual = voxels_of(lossy);
  const std::vector<float> expected = voxels_of(whole);
  float worst = 0;
  for (std::size_t index = 0; index < actual.size(); ++index)
    worst = std::max(worst, std::abs(actual[index] - expected[index]));
  CHECK(worst < 1e-4 * ball_per_mm);
  check_ball(actual);
  CHECK_THAT(lossy.messages().back().text, ContainsSubstring("partial"));
}

TEST_CASE("Typed options are the strings") {
  using Options = ScanOptions;
  const ScanSetup ball{.columns = 48,
                       .rows = 20,
                       .options = Options{.parallel = true,
                                          .views = 40,
                                          .pixel = 1,
                                          .size = {25, 21, 9},
                                          .spacing = 2.0,
                                          .backend = Options::Backend::cpu}};
  CHECK(ball.options == ball_setup().options);

  Options typed;
  typed.sod = 0.1 + 0.2;
  typed.pixel = {2.4, 3};
  typed.size = VolumeLayout{.size = {3, 4, 5}}.size;
  typed.origin = std::vector{-1.5F, 0.0F, 2.4F};
  typed.i0 = Options::I0::automatic;
  typed.flat = std::filesystem::path("flats") / "*.tif";
  typed.filter = Options::Filter::shepp_logan;
  typed.fast = false;
  typed.memory = "8G";
  typed.roi = std::string("mask.mha");
  ScanSetup setup;
  setup.options = typed;
  CHECK(setup.options == decltype(setup.options){{"sod", "0.30000000000000004"},
                                                 {"pixel", "2.4,3"},
                                                 {"size", "3,4,5"},
                                                 {"origin", "-1.5,0,2.4"},
                                                 {"i0", "auto"},
                                                 {"flat", "flats/*.tif"},
                                                 {"filter", "shepp-logan"},
                                                 {"fast", "false"},
                                                 {"memory", "8G"},
                                                 {"roi", "mask.mha"}});

  static_assert(!std::is_assignable_v<decltype(typed.size)&, double>);
  static_assert(!std::is_assignable_v<decltype(typed.size)&, std::vector<double>>);
  static_assert(!std::is_assignable_v<decltype(typed.pixel)&, std::string>);
  static_assert(!std::is_assignable_v<decltype(typed.sod)&, bool>);
  static_assert(!std::is_assignable_v<decltype(typed.fast)&, const char*>);
  static_assert(!std::is_assignable_v<decltype(typed.filter)&, Options::Flip>);
}

}  // namespace
}  // namespace conestream
