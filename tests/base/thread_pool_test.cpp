#include "base/thread_pool.hpp"

#include "conestream/error.hpp"
#include "support/catch.hpp"

namespace conestream {

TEST_CASE("a pool runs each index once and survives a failing task") {
  ThreadPool pool(3);
  const auto fail_at_five = [](int index, int /*worker*/) {
    if (index == 5) throw Error("five");
  };
  CHECK_THROWS_WITH(pool.for_each(100, fail_at_five), "five");

  std::vector<int> runs(1000);
  pool.for_each(1000, [&](int index, int /*worker*/) { ++runs[index]; });
  CHECK(runs == std::vector<int>(1000, 1));
}

}  // namespace conestream
