#include "recon/direct/camera_rays.hpp"

#include <algorithm>
#include <cmath>
#include <glm/common.hpp>

#include "base/checkpoint.hpp"

namespace conestream {
namespace {

// Of the samples k in [span.x, span.y), keeps those with low < start + k·step ≤ high. Intervals that meet
// share no sample and leave none out.
void keep_samples_between(double start, double step, double low, double high, glm::dvec2& span) {
  if (step == 0) {
    if (!(start > low && start <= high)) span = {0, 0};
    return;
  }
  const glm::dvec2 ends = (glm::dvec2(low, high) - start) / step;
  const glm::dvec2 kept = step > 0 ? glm::floor(ends) + 1.0 : glm::ceil(glm::dvec2(ends.y, ends.x));
  span = {std::max(span.x, kept.x), std::min(span.y, kept.y)};
}

void keep_samples_within(glm::dvec2 height_mm, glm::dvec3 start_mm, glm::dvec3 step_mm,
                         const FieldOfView& field, glm::dvec2& span) {
  keep_samples_between(glm::dot(start_mm, field.axis), glm::dot(step_mm, field.axis),
                       std::max(height_mm.x, -field.half_height_mm),
                       std::min(height_mm.y, field.half_height_mm), span);
  const glm::dvec3 start = across(start_mm, field.axis);
  const glm::dvec3 step = across(step_mm, field.axis);
  const double step_squared = std::max(glm::dot(step, step), 1e-24 * glm::dot(step_mm, step_mm));
  const double nearest = -glm::dot(start, step) / step_squared;
  const glm::dvec3 miss = start + nearest * step;
  const double room = field.radius_mm * field.radius_mm - glm::dot(miss, miss);
  const double reach = room > 0 ? std::sqrt(room / step_squared) : 0;
  keep_samples_between(0, 1, nearest - reach, nearest + reach, span);
}

}  // namespace

CameraRays::CameraRays(const Plane& window, const FieldOfView& field, const Box& box, double step_mm)
    : window_(window), field_(field), box_(box), step_mm_(-step_mm * world_from_eye()[2]) {}

glm::dmat3 CameraRays::world_from_eye() const {
  const glm::dvec3 right = glm::normalize(window_.column_step_mm);
  const glm::dvec3 to_eye = glm::normalize(glm::cross(right, window_.row_step_mm));
  return {right, glm::cross(to_eye, right), to_eye};
}

MarchedRay CameraRays::ray(glm::ivec2 pixel, glm::dvec2 heights_mm) const {
  const glm::dvec3 start_mm = across(window_.position_mm(pixel) - field_.centre_mm, glm::normalize(step_mm_));
  glm::dvec2 span(-HUGE_VAL, HUGE_VAL);
  keep_samples_within(heights_mm, start_mm, step_mm_, field_, span);
  for (int axis = 0; axis < 3; ++axis) {
    keep_samples_between(field_.centre_mm[axis] + start_mm[axis], step_mm_[axis], box_.low_mm[axis],
                         box_.high_mm[axis], span);
  }
  if (!(span.x < span.y)) return {};
  return {.origin_mm = start_mm, .next = static_cast<int>(span.x), .end = static_cast<int>(span.y)};
}

CameraRays::Extent CameraRays::extent() const {
  Extent extent;
  for (int row = 0; row < window_.size.rows; ++row) {
    checkpoint();
    for (int column = 0; column < window_.size.columns; ++column) {
      const MarchedRay one = ray({column, row});
      if (one.next >= one.end) continue;
      extent.samples += one.end - one.next;
      for (const double sample : {one.next, one.end - 1}) {
        const glm::dvec3 offset_mm = glm::dvec3(one.origin_mm) + sample * step_mm_;
        const double height_mm = glm::dot(offset_mm, field_.axis);
        extent.box = {glm::min(extent.box.low_mm, field_.centre_mm + offset_mm),
                      glm::max(extent.box.high_mm, field_.centre_mm + offset_mm)};
        extent.heights_mm = {std::min(extent.heights_mm.x, height_mm),
                             std::max(extent.heights_mm.y, height_mm)};
      }
    }
  }
  return extent;
}

}  // namespace conestream
