#include "viewer/dial.hpp"

#include <algorithm>
#include <cmath>
#include <glm/trigonometric.hpp>
#include <numbers>

namespace conestream::viewer {

void Dial::add(double angle_rad, double step_rad) {
  ++frames_;
  const double middle = glm::degrees(angle_rad) + 720;
  const double half = std::clamp(0.5 * glm::degrees(step_rad), 0.0, 180.0);
  if (!std::isfinite(middle + half)) return;
  turned_rad_ += std::remainder(angle_rad - newest_angle_rad_.value_or(angle_rad), 2 * std::numbers::pi);
  newest_angle_rad_ = angle_rad;
  for (int degree = static_cast<int>(middle - half); degree <= middle + half; ++degree)
    newest_frame_at_[degree % 360] = frames_;
}

void Dial::continue_from(const Dial& earlier) {
  for (std::size_t degree = 0; degree < newest_frame_at_.size(); ++degree) {
    std::int64_t& frame = newest_frame_at_[degree];
    frame = frame > 0 ? frame + earlier.frames_ : earlier.newest_frame_at_[degree];
  }
  frames_ += earlier.frames_;
  turned_rad_ += earlier.turned_rad_;
  if (!newest_angle_rad_) newest_angle_rad_ = earlier.newest_angle_rad_;
}

double Dial::turns() const {
  return std::abs(turned_rad_) / (2 * std::numbers::pi);
}

std::bitset<360> Dial::degrees(std::int64_t newest_frames) const {
  std::bitset<360> covered;
  for (std::size_t degree = 0; degree < covered.size(); ++degree)
    covered[degree] = newest_frame_at_[degree] > std::max<std::int64_t>(frames_ - newest_frames, 0);
  return covered;
}

}  // namespace conestream::viewer
