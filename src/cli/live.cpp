#include "base/checkpoint.hpp"
#include "cli/command.hpp"
#include "cli/interrupt.hpp"
#include "cli/live_names.hpp"
#include "cli/live_run.hpp"
#include "io/numbered_name.hpp"
#include "io/output_file.hpp"
#include "live/planning.hpp"
#include "live/rolling_reconstruction.hpp"
#include "options/unused_options.hpp"

namespace conestream::cli {
namespace {

constexpr auto direct_words = std::to_array<Word<live::DirectUse>>({{"auto", live::DirectUse::if_needed},
                                                                    {"always", live::DirectUse::always},
                                                                    {"never", live::DirectUse::never}});

/// Where a run's frames come from, opened: one of the two.
struct LiveInput {
  std::shared_ptr<live::Source> source;
  std::unique_ptr<live::ScanFinder> finder;

  std::string name() const { return source ? source->name() : finder->name(); }
};

live::FolderOptions folder_options(const Invocation& invocation) {
  return {*invocation.flags.path("watch"), invocation.flags, options_of_all_commands()};
}

std::optional<int> first_frame_of(const Settings& settings) {
  return settings.integer("first-frame", 0, 2'000'000'000);
}

LiveInput open_folder_input(const Invocation& invocation, const Settings& settings, const LiveMode& mode,
                            const LiveNames& names, const live::SeriesOptions& series) {
  live::FolderOptions options = folder_options(invocation);
  options.outputs = names.outputs.files();
  options.settle_seconds = settings.positive("settle").value_or(options.settle_seconds);
  options.first_frame = first_frame_of(settings);
  LiveInput input;
  if (mode.is_series) {
    input.finder = live::open_folder_series(std::move(options), series,
                                            std::bind_front(&LiveNames::is_output, names), invocation.log());
  } else if (mode.is_rolling) {
    input.finder = live::open_rolling_folder(std::move(options), series.timeout_seconds, invocation.log());
  } else {
    input.source = live::open_folder_source(std::move(options), invocation.log());
  }
  invocation.console.say(
      fmt::format("Watching {}{}", input.name(), mode.is_series ? ", for new subfolders" : ""));
  return input;
}

LiveInput open_socket_input(const Invocation& invocation, const Scan& scan, const LiveMode& mode,
                            const LiveNames& names, const live::SeriesOptions& series) {
  const Settings& settings = scan.settings;
  const bool listen = invocation.flags.has("listen");
  const live::SocketOptions options{
      *settings.text(listen ? "listen" : "connect"),
      listen ? live::Socket::Side::bind : live::Socket::Side::connect,
      settings.is_on("subscribe") ? live::Socket::Pattern::subscribe : live::Socket::Pattern::pull,
      names.spool, first_frame_of(settings).value_or(0)};
  LiveInput input;
  if (mode.is_series || mode.is_rolling) {
    if (std::ranges::count(names.outputs.files(), names.spool) != 0)
      throw file_error(names.spool, "two outputs have this name", "Give each its own");
    input.finder = live::open_socket_series(options, series, scan, invocation.log());
  } else {
    input.source = live::open_socket_source(options, scan, invocation.log());
    for (const auto& file : names.outputs.files()) check_not_an_input(file, std::span(&options.spool, 1));
  }
  invocation.console.say(fmt::format("{} {}, keeping frames in {}",
                                     listen ? "Listening on" : "Receiving from", input.name(),
                                     options.spool.string()));
  return input;
}

void check_live_source_flags(const Settings& flags) {
  if (int{flags.has("watch")} + int{flags.has("listen")} + int{flags.has("connect")} != 1) {
    throw InputError("Give one source of frames: --watch DIR, --listen ENDPOINT or --connect ENDPOINT.");
  }
  for (const std::string_view name : {"spool", "subscribe", "settle"}) {
    if (!flags.has(name) || flags.has("watch") == (name == "settle")) continue;
    throw InputError(fmt::format("--{} goes with {}. Leave it out.", name,
                                 name == "settle" ? "--watch" : "--listen or --connect"));
  }
}

/// A watched folder may yet say what is missing, in a settings file or in its images' headers.
Scan with_stand_ins(Scan scan, Log& log) {
  Settings& settings = scan.settings;
  if (!settings.has("geometry")) {
    if (!settings.has("sod") && !settings.has("parallel"))
      log.note("Geometry: none so far; the folder must give it by the first view (-g, --sod, --sdd)");
    if (!settings.has("sod") && !settings.has("sdd") && !settings.has("angles"))
      set_defaults(settings, {{"views", "360"}});
    if (!settings.has("sod") && !settings.has("sdd")) set_defaults(settings, {{"parallel", "true"}});
  }
  set_defaults(settings, {{"pixel", "1"}});
  return scan;
}

void run_live(const Invocation& invocation) {
  check_live_source_flags(invocation.flags);
  Log& log = invocation.log();
  const bool watches = invocation.flags.has("watch");
  const Scan scan = watches && !invocation.flags.has("scans")
                        ? live::describe_growing_folder(folder_options(invocation), log)
                        : invocation.scan({});
  const Settings& settings = scan.settings;
  const LiveMode mode = LiveMode::of(settings);
  const LiveNames names(settings, mode);
  const Outputs& outputs = names.outputs;
  if (settings.text("method").value_or("fdk") != "fdk")
    throw settings.bad_value("method", "fdk, the only one that runs live");
  const live::DirectUse direct_use =
      settings.has("direct") ? settings.word("direct", direct_words) : live::DirectUse::if_needed;
  if (mode.is_rolling) {
    live::check_rolling_options(settings);
    tell_unused(settings, "direct", "with --rolling", log);
  } else if (settings.is_on("headless") && !outputs.preview_file) {
    tell_unused(settings, "direct", "with --headless and no --preview", log);
  }
  (mode.is_series || mode.is_rolling ? outputs.numbered(0) : outputs)
      .check(live::check_before_frames(watches ? with_stand_ins(scan, log) : scan), scan.side_files());

  live::SeriesOptions series{mode.scans, mode.is_rolling, settings.positive("timeout").value_or(60)};
  if (mode.is_series)
    series.take_number = numbering_after(std::array{outputs.volume_file, *outputs.report_file, names.spool});
  if (mode.is_rolling) series.take_number = numbering_after(std::span(&names.spool, 1));
  std::optional<live::IgtlServer> server;
  if (settings.has("igtl")) {
    server.emplace(*settings.text("igtl"), log);
    invocation.console.say(fmt::format("Serving OpenIGTLink on {}", server->endpoint()));
  }
  const LiveInput input = watches ? open_folder_input(invocation, settings, mode, names, series)
                                  : open_socket_input(invocation, scan, mode, names, series);

  const auto work = [&](viewer::Monitor* monitor) {
    // Ctrl-C ends the scan, and what has come is still to be made into a volume.
    const CheckpointScope uninterruptible({});
    let_interrupt_end_the_scan();
    Audience audience{invocation.console, monitor, server ? &*server : nullptr, direct_use};
    if (mode.is_series) return run_live_series(*input.finder, outputs, audience);
    if (!mode.is_rolling) return run_live_scan(input.source, outputs, audience, series.timeout_seconds);
    run_rolling(*input.finder, outputs, audience, mode.save_every_views,
                numbering_after(std::span(&outputs.volume_file, 1)));
  };
  if (settings.is_on("headless")) return work(nullptr);
  viewer::run_with_viewer(input.name(), log, interrupted, work);
}

const CommandRegistration live_command([] {
  const std::string group = "Live";
  const OptionSpecs own{
      {"watch", "DIR", "Take frames from the folder that a scanner writes to, or from a glob in quotes",
       group},
      {"listen", "ENDPOINT", "Wait for a ZeroMQ sender: PORT (this machine only), HOST:PORT or ipc://PATH",
       group},
      {"connect", "ENDPOINT", "Connect to a ZeroMQ sender", group},
      {"subscribe", "", "The sender is a PUB socket, not a PUSH one", group},
      {"spool", "FILE", "Where a socket's frames are kept (default: beside the volume)", group},
      {"first-frame", "N", "The first view's number (default: 0 on a socket, the lowest in a folder)", group},
      {"settle", "SECONDS", "How long a file must stay unchanged before it is read (default 0.1)", group},
      {"timeout", "SECONDS", "End a scan that has begun when nothing comes for this long (default 60)",
       group},
      {"scans", "N|all", "Reconstruct one scan after another, into names with {n}: -o 'scan-{n}.mha'", group},
      {"rolling", "", "The stage keeps turning: hold the volume at the newest turn, or short scan's arc",
       group},
      {"save-every", "VIEWS", "Save the rolling volume this often, into names with {n}", group},
      {"direct", "auto|always|never",
       "Show slices straight from the views (default: if the volume is too large or slow)", group},
      {"igtl", "ENDPOINT",
       "Serve the volume over OpenIGTLink: PORT (this machine only; 3D Slicer's is 18944) or HOST:PORT",
       group},
      {"headless", "", "Open no window; --preview is refreshed as the volume grows", group}};
  return Command{30,
                 "live",
                 "Reconstruct a scan while it is taken",
                 {},
                 join_options({own, plan_options(), output_options()}),
                 run_live};
});

}  // namespace
}  // namespace conestream::cli
