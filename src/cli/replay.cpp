#include <climits>
#include <thread>

#include "cli/command.hpp"
#include "cli/interrupt.hpp"
#include "live/player.hpp"
#include "options/scan_geometry.hpp"

namespace conestream::cli {
namespace {

std::unique_ptr<live::Player> open_player(const Scan& scan, const StackInfo& views, Log& log) {
  const Settings& settings = scan.settings;
  const std::string target = *settings.text("to");
  if (live::is_endpoint(target)) {
    const auto side = settings.is_on("bind") ? live::Socket::Side::bind : live::Socket::Side::connect;
    return live::open_socket_player(side, target, settings.positive("timeout").value_or(60), log);
  }
  if (settings.is_on("bind")) throw settings.bad_value("to", "an endpoint, to go with --bind");
  return live::open_folder_player(*settings.path("to"), scan, views, log);
}

void play_references(const Scan& scan, const std::vector<std::filesystem::path>& files,
                     StackOptions::Part part, live::Player& player) {
  // One by one, since averaged flats are often floats among integers.
  int played = 0;
  Image image;
  for (const std::filesystem::path& file : files) {
    const std::unique_ptr<ImageStack> stack = open_stack({file}, {scan.stack_options().raw, part});
    for (int frame = 0; frame < stack->info().frames; ++frame) {
      stack->read(frame, stack->info().size.all_rows(), image);
      player.play(part, played++, stack->info(), image);
    }
  }
}

void run_replay(const Invocation& invocation) {
  const Scan scan = invocation.scan(invocation.operand);
  if (!scan.settings.has("to"))
    throw InputError("There is nowhere to play the scan to. Give --to DIR or --to ENDPOINT.");
  const std::optional<double> rate = scan.settings.positive("rate");
  const std::unique_ptr<ImageStack> views = scan.open_views();
  const StackInfo& info = views->info();
  const int played_views =
      info.frames * scan.settings.integer("repeat", 1, INT_MAX / info.frames).value_or(1);
  const std::unique_ptr<live::Player> player = open_player(scan, info, invocation.log());
  play_references(scan, scan.description.dark_files, StackOptions::Part::darks, *player);
  play_references(scan, scan.description.flat_files, StackOptions::Part::flats, *player);

  Stopwatch stopwatch;
  Image image;
  for (int view = 0; view < played_views; ++view) {
    views->read(view % info.frames, info.size.all_rows(), image);
    for (double early_seconds = 1; early_seconds > 0;) {
      throw_if_interrupted();
      early_seconds = rate ? view / *rate - stopwatch.seconds() : 0;
      std::this_thread::sleep_for(std::chrono::duration<double>(std::min(early_seconds, 0.1)));
    }
    player->play(StackOptions::Part::views, view, info, image);
    // The first may have waited for a receiver.
    if (view == 0) stopwatch.restart();
    invocation.console.progress(view + 1, played_views, "views");
  }
  const double seconds = stopwatch.seconds();
  player->finish();
  invocation.console.say(fmt::format("Played {} views in {:.2f} s", played_views, seconds));
}

const CommandRegistration replay_command([] {
  const std::string group = "Replay";
  const OptionSpecs own{
      {"to", "DIR|ENDPOINT", "A new folder, or where `live --listen` waits: PORT, HOST:PORT or ipc://PATH",
       group},
      {"rate", "FPS", "Views a second (default: as fast as they are taken)", group},
      {"repeat", "N", "Play the views N times, numbered on, for `live --scans` or `--rolling`", group},
      {"bind", "", "Wait at the endpoint for `live --connect`", group},
      {"timeout", "SECONDS", "Give up when no receiver takes a frame for this long (default 60)", group}};
  return Command{40,
                 "replay",
                 "Play a scan into a folder or a socket, as a scanner would",
                 {.name = "INPUT", .help = "Any scan that `reconstruct` takes"},
                 join_options({own, geometry_options(), input_options()}),
                 run_replay};
});

}  // namespace
}  // namespace conestream::cli
