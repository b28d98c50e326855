#include "recon/direct/direct_slices.hpp"

#include <algorithm>
#include <future>
#include <mutex>
#include <thread>

#include "geometry/circle.hpp"
#include "options/job_options.hpp"
#include "recon/simulated_stack.hpp"
#include "support/catch.hpp"
#include "support/fixtures.hpp"

namespace conestream {
namespace {

struct DirectScan {
  Circle circle{
      .detector = {47, 35}, .pixel_mm = {2.1, 2.3}, .source_to_axis_mm = 200, .source_to_detector_mm = 310};
  std::vector<Pose> poses = circle.poses(even_angles_deg(40, 360));
  SimulatedStack stack{load_phantom("markers", 24), poses, circle.detector};
  Log log;
  std::mutex mutex;
  std::vector<std::pair<int, Range>> reads;

  Plan plan(const char* backend = "cpu") {
    Settings settings;
    settings.set_flag("backend", backend);
    settings.set_flag("threads", "2");
    return make_plan(choose_plan_options(settings), circle.detector, poses, {}, {}, log);
  }

  std::vector<DirectSlices::View> views(const Plan& plan) {
    std::vector<DirectSlices::View> all;
    all.reserve(plan.views());
    for (int view = 0; view < plan.views(); ++view) {
      all.push_back(
          {plan.poses[view], plan.trajectory.step_rad(view), [this, view](Range rows, Image& stored) {
             const std::scoped_lock lock(mutex);
             reads.emplace_back(view, rows);
             stack.read(view, rows, stored);
           }});
    }
    return all;
  }

  // The equation, in double precision on whole views.
  std::vector<float> expected(const Plan& plan, std::span<const DirectSlices::View> given,
                              const Plane& plane) {
    ViewFilter filter(plan.trajectory, plan.detector(), plan.detector().all_rows(), plan.filter);
    Image sums(plane.size);
    Image stored;
    Image filtered;
    for (const DirectSlices::View& view : given) {
      view.read(plan.detector().all_rows(), stored);
      filter.apply(stored, view.pose, view.step_rad, filtered);
      for (int index = 0; index < std::ssize(sums.pixels); ++index) {
        const glm::dvec3 image =
            filter.pixel_from_world(view.pose) *
            glm::dvec4(plane.position_mm({index % plane.size.columns, index / plane.size.columns}), 1);
        const glm::dvec2 at = glm::dvec2(image) / image.z;
        for (int corner = 0; corner < 4 && image.z > 0; ++corner) {
          const glm::ivec2 pixel = glm::ivec2(glm::floor(at)) + glm::ivec2(corner % 2, corner / 2);
          if (!Range{0, filtered.size.columns}.contains(pixel.x) ||
              !filtered.size.all_rows().contains(pixel.y))
            continue;
          const glm::dvec2 share = 1.0 - glm::abs(at - glm::dvec2(pixel));
          sums.pixels[index] += share.x * share.y * filtered.at(pixel.x, pixel.y) / (image.z * image.z);
        }
      }
    }
    return sums.pixels;
  }
};

// Across the axis; down the views and past their edges; oblique.
const std::array<Plane, 3> direct_planes{Plane{{1, -2, 3}, {1.1, 0, 0}, {0, 1.3, 0}, {37, 29}},
                                         Plane{{2, 1, 0}, {0, 0, 0.5}, {0, 3, 0}, {141, 33}},
                                         Plane{{-1, 2, 1}, {0.8, 0.5, 0.3}, {-0.4, 0.3, 0.9}, {23, 41}}};

void check_direct_slices(DirectScan& scan, const Plan& plan) {
  std::vector<DirectSlices::View> views = scan.views(plan);
  // A live view may be far from its plan.
  views[7].pose = views[7].pose.shifted({1.5, 9});
  DirectSlices slices(plan, 100'000);
  for (const int turned : {0, 1}) {
    for (int slot = 0; slot < 3; ++slot) {
      Plane plane = direct_planes.at(slot);
      plane.centre_mm.z += 2.5 * turned;
      slices.want(slot, plane);
    }
    for (int view = 0; view < plan.views() && turned == 0; ++view) slices.add(views[view]);
    slices.finish();
    for (int slot = 0; slot < 3; ++slot) {
      const std::optional<DirectSlice> slice = slices.take(slot);
      REQUIRE(slice);
      CHECK(slice->plane.centre_mm.z == direct_planes.at(slot).centre_mm.z + 2.5 * turned);
      CHECK(slice->views == 40);
      CHECK(test::error_over_range(slice->values.pixels, scan.expected(plan, views, slice->plane)) < 2e-5);
      CHECK_FALSE(slices.take(slot));
    }
  }
}

}  // namespace

TEST_CASE("direct slices follow the equation with every instruction set") {
  DirectScan scan;
  Plan plan = scan.plan();
  for (const InstructionSet set : supported_instruction_sets()) {
    plan.engine.instruction_set = set;
    check_direct_slices(scan, plan);
  }
  check_direct_slices(scan, scan.plan("reference"));
}

TEST_CASE("direct slices follow the equation on GL", "[gl]") {
  DirectScan scan;
  Plan plan = scan.plan("gl-ag");
  plan.engine.exact_interpolation = true;
  check_direct_slices(scan, plan);
}

TEST_CASE("direct slices read each view once, only where it is needed, and in a spread order") {
  DirectScan scan;
  const Plan plan = scan.plan();
  const std::size_t cache_bytes = GENERATE(0, 1 << 20);
  DirectSlices slices(plan, cache_bytes);
  slices.start_over(plan, scan.views(plan));
  slices.finish();
  CHECK(scan.reads.empty());

  Plane plane = direct_planes[0];
  slices.want(0, plane);
  slices.finish();
  REQUIRE(scan.reads.size() == 40);
  for (const auto& [view, rows] : scan.reads) CHECK(rows.size() < 8);
  std::vector<int> first_views(10);
  for (int index = 0; index < 10; ++index) first_views[index] = scan.reads[index].first;
  std::ranges::sort(first_views);
  CHECK(first_views == std::vector{0, 4, 8, 12, 16, 20, 24, 28, 32, 36});

  CHECK(slices.take(0));
  plane.column_step_mm /= 2;
  slices.want(1, plane);
  slices.finish();
  CHECK(scan.reads.size() == (cache_bytes == 0 ? 80 : 40));
  CHECK_FALSE(slices.take(0));
}

TEST_CASE("a direct slice of some views is scaled to the whole scan") {
  DirectScan scan;
  const Plan plan = scan.plan();
  const std::vector<DirectSlices::View> views = scan.views(plan);
  DirectSlices slices(plan, 0);
  slices.want(2, direct_planes[2]);
  for (int view = 0; view < 10; ++view) slices.add(views[view]);
  slices.finish();
  std::vector<float> expected = scan.expected(plan, std::span(views).first(10), direct_planes[2]);
  for (float& value : expected) value *= 4;
  CHECK(test::error_over_range(slices.take(2)->values.pixels, expected) < 2e-5);
}

TEST_CASE("direct slices end right after planes and plans have changed under them") {
  DirectScan scan;
  const Plan plan = scan.plan();
  const std::vector<DirectSlices::View> views = scan.views(plan);
  DirectSlices slices(plan, 50'000);
  auto viewer = std::async(std::launch::async, [&] {
    for (int move = 0; move <= 300; ++move) {
      slices.want(move % 3, move % 7 == 0 ? std::nullopt : std::optional(direct_planes.at(move / 5 % 3)));
      slices.take(move % 3);
      std::this_thread::sleep_for(std::chrono::microseconds(100));
    }
    for (int slot = 0; slot < 3; ++slot) slices.want(slot, direct_planes.at(slot));
  });
  for (int round = 0; round < 5; ++round) {
    slices.start_over(plan, views);
    slices.finish();
  }
  viewer.get();
  slices.start_over(plan, views);
  slices.finish();
  for (int slot = 0; slot < 3; ++slot) {
    CHECK(test::error_over_range(slices.take(slot)->values.pixels,
                                 scan.expected(plan, views, direct_planes.at(slot))) < 2e-5);
  }
}

TEST_CASE("a view that cannot be read stops direct slices until they start over") {
  DirectScan scan;
  const Plan plan = scan.plan();
  DirectSlices slices(plan, 0);
  slices.want(0, direct_planes[0]);
  slices.add({plan.poses[0], 1, [](Range /*rows*/, Image& /*stored*/) { throw Error("Unreadable."); }});
  CHECK_THROWS_WITH(slices.finish(), "Unreadable.");
  CHECK(slices.failure());
  CHECK(slices.backlog() == 1);
  slices.start_over(plan, scan.views(plan));
  slices.finish();
  CHECK(slices.take(0)->views == 40);
}

}  // namespace conestream
