#define CATCH_CONFIG_RUNNER
#include "support/catch.hpp"
#include "support/fixtures.hpp"

int main(int argc, char** argv) {
  constexpr int skip_status = 77;
  const int failures = Catch::Session().run(argc, argv);
  if (failures != 0) return 1;
  return conestream::test::anything_skipped() ? skip_status : 0;
}
