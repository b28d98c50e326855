#include "viewer/dial.hpp"

#include <cmath>
#include <glm/trigonometric.hpp>
#include <utility>

#include "support/catch.hpp"

namespace conestream::viewer {

TEST_CASE("The dial counts a stage's turns either way round, through a renewal, and shows the newest arc") {
  for (const double sense : {1.0, -1.0}) {
    Dial dial;
    for (int frame = 0; frame <= 1305; ++frame) {
      if (frame == 1280) {
        const Dial earlier = std::exchange(dial, {});
        dial.continue_from(earlier);
      }
      dial.add(glm::radians(std::remainder(sense * 2 * frame, 360)), glm::radians(2.0));
    }
    CHECK(dial.frames() == 1306);
    CHECK(std::abs(dial.turns() - 7.25) < 1e-9);
    CHECK(dial.degrees().all());
    // 200° back from 90°.
    const std::bitset<360> arc = dial.degrees(100);
    CHECK(std::abs(static_cast<int>(arc.count()) - 200) <= 2);
    for (const int degree : {85, 0, -105, 95, -115})
      CHECK(arc[static_cast<int>(360 + sense * degree) % 360] == (degree > -110 && degree < 90));
  }
}

}  // namespace conestream::viewer
