// A series, its direct slices and a rolling volume, with every thread at work: for ThreadSanitizer.

#include "live/igtl_server.hpp"
#include "live/live_direct.hpp"
#include "live/player.hpp"
#include "live/rolling_reconstruction.hpp"
#include "live/small_scanner.hpp"
#include "options/scan_geometry.hpp"
#include "recon/simulated_stack.hpp"
#include "support/catch.hpp"
#include "support/fixtures.hpp"

namespace conestream::live {
namespace {

/// Sends three scans of the markers, each twice as dense as the last.
struct ThreeScans {
  explicit ThreeScans(SeriesOptions options) {
    options.take_number = [number = 0]() mutable { return ++number; };
    finder = open_socket_series({.endpoint = "0", .spool = folder.path() / "{n}.spool"}, options, scan, log);
    player = open_socket_player(Socket::Side::connect, finder->name(), 60, log);
    first_volume = batch_voxels(views, poses);
    scanner = std::jthread([this] {
      Image image;
      for (int frame = 0; frame < 3 * planned_views; ++frame) {
        views.read(frame % planned_views, detector.all_rows(), image);
        for (float& pixel : image.pixels) pixel *= static_cast<float>(1 << frame / planned_views);
        player->play(StackOptions::Part::views, frame, views.info(), image);
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
      }
      player->finish();
    });
  }

  std::vector<float> volume(int index) const {
    std::vector<float> voxels = first_volume;
    for (float& voxel : voxels) voxel *= static_cast<float>(1 << index);
    return voxels;
  }

  test::TemporaryFolder folder;
  Log log;
  Scan scan{small_scanner()};
  ImageSize detector{32, 24};
  std::vector<Pose> poses = scan_poses(scan, {.size = detector}, log);
  Phantom phantom = load_phantom("markers", 35);
  SimulatedStack views{phantom, poses, detector, std::nullopt, 0};
  std::vector<float> first_volume;
  std::unique_ptr<ScanFinder> finder;
  std::unique_ptr<Player> player;
  std::jthread scanner;
};

class VolumeKeeper final : public RollingObserver {
 public:
  void began_to_roll() override {}
  void save(const RollingMoment& moment) override {
    volumes.push_back(voxels_of(moment.pipeline, moment.plan.grid));
  }
  std::vector<std::vector<float>> volumes;
};

}  // namespace

TEST_CASE("Each scan of a series gives its own volume and direct slice") {
  ThreeScans scans({.scans = 3});
  Series series(*scans.finder, [] { return false; });
  IgtlServer server("0", scans.log);
  for (int index = 0; index < 3; ++index) {
    const std::shared_ptr<ArrivingScan> scan = series.next(std::chrono::minutes(2));
    REQUIRE(scan);
    LiveDirect direct(scan, {.backend = &backend_named("cpu")}, {}, true);
    // The volume's layer 7.
    direct.want(0, Plane{{0, 0, 6}, {4, 0, 0}, {0, 4, 0}, {20, 18}});
    Observer observer;
    LiveReconstruction run(*scan->store, scan->inbox, observer, scan->log);
    run.run();
    direct.finish();

    Volume volume(run.plan().grid);
    volume.voxels = voxels_of(*run.pipeline(), volume.grid);
    CHECK(test::error_over_range(volume.voxels, scans.volume(index)) < 1e-5);
    const std::vector<float> layer(&volume.at({0, 0, 7}), &volume.at({0, 0, 8}));
    CHECK(test::error_over_range(direct.take(0)->values.pixels, layer) < 1e-4);
    server.publish(std::move(volume));
  }
}

TEST_CASE("A rolling volume holds each turn in its time") {
  ThreeScans scans({.rolling = true});
  Series series(*scans.finder, [] { return false; });
  RollingWindow window(series, scans.log);
  Observer observer;
  VolumeKeeper keeper;
  REQUIRE(RollingReconstruction(window, observer, keeper, scans.log).run(planned_views));
  REQUIRE(keeper.volumes.size() == 3);
  for (int turn = 0; turn < 3; ++turn)
    CHECK(test::error_over_range(keeper.volumes[turn], scans.volume(turn)) < 1e-5);
}

}  // namespace conestream::live
