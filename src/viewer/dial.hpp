#pragma once

#include <array>
#include <bitset>
#include <cstdint>
#include <optional>

namespace conestream::viewer {

/// The angles that frames have come from, in memory that does not grow with their number.
class Dial {
 public:
  /// A frame that stands for `step_rad` about its angle.
  void add(double angle_rad, double step_rad);
  /// Counts on from a dial whose frames came before these.
  void continue_from(const Dial& earlier);

  std::int64_t frames() const { return frames_; }
  double turns() const;
  std::optional<double> newest_angle_rad() const { return newest_angle_rad_; }
  /// Those of the newest so many frames.
  std::bitset<360> degrees(std::int64_t newest_frames = INT64_MAX) const;

 private:
  std::int64_t frames_ = 0;
  double turned_rad_ = 0;
  std::optional<double> newest_angle_rad_;
  std::array<std::int64_t, 360> newest_frame_at_{};  // Counted from 1.
};

}  // namespace conestream::viewer
