#pragma once

#include "backends/ray_marcher.hpp"
#include "geometry/field_of_view.hpp"
#include "geometry/plane.hpp"

namespace conestream {

/// Along the world's axes.
struct Box {
  glm::dvec3 low_mm{-HUGE_VAL};
  glm::dvec3 high_mm{HUGE_VAL};
};

/// A parallel ray through each pixel of a window, within the field of view and a box. The eye is on the side
/// from which the columns run to the right and the rows upwards.
class CameraRays {
 public:
  CameraRays(const Plane& window, const FieldOfView& field, const Box& box, double step_mm);

  /// Rays count from the field's centre, where float32 is finest. This one has the samples whose height over
  /// that, along the field's axis, is above the first of `heights_mm` and up to the second.
  MarchedRay ray(glm::ivec2 pixel, glm::dvec2 heights_mm = {-HUGE_VAL, HUGE_VAL}) const;
  glm::dvec3 step_mm() const { return step_mm_; }
  /// Right, up and towards the eye.
  glm::dmat3 world_from_eye() const;

  struct Extent {
    std::int64_t samples = 0;
    Box box{glm::dvec3(HUGE_VAL), glm::dvec3(-HUGE_VAL)};
    glm::dvec2 heights_mm{HUGE_VAL, -HUGE_VAL};
  };
  /// Of all the rays.
  Extent extent() const;

 private:
  Plane window_;
  FieldOfView field_;
  Box box_;
  glm::dvec3 step_mm_;
};

}  // namespace conestream
