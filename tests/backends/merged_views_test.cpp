#include "backends/cpu/merged_views.hpp"

#include <cmath>
#include <numeric>
#include <random>

#include "backends/cpu/live_lines.hpp"
#include "backends/cpu/view_window.hpp"
#include "backends/rigid_gantry.hpp"
#include "backends/tilted_scans.hpp"
#include "support/catch.hpp"

namespace conestream::test {
namespace {

Volume apply_kernel(const BackprojectorSetup& setup, InstructionSet set,
                    std::span<const cpu::KernelView> views) {
  ThreadPool pool(1);
  cpu::LineVolume lines(setup.grid, cpu::line_axes(setup.grid, setup.rotation_axis));
  lines.clear(pool);
  cpu::LiveLines live(lines);
  live.update(VoxelMask(setup.grid), pool);
  const auto bundles = cpu::bundles_in_z_order({lines.block_counts()[1], lines.block_counts()[2]});
  for (int first = 0; first < setup.layers(); first += lines.segment())
    live.apply(cpu::kernels_for(set).add_window, views, bundles, {first, first + lines.segment()});
  Volume volume(setup.grid);
  lines.copy_slices({0, setup.grid.size.z}, volume.voxels, pool);
  return volume;
}

// Views of white noise that have the same rows, but each its own columns and weight.
void check_sum_of_members(const TiltedScan& scan, const Pose& pose, int count) {
  const BackprojectorSetup setup{scan.grid, scan.circle.detector, scan.rotation_axis, count};
  cpu::ViewWindow window(setup, cpu::line_axes(setup.grid, setup.rotation_axis));
  ThreadPool pool(1);
  std::mt19937 random(count);
  Image image(scan.circle.detector);
  for (int member = 0; member < count; ++member) {
    for (float& pixel : image.pixels) pixel = static_cast<float>(random() / 2147483648.0 - 1);
    window.add(image, pose.shifted({7.3 * member - 12, 0}).pixel_from_world() * (1 + 0.1 * member), pool);
  }
  cpu::KernelView merged = cpu::merged_alone(window.views().front(), glm::dmat4(1));
  merged.members = window.views();
  for (const InstructionSet set : supported_instruction_sets()) {
    CAPTURE(scan.name, scan.circle.roll_deg, scan.lean_deg, count, word_for(instruction_set_words, set));
    const Volume expected = apply_kernel(setup, set, window.views());
    const Volume actual = apply_kernel(setup, set, {&merged, 1});
    const float limit = 3e-4F * std::ranges::max(expected.voxels);
    const bool alike = std::ranges::equal(actual.voxels, expected.voxels, [&](float one, float other) {
      return std::abs(one - other) < limit;
    });
    CHECK(alike);
  }
}

struct RigidScan {
  Grid grid = Grid::centred({96, 96, 81}, glm::dvec3(1), {0, 0, 10});
  Circle circle{
      .detector = {96, 96}, .pixel_mm = {1.5, 1.5}, .source_to_axis_mm = 400, .source_to_detector_mm = 600};
  double step_deg = 0.25;

  std::vector<Pose> poses() const {
    std::vector<Pose> result;
    for (int view = 0; view * std::abs(step_deg) < 360; ++view)
      result.push_back(circle.pose(view * step_deg));
    return result;
  }
  std::optional<LineImages> line_images(std::span<const Pose> seen) const {
    return rigid_line_images(grid, Orbit::fit(seen, circle.detector), seen);
  }
  // How many members each merged view of the first sector has, where its second view is `off_rows` off.
  std::vector<std::size_t> merged_counts(double off_rows) const {
    std::vector<Pose> seen = poses();
    const Folding folding(grid, Orbit::fit(seen, circle.detector), seen, glm::radians(360.0), 200);
    seen[1] = seen[1].shifted({0, off_rows});
    const cpu::LineVolume volume(grid, cpu::line_axes(grid, 2));
    cpu::ViewWindow window({grid, circle.detector, 2, folding.sector_views()}, volume.axes());
    ThreadPool pool(1);
    cpu::PlacedViews sorted;
    for (const Pose& pose : std::span(seen).first(folding.sector_views())) {
      window.add(Image(circle.detector), pose.pixel_from_world(), pool);
      sorted.views.push_back(window.views().back());
      sorted.places.push_back(folding.place_of(pose.pixel_from_world()).value());
    }
    std::vector<std::size_t> counts;
    for (const cpu::KernelView& view : cpu::merge_groups(sorted, folding, volume).views)
      counts.push_back(view.members.size());
    REQUIRE(std::reduce(counts.begin(), counts.end()) == sorted.views.size());
    return counts;
  }
};

}  // namespace

TEST_CASE("A merged view adds what its members do one by one") {
  for (TiltedScan scan : tilted_scans()) {
    // There a few voxels outweigh all the others.
    if (scan.name == "source in the volume") scan.circle.source_to_axis_mm = 40;
    for (const auto& [roll_deg, lean_deg] : {std::pair{0.0, 0.0}, {-0.8, 0.0}, {0.3, 0.6}, {12.0, 0.0}}) {
      scan.circle.roll_deg = roll_deg;
      scan.lean_deg = lean_deg;
      for (const int count : {1, 2, 3, 6}) check_sum_of_members(scan, scan.poses()[count], count);
    }
  }
}

TEST_CASE("The rows of a rigid gantry drift as its cone says") {
  RigidScan scan;
  const double radius_mm = std::hypot(47.5, 47.5);
  const LineImages cone = scan.line_images(scan.poses()).value();
  CHECK(cone.drift_voxels_per_rad ==
        Approx(50 * radius_mm / std::sqrt(400 * 400 - radius_mm * radius_mm)).epsilon(0.02));
  CHECK(cone.pixels_a_voxel == Approx(400 / (400 - radius_mm)));
  CHECK(cone.columns_a_row < 1e-9);
  scan.circle.parallel = true;
  CHECK(scan.line_images(scan.poses()).value().drift_voxels_per_rad < 1e-6);
  scan.circle.roll_deg = 2;
  CHECK(scan.line_images(scan.poses()).value().columns_a_row == Approx(std::tan(glm::radians(2.0))));
}

TEST_CASE("A gantry is not rigid if one view's rows are off, or its source is in the volume") {
  RigidScan scan;
  std::vector<Pose> poses = scan.poses();
  poses[77] = poses[77].shifted({0, 0.01});
  CHECK(!scan.line_images(poses));
  scan.circle.source_to_axis_mm = 60;
  CHECK(!scan.line_images(scan.poses()));
}

TEST_CASE("Neighbouring views are merged, but not one whose rows are its own") {
  for (const auto& [step_deg, roll_deg] : {std::pair{0.125, 0.0}, {-0.125, 0.0}, {0.125, 1.0}}) {
    CAPTURE(step_deg, roll_deg);
    RigidScan scan{.step_deg = step_deg};
    scan.circle.roll_deg = roll_deg;
    const std::vector<std::size_t> counts = scan.merged_counts(0);
    CHECK(std::ranges::min(counts) >= 3);
    const std::vector<std::size_t> parted = scan.merged_counts(0.05);
    CHECK(parted.size() == counts.size() + 2);
    CHECK(parted[1] == 1);
  }
}

}  // namespace conestream::test
