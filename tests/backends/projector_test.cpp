#include <cmath>
#include <glm/geometric.hpp>
#include <numeric>

#include "backends/projector.hpp"
#include "backends/random_scene.hpp"
#include "simulate/phantom.hpp"
#include "support/catch.hpp"
#include "support/dot_product.hpp"
#include "support/fixtures.hpp"

namespace conestream::test {
namespace {

Engine cpu_engine(InstructionSet set = supported_instruction_sets().front()) {
  return {
      .backend = &backend_named("cpu"), .instruction_set = set, .exact_interpolation = true, .threads = 2};
}

std::vector<Engine> cpu_engines() {
  std::vector<Engine> engines;
  for (const InstructionSet set : supported_instruction_sets()) engines.push_back(cpu_engine(set));
  return engines;
}

std::optional<Engine> gl_engine() {
  if (list_gl_devices().empty()) {
    skip("no OpenGL 4.5 device");
    return std::nullopt;
  }
  return Engine{.backend = &backend_named("gl-ag"), .exact_interpolation = true};
}

Volume noise_volume(const Grid& grid, unsigned seed, float most = 1) {
  std::mt19937 random(seed);
  Volume volume(grid);
  for (float& voxel : volume.voxels) voxel = most * static_cast<float>(random() / 4294967296.0);
  return volume;
}

std::vector<Pose> poses_of(const RandomScene& scene) {
  std::vector<Pose> poses;
  poses.reserve(scene.pixel_from_world.size());
  for (const glm::dmat4x3& matrix : scene.pixel_from_world) poses.push_back(Pose::from_matrix(matrix));
  return poses;
}

std::vector<float> joined(const std::vector<Image>& views) {
  std::vector<float> pixels;
  for (const Image& view : views) pixels.insert(pixels.end(), view.pixels.begin(), view.pixels.end());
  return pixels;
}

double trilinear(const Volume& volume, glm::dvec3 place) {
  double sum = 0;
  for (int corner = 0; corner < 8; ++corner) {
    glm::ivec3 voxel;
    double share = 1;
    for (int axis = 0; axis < 3; ++axis) {
      voxel[axis] = static_cast<int>(std::floor(place[axis])) + (corner >> axis & 1);
      share *= voxel[axis] >= 0 && voxel[axis] < volume.grid.size[axis]
                   ? 1 - std::abs(place[axis] - voxel[axis])
                   : 0;
    }
    if (share > 0) sum += share * volume.at(voxel);
  }
  return sum;
}

// Joseph's method for one ray, in double precision and from the pose alone.
double slice_sum(const Volume& volume, const Pose& pose, glm::dvec2 pixel, int rotation_axis) {
  const Ray ray = pose.ray(pixel);
  const glm::dvec3 start = (ray.origin_mm - volume.grid.origin_mm) / volume.grid.spacing_mm;
  const glm::dvec3 per_mm = ray.direction / volume.grid.spacing_mm;
  glm::dvec3 liking = glm::abs(per_mm);
  liking[rotation_axis] *= 0.5;
  liking[(rotation_axis + 2) % 3] *= 0.9993;
  const int axis = liking.x > std::max(liking.y, liking.z) ? 0 : 1 + static_cast<int>(liking.z > liking.y);
  double sum = 0;
  for (int slice = 0; slice < volume.grid.size[axis]; ++slice) {
    const double mm = (slice - start[axis]) / per_mm[axis];
    if (pose.is_parallel() || mm > 0) sum += trilinear(volume, start + mm * per_mm);
  }
  return sum / std::abs(per_mm[axis]);
}

void check_against_slice_sums(const Volume& volume, const std::vector<Pose>& poses, ImageSize detector,
                              int rotation_axis, const std::vector<Engine>& engines) {
  constexpr int every = 23;
  std::vector<float> expected;
  for (std::size_t index = 0; index < poses.size() * detector.pixel_count(); index += every) {
    const std::size_t pixel = index % detector.pixel_count();
    expected.push_back(slice_sum(volume, poses[index / detector.pixel_count()],
                                 glm::ivec2(pixel % detector.columns, pixel / detector.columns),
                                 rotation_axis));
  }
  for (const Engine& engine : engines) {
    const auto workspace = make_workspace({volume.grid, detector, rotation_axis}, engine, 0);
    workspace->load(volume.voxels);
    std::vector<Image> views(poses.size());
    workspace->project(poses, views);
    const std::vector<float> pixels = joined(views);
    std::vector<float> actual;
    for (std::size_t index = 0; index < pixels.size(); index += every) actual.push_back(pixels[index]);
    CHECK(error_over_range(actual, expected) < 1e-4);
  }
}

void check_random_poses(const std::vector<Engine>& engines, unsigned scenes) {
  for (unsigned seed = 0; seed < scenes; ++seed) {
    if (seed % 11 == 10) continue;  // A fan beam's matrices are no poses.
    INFO("seed " << seed);
    const RandomScene scene(seed);
    check_against_slice_sums(noise_volume(scene.setup.grid, seed), poses_of(scene), scene.setup.view_size,
                             scene.setup.rotation_axis, engines);
  }
  // A tall volume with the source inside it.
  const Circle close{
      .detector = {21, 600}, .pixel_mm = {2.1, 0.11}, .source_to_axis_mm = 6, .source_to_detector_mm = 40};
  check_against_slice_sums(noise_volume(Grid::centred({19, 17, 530}, {1, 1.1, 0.5}), 1),
                           close.poses(even_angles_deg(5, 360, 10)), close.detector, 2, engines);
}

// Each kind of update, against the reference backprojector's sums.
void check_updates(const Engine& engine, unsigned scenes) {
  for (unsigned seed = 0; seed < scenes; ++seed) {
    INFO("seed " << seed);
    RandomScene scene(seed);
    const Grid& grid = scene.setup.grid;
    scene.views.resize(5);
    scene.pixel_from_world.resize(5);
    const Volume sums = scene.expected();
    const std::vector<Image> corrections = scene.views;
    std::ranges::fill(scene.views, Image(scene.setup.view_size, 1));
    const Volume weights = scene.expected();
    const Update rule{static_cast<Update::Kind>(seed % 3), 1.7F, 0.1F,
                      0.1F * std::ranges::max(weights.voxels)};

    Volume volume = noise_volume(grid, seed);
    const auto workspace =
        make_workspace({grid, scene.setup.view_size, scene.setup.rotation_axis, 5}, engine, 0);
    workspace->load(volume.voxels);
    for (int pass = 0; pass < 2; ++pass) {
      workspace->update(corrections, scene.pixel_from_world, rule);
      for (std::size_t index = 0; index < volume.voxels.size(); ++index) {
        float& voxel = volume.voxels[index];
        const float change =
            rule.gain * sums.voxels[index] / std::max(weights.voxels[index], rule.least_weight);
        voxel = std::array{std::max(voxel + change, rule.least), voxel * std::max(1 + change, 0.0F),
                           std::max(voxel, change)}[seed % 3];
      }
    }
    Volume actual(grid);
    workspace->read_slices({0, grid.size.z}, actual.voxels);
    CHECK(error_over_range(actual.voxels, volume.voxels) < 3e-4);
  }
}

void check_emission_and_smoothing(Engine engine, bool in_parts = false) {
  for (const unsigned seed : {0, 4, 6}) {
    INFO("seed " << seed);
    const RandomScene scene(seed);
    const Grid& grid = scene.setup.grid;
    const std::vector<Pose> poses = poses_of(scene);
    const EmissionModel model{std::make_shared<Volume>(noise_volume(grid, 1, 0.1F)), seed == 0 ? 0 : 2.5};
    const auto smooth_and_project = [&](const Engine& on) {
      const auto workspace =
          make_workspace({grid, scene.setup.view_size, scene.setup.rotation_axis, 0, true, model}, on, 0);
      workspace->load(noise_volume(grid, 2).voxels);
      for (int step = 0; step < 3; ++step) workspace->smooth({0.02F, 0.16F, {1, 0.8F, 0.6F}});
      std::vector<Image> views(2);
      workspace->project(std::span(poses).first(2), views);
      return joined(views);
    };
    if (in_parts) engine.gl.max_texture_bytes = grid.voxel_count();
    const std::vector<float> on_device = smooth_and_project(engine);
    for (const Engine& cpu : cpu_engines())
      CHECK(error_over_range(smooth_and_project(cpu), on_device) < 1e-4);
  }
}

}  // namespace

TEST_CASE("Every instruction set projects random poses as a plain loop does") {
  check_random_poses(cpu_engines(), 28);
}

TEST_CASE("GL projects random poses as a plain loop does", "[gl]") {
  if (const auto engine = gl_engine()) check_random_poses({*engine}, 9);
}

TEST_CASE("Every instruction set applies the mean correction") {
  for (const Engine& engine : cpu_engines()) check_updates(engine, 12);
}

TEST_CASE("GL applies the mean correction", "[gl]") {
  auto engine = gl_engine();
  if (!engine) return;
  check_updates(*engine, 3);
  engine->gl.pack = 4;
  engine->gl.max_updates_per_submission = 5000;
  check_updates(*engine, 3);
}

TEST_CASE("GL and the CPU agree on attenuation, scatter and smoothing", "[gl]") {
  if (const auto engine = gl_engine()) check_emission_and_smoothing(*engine);
}

TEST_CASE("GL projects, updates and smooths a volume that is held in several textures", "[gl]") {
  auto engine = gl_engine();
  if (!engine) return;
  // One slice in some scenes, and a few in others.
  engine->gl.max_texture_bytes = 5000;
  check_random_poses({*engine}, 6);
  check_updates(*engine, 3);
  check_emission_and_smoothing(*engine, true);
}

TEST_CASE("OpenCL projects, updates and smooths as the references do", "[opencl]") {
  Engine engine{.backend = &backend_named("opencl"), .exact_interpolation = true};
  if (engine.backend->devices(engine).empty()) return skip(engine.backend->absence());
  check_random_poses({engine}, 9);
  check_updates(engine, 3);
  check_emission_and_smoothing(engine);
  engine.gl = {.max_updates_per_submission = 5000, .max_texture_bytes = 5000};
  check_updates(engine, 3);
}

TEST_CASE("The backprojector is nearly the projector's adjoint") {
  const Grid grid = Grid::centred({40, 44, 36}, {1.0, 0.9, 1.1});
  const Circle circle{
      .detector = {72, 64}, .pixel_mm = {1.4, 1.5}, .source_to_axis_mm = 150, .source_to_detector_mm = 230};
  const std::vector<Pose> poses = circle.poses(even_angles_deg(12, 360, 7));
  // ⟨Ax, y⟩ against ⟨x, By⟩ for y = Ax, so that neither is a small difference of large sums.
  const auto mismatch = [&](const Volume& volume) {
    const std::vector<Image> views = project_volume(volume, poses, circle.detector, cpu_engine());
    const auto backprojector =
        backend_named("cpu").make_backprojector({grid, circle.detector}, VoxelMask(grid), cpu_engine());
    for (std::size_t view = 0; view < views.size(); ++view) {
      // A voxel meets rays in proportion to its volume over a pixel's area at its depth, and to their slant.
      const glm::dmat3& rays = poses[view].ray_from_pixel();
      const double voxel_per_pixel = grid.spacing_mm.x * grid.spacing_mm.y * grid.spacing_mm.z /
                                     glm::length(glm::cross(rays[0], rays[1]));
      Image weighted = views[view];
      for (int row = 0; row < weighted.size.rows; ++row) {
        for (int column = 0; column < weighted.size.columns; ++column) {
          weighted.at(column, row) *= voxel_per_pixel * glm::length(rays * glm::dvec3(column, row, 1));
        }
      }
      backprojector->add(weighted, poses[view].pixel_from_world());
    }
    const std::vector<float> pixels = joined(views);
    return std::abs(
        dot_product(volume.voxels, backprojector->read_volume().voxels) / dot_product(pixels, pixels) - 1);
  };
  Volume noise = noise_volume(grid, 3);
  for (float& voxel : noise.voxels) voxel -= 0.5F;
  const double on_phantom = mismatch(sample_phantom(load_phantom("markers", 19), grid));
  const double on_noise = mismatch(noise);
  INFO("mismatch: phantom " << on_phantom << ", white noise " << on_noise);
  CHECK(on_phantom < 0.002);
  CHECK(on_noise < 0.1);
}

}  // namespace conestream::test
