#include "cli/command.hpp"
#include "cli/interrupt.hpp"
#include "viewer/monitor.hpp"

namespace conestream::cli {
namespace {

void run_view(const Invocation& invocation) {
  const std::filesystem::path file = invocation.operand;
  viewer::view_volume("conestream: " + (file.has_filename() ? file.filename() : file).string(),
                      read_volume(file), invocation.log(), interrupted);
}

const CommandRegistration view_command([] {
  return Command{45,
                 "view",
                 "Look at a volume in a window",
                 {.name = "VOLUME", .help = "A volume file, or a folder of slices"},
                 {},
                 run_view};
});

}  // namespace
}  // namespace conestream::cli
