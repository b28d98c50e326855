#include "backends/cpu/projector_pair.hpp"

#include <numeric>
#include <random>

#include "backends/tilted_scans.hpp"
#include "support/catch.hpp"
#include "support/dot_product.hpp"

namespace conestream::test {
namespace {

std::vector<float> signed_noise(std::size_t count, unsigned seed) {
  std::mt19937 random(seed);
  std::vector<float> values(count);
  for (float& value : values) value = static_cast<float>(random() / 2147483648.0 - 1);
  return values;
}

struct PairUnderTest {
  PairUnderTest(const TiltedScan& scan, const Engine& engine)
      : grid(scan.grid),
        views(scan.poses().size()),
        pixel_count(views.size() * scan.circle.detector.pixel_count()),
        pair(scan.grid, scan.poses(), {scan.circle.detector, scan.rotation_axis}, engine) {
    std::iota(views.begin(), views.end(), 0);
  }
  std::vector<float> forward(std::span<const float> voxels) {
    std::vector<float> pixels(pixel_count);
    pair.load(voxels);
    pair.project(views, pixels);
    return pixels;
  }
  std::vector<float> adjoint(std::span<const float> pixels) {
    std::vector<float> voxels(grid.voxel_count());
    pair.clear();
    pair.add_adjoint(views, pixels);
    pair.read(voxels);
    return voxels;
  }

  Grid grid;
  std::vector<int> views;
  std::size_t pixel_count;
  ProjectorPair pair;
};

std::vector<TiltedScan> scans_for_the_adjoint() {
  std::vector<TiltedScan> scans = tilted_scans();
  scans.emplace_back(TiltedScan{"very fine pixels"}).circle.pixel_mm = {1.9, 0.17};
  scans.emplace_back(TiltedScan{"somewhat fine pixels"}).circle.pixel_mm = {1.4, 0.95};
  scans.emplace_back(TiltedScan{"one row"}).circle.detector.rows = 1;
  scans.emplace_back(TiltedScan{"one voxel"}).grid = Grid::centred({1, 1, 1}, {20, 30, 40});
  return scans;
}

}  // namespace

// With signed noise, ⟨Ax, y⟩ is about |Ax|·|y| / √n, and an error in any entries of Aᵀ counts in full against
// that. Positive noise would hide it behind the mean.
TEST_CASE("The adjoint is the projector's transpose on every path through the kernels") {
  const auto [roll_deg, lean_deg] =
      GENERATE(table<double, double>({{0, 0}, {0.5, 0}, {-2.9, 0}, {1, 2.2}, {31, 0}, {4, 63}}));
  for (TiltedScan scan : scans_for_the_adjoint()) {
    scan.circle.roll_deg = roll_deg;
    scan.lean_deg = lean_deg;
    for (const InstructionSet set : supported_instruction_sets()) {
      CAPTURE(scan.name, roll_deg, lean_deg, set);
      PairUnderTest operators(scan, {.instruction_set = set, .threads = 3});
      const std::vector<float> x = signed_noise(scan.grid.voxel_count(), 1);
      const std::vector<float> y = signed_noise(operators.pixel_count, 2);
      const std::vector<float> spread = operators.adjoint(y);
      const std::vector<float> projected = operators.forward(x);
      const double typical = std::sqrt(dot_product(projected, projected) / 3);
      REQUIRE(typical > 0);
      CHECK(std::abs(dot_product(projected, y) - dot_product(x, spread)) < 1e-4 * typical);
    }
  }
}

TEST_CASE("The pair gives the same numbers on any number of threads, whatever came before") {
  TiltedScan scan{"any"};
  scan.lean_deg = GENERATE(0.0, 2.0, 63.0);
  PairUnderTest fresh(scan, {.threads = 1});
  const std::vector<float> x = signed_noise(scan.grid.voxel_count(), 1);
  const std::vector<float> y = signed_noise(fresh.pixel_count, 2);

  PairUnderTest used(scan, {.threads = 5});
  const float spoilt = std::numeric_limits<float>::quiet_NaN();
  used.forward(std::vector(x.size(), spoilt));
  used.adjoint(std::vector(y.size(), spoilt));
  CHECK((used.forward(x) == fresh.forward(x)));
  CHECK((used.adjoint(y) == fresh.adjoint(y)));
}

}  // namespace conestream::test
