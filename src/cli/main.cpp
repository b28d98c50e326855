#include "cli/arguments.hpp"
#include "cli/interrupt.hpp"

int main(int argc, char** argv) {
  using namespace conestream;
  cli::Console console;
  try {
    cli::Invocation invocation{.console = console};
    const cli::Command* command = cli::parse_arguments(argc, argv, invocation);
    if (command == nullptr) return 0;
    console.set_quiet(invocation.flags.is_on("quiet"));
    cli::catch_interrupts();
    command->run(invocation);
    return 0;
  } catch (const InputError& error) {
    console.fail(error.what());
    return 2;
  } catch (const std::bad_alloc&) {
    console.fail("Out of memory. Lower --memory or --size.");
  } catch (const std::exception& error) {
    console.fail(error.what());
  }
  return 1;
}
