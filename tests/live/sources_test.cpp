// Both sources through the pipeline, with every thread at work: the tests that ThreadSanitizer runs.

#include <algorithm>

#include "io/spool/spool.hpp"
#include "live/live_reconstruction.hpp"
#include "live/player.hpp"
#include "live/receiver.hpp"
#include "live/small_scanner.hpp"
#include "options/scan_geometry.hpp"
#include "recon/simulated_stack.hpp"
#include "support/catch.hpp"
#include "support/fixtures.hpp"

namespace conestream::live {
namespace {

/// Lets the scanner wait until the reconstruction has taken what it was sent.
class ViewCounter final : public Observer {
 public:
  void progress(std::string_view /*status*/, int views, int /*queued*/) override { taken = views; }
  std::atomic<int> taken = 0;
};

}  // namespace

TEST_CASE("A source with views shuffled and lost gives the batch volume of the rest") {
  const bool by_socket = GENERATE(false, true);
  const bool cut_short = GENERATE(false, true);
  CAPTURE(by_socket, cut_short);
  const test::TemporaryFolder folder;
  Log log;
  const Scan scan{small_scanner()};
  const ImageSize detector{32, 24};
  const std::vector<Pose> poses = scan_poses(scan, {.size = detector}, log);
  const Phantom phantom = load_phantom("markers", 35);
  SimulatedStack all(phantom, poses, detector, std::nullopt, 0);
  const auto is_sent = [&](int view) { return view != 5 && (!cut_short || view < 30); };
  std::vector<Pose> sent_poses;
  for (int view = 0; view < planned_views; ++view) {
    if (is_sent(view)) sent_poses.push_back(poses[view]);
  }

  const std::unique_ptr<Source> source =
      by_socket ? open_socket_source({.endpoint = "0", .spool = folder.path() / "a.spool"}, scan, log)
                : open_folder_source({.input = folder.path(),
                                      .flags = scan.settings,
                                      .known = plan_options(),
                                      .settle_seconds = 0.01},
                                     log);
  const std::unique_ptr<Player> player =
      by_socket ? open_socket_player(Socket::Side::connect, source->name(), 60, log)
                : open_folder_player(folder.path(), scan, all.info(), log);
  Inbox inbox(log);
  ViewCounter counter;
  LiveReconstruction run(*source, inbox, counter, log);
  const Receiver receiver(*source, inbox, 60, [&] { return counter.taken == std::ssize(sent_poses); });
  const std::jthread scanner([&] {
    Image image;
    for (int turn = 0; turn < planned_views; ++turn) {
      const int view = (7 * turn + 3) % planned_views;
      all.read(view, detector.all_rows(), image);
      if (is_sent(view)) player->play(StackOptions::Part::views, view, all.info(), image);
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
  });
  run.run();

  SimulatedStack sent(phantom, sent_poses, detector, std::nullopt, 0);
  const std::vector<float> expected = batch_voxels(sent, sent_poses);
  CHECK(run.views().poses() == sent_poses);
  CHECK(run.effort().corrected_views == (cut_short ? 0 : 2));
  CHECK(test::error_over_range(voxels_of(*run.pipeline(), run.plan().grid), expected) < 1e-5);
  if (!by_socket) return;
  const std::vector<float> spooled =
      batch_voxels(*open_stack({*source->spool()}), read_spool_poses(*source->spool()));
  CHECK(test::error_over_range(spooled, expected) < 1e-5);
}

TEST_CASE("A spool that is cut anywhere gives its whole records") {
  const test::TemporaryFolder folder;
  const std::filesystem::path file = folder.path() / "a.spool";
  // The world's origin is behind this source.
  const Pose pose = Pose::cone({10, 0, 0}, {50, -1, -1}, {0, 1, 0}, {0, 0, 1});
  const std::array<std::uint8_t, 6> pixels{1, 2, 3, 4, 5, 6};
  std::vector<std::uint64_t> ends;
  SpoolWriter writer(file);
  for (const int view : {2, 0, 1}) {
    ends.push_back(writer.append({.size = {3, 2}, .type = PixelType::uint8, .view = view, .pose = pose},
                                 std::as_bytes(std::span(pixels))) +
                   6);
  }
  CHECK(read_spool_poses(file).front() == pose);
  for (std::uint64_t length = ends.back(); length >= ends.front(); --length) {
    std::filesystem::resize_file(file, length);
    Log log;
    describe_scan(file, log);
    REQUIRE(open_stack({file})->info().frames == std::ranges::upper_bound(ends, length) - ends.begin());
    REQUIRE(log.entries().empty() == std::ranges::binary_search(ends, length));
  }
  std::filesystem::resize_file(file, ends.front() - 1);
  CHECK_THROWS_AS(open_stack({file}), InputError);
}

TEST_CASE("A bare port is on the loopback interface") {
  CHECK(full_endpoint("5555") == "tcp://127.0.0.1:5555");
  CHECK(full_endpoint("tcp://localhost:5555") == "tcp://127.0.0.1:5555");
  CHECK(full_endpoint("[::1]:5555") == "tcp://[::1]:5555");
  CHECK_THROWS_AS(full_endpoint("udp://localhost:5555"), InputError);
  CHECK(is_endpoint("localhost:5555"));
  CHECK_FALSE(is_endpoint("./5555"));
}

}  // namespace conestream::live
