#include "cli/command.hpp"

#include <algorithm>

namespace conestream::cli {
namespace {

std::vector<Command (*)()>& registered_commands() {
  static std::vector<Command (*)()> describers;
  return describers;
}

}  // namespace

CommandRegistration::CommandRegistration(Command (*describe)()) noexcept {
  registered_commands().push_back(describe);
}

const std::vector<Command>& commands() {
  static const std::vector<Command> all = [] {
    std::vector<Command> list;
    for (const auto describe : registered_commands()) {
      list.push_back(describe());
      list.back().options.push_back({"quiet", "", "Print only warnings and errors", "Output", 'q'});
    }
    std::ranges::sort(list, {}, &Command::rank);
    return list;
  }();
  return all;
}

Scan Invocation::scan(const std::filesystem::path& input) const {
  // One scan file serves several commands, so it may hold any command's options.
  OptionSpecs known;
  for (const Command& command : commands())
    known.insert(known.end(), command.options.begin(), command.options.end());
  Scan described = Scan::describe(input, flags, known, log());
  console.set_quiet(described.settings.is_on("quiet"));
  return described;
}

void set_defaults(Settings& settings, std::initializer_list<std::pair<const char*, std::string>> defaults) {
  for (const auto& [name, value] : defaults) {
    if (!settings.has(name)) settings.set_flag(name, value);
  }
}

OptionSpecs without(OptionSpecs options, std::initializer_list<std::string_view> names) {
  std::erase_if(options,
                [&](const OptionSpec& option) { return std::ranges::count(names, option.name) != 0; });
  return options;
}

}  // namespace conestream::cli
