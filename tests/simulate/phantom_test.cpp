#include "simulate/phantom.hpp"

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>
#include <glm/matrix.hpp>

#include "conestream/error.hpp"
#include "simulate/imperfections.hpp"
#include "support/catch.hpp"
#include "support/fixtures.hpp"

using namespace conestream;

namespace {

double density_at(const Phantom& phantom, glm::dvec3 point_mm) {
  double density = 0;
  for (const Ellipsoid& ellipsoid : phantom.ellipsoids) {
    const glm::dvec3 body = glm::transpose(ellipsoid.world_from_body) * (point_mm - ellipsoid.centre_mm);
    if (glm::length(body / ellipsoid.semi_axes_mm) <= 1) density += ellipsoid.density_per_mm;
  }
  return density;
}

Phantom phantom_from_text(std::string_view text) {
  const test::TemporaryFolder folder;
  return load_phantom(folder.write("mine.toml", text).string(), 10);
}

}  // namespace

TEST_CASE("Projections equal the density summed in small steps along each ray") {
  const Phantom phantom = load_phantom("markers", 50);
  Circle circle{{13, 9}, {14, 17}, 120, 200, false, 5.2, 4.4, 9};
  SECTION("cone") {}
  SECTION("parallel") {
    circle.parallel = true;
    circle.pixel_mm = {7, 8};
  }
  SECTION("source inside the object") {
    circle.source_to_axis_mm = 15;
  }
  const Pose pose = circle.pose(17);
  Image image;
  project_phantom(phantom, pose, circle.detector, image);
  constexpr double step_mm = 0.05;
  double worst = 0;
  for (int row = 0; row < image.size.rows; ++row) {
    for (int column = 0; column < image.size.columns; ++column) {
      const Ray ray = pose.ray({column, row});
      double sum = 0;
      for (int step = circle.parallel ? -1200 : 0; step < 3600; ++step) {
        sum += step_mm * density_at(phantom, ray.origin_mm + (step + 0.5) * step_mm * ray.direction);
      }
      worst = std::max(worst, std::abs(image.at(column, row) - sum));
    }
  }
  CHECK(std::ranges::max(image.pixels) > 1);
  CHECK(worst < 0.004);
}

TEST_CASE("A tiny ball far from the source keeps its exact chord") {
  const Phantom phantom{{{.semi_axes_mm = glm::dvec3(0.01), .density_per_mm = 3}}};
  Image image;
  project_phantom(phantom, Circle{{4097, 1}, {0.1, 0.1}, 1000, 1500}.pose(33), {4097, 1}, image);
  CHECK(image.pixels[2048] == Approx(0.06).epsilon(1e-6));
  CHECK(std::ranges::count(image.pixels, 0.0F) == 4096);
}

TEST_CASE("Built-in phantoms are sampled at the voxels' centres, fit their radius and are nowhere negative") {
  CHECK(built_in_phantoms() == std::vector<std::string>{"head", "markers", "shepp-logan"});
  const Grid grid = Grid::centred({41, 37, 33}, {2.6, 2.9, 3.3}, {0.3, -0.2, 0.1});
  for (const std::string& name : built_in_phantoms()) {
    const Phantom phantom = load_phantom(name, 50);
    const Volume volume = sample_phantom(phantom, grid);
    int wrong = 0;
    for (int index = 0; index < std::ssize(volume.voxels); ++index) {
      const glm::dvec3 point_mm = grid.position_mm({index % 41, index / 41 % 37, index / (41 * 37)});
      const double expected = glm::length(point_mm) > 50 ? 0 : std::max(0.0, density_at(phantom, point_mm));
      wrong += std::abs(volume.voxels[index] - expected) > 1e-6 ? 1 : 0;
    }
    CAPTURE(name);
    CHECK(wrong == 0);
  }
}

TEST_CASE("Shepp-Logan has its original contrast and three separate small tumours") {
  const Phantom phantom = load_phantom("shepp-logan", 100);
  CHECK(density_at(phantom, {0, 90, 0}) == Approx(2));
  CHECK(density_at(phantom, {22, 0, -25}) == Approx(1));
  for (const double x : {-8.0, 0.0, 6.0}) CHECK(density_at(phantom, {x, -65, -25}) == Approx(1.03));
  for (const double x : {-14.0, -3.0, 3.0, 10.0}) CHECK(density_at(phantom, {x, -65, -25}) == Approx(1.02));
}

TEST_CASE("A phantom file is scaled, and rotated about x, then y, then z") {
  const Phantom phantom = phantom_from_text(
      "version = 1\n[[ellipsoid]]\ncentre = [1, 0, -0.5]\nsemi-axes = [3, 2, 1]\nrotation = [90, 0, 90]\n"
      "density = 2\n");
  REQUIRE(phantom.ellipsoids.size() == 1);
  const Ellipsoid& ellipsoid = phantom.ellipsoids[0];
  CHECK(ellipsoid.centre_mm == glm::dvec3(10, 0, -5));
  CHECK(ellipsoid.semi_axes_mm == glm::dvec3(30, 20, 10));
  CHECK(ellipsoid.density_per_mm == 2);
  CHECK(ellipsoid.world_from_body[0].y == Approx(1));
  CHECK(ellipsoid.world_from_body[1].z == Approx(1));
}

TEST_CASE("A phantom file saved as UTF-16 with Windows line ends is read") {
  std::string bytes = "\xff\xfe";
  for (const char c :
       std::string("version=1\r\n[[ellipsoid]]\r\ncentre=[0,0,0]\r\nsemi-axes=[1,1,1]\r\ndensity=0.5")) {
    bytes += {c, '\0'};
  }
  CHECK(phantom_from_text(bytes).ellipsoids.at(0).density_per_mm == 0.5);
}

TEST_CASE("A bad phantom file is refused with its line and the cause") {
  const auto refusal = [](const std::string& text, const std::string& message) {
    CHECK_THROWS_WITH(phantom_from_text(text), ContainsSubstring(message));
  };
  const std::string start = "version = 1\n[[ellipsoid]]\ncentre = [0, 0, 0]\n";
  refusal("", "no version");
  refusal("version = 2", "mine.toml:1: this program reads only phantoms of version 1");
  refusal("version = 1", "no list of ellipsoids");
  refusal(start + "radius = 1", "mine.toml:4: unknown key \"radius\"");
  refusal(start + "semi-axes = [1, 1, 1]", "mine.toml:2: this ellipsoid has no density");
  refusal(start + "semi-axes = [0,5, 1, 1]", "mine.toml:4: semi-axes needs three numbers");
  refusal(start + "semi-axes = [1, 0, 1]", "mine.toml:4: a semi-axis");
  refusal(start + "semi-axes = [1, 1, 1]\ndensity = nan", "mine.toml:5: density needs a number");
  refusal(start + "[[]", "mine.toml:4:");
  refusal(start + "density = 0,5", "mine.toml:4:");
  CHECK_THROWS_WITH(load_phantom("shep-logan", 1), ContainsSubstring("head, markers, shepp-logan"));
  CHECK_THROWS_AS(load_phantom("head", 0), InputError);
}

TEST_CASE("Noisy counts have Poisson's mean and variance, and follow the seed") {
  const double photons = GENERATE(40.0, 150.0, 1e5);
  const Image clean({200, 200}, 1.5F);
  const auto noisy = [&](int seed) {
    Image image = clean;
    add_poisson_noise(image, photons, seed);
    return image.pixels;
  };
  const double expected = photons * std::exp(-1.5);
  double mean = 0;
  double variance = 0;
  for (const float value : noisy(1)) {
    const double count = photons * std::exp(-value);
    mean += count / 40000;
    variance += (count - expected) * (count - expected) / 40000;
  }
  CHECK(mean == Approx(expected).margin(4 * std::sqrt(expected / 40000)));
  CHECK(variance == Approx(expected).epsilon(0.03));
  CHECK(noisy(1) == noisy(1));
  CHECK(noisy(1) != noisy(2));
}

TEST_CASE("A ray that no photon survives stays finite") {
  Image image({4, 1}, 1000);
  add_poisson_noise(image, 50, 1);
  CHECK(image.pixels[0] == Approx(std::log(100.0)));
}

TEST_CASE("A wobbling gantry strays, but no further than its amplitude") {
  const Circle circle{{60, 40}, {1, 1}, 300, 500, GENERATE(false, true)};
  const std::vector<double> angles_deg = even_angles_deg(90);
  const std::vector<Pose> steady = circle.poses(angles_deg);
  const std::vector<Pose> wobbling = wobbling_poses(circle, angles_deg, 2, 7);
  double source_mm = 0;
  double image_pixels = 0;
  double tilt_rad = 0;
  for (std::size_t view = 0; view < steady.size(); ++view) {
    const Pose& a = steady[view];
    const Pose& b = wobbling[view];
    if (!circle.parallel) source_mm = std::max(source_mm, glm::distance(a.source_mm(), b.source_mm()));
    image_pixels = std::max(image_pixels, glm::distance(a.project({0, 0, 0}), b.project({0, 0, 0})));
    tilt_rad = std::max(tilt_rad, glm::distance(a.forward(), b.forward()));
  }
  CHECK(source_mm <= 2);
  CHECK(image_pixels > 0.5);
  CHECK(image_pixels < 2 * 500.0 / 300);
  CHECK(tilt_rad > 1e-3);
  CHECK(wobbling_poses(circle, angles_deg, 0, 7) == steady);
}
