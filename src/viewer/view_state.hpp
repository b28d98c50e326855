#pragma once

#include <array>
#include <glm/mat3x3.hpp>
#include <glm/vec2.hpp>
#include <optional>
#include <span>

#include "geometry/grid.hpp"

namespace conestream::viewer {

/// The values shown as black and as white.
struct GreyRange {
  float low = 0;
  float high = 1;

  float width() const { return high - low; }
  float level() const { return 0.5F * (low + high); }
  static GreyRange around(float level, float width) { return {level - 0.5F * width, level + 0.5F * width}; }
  bool operator==(const GreyRange&) const = default;
};

struct Histogram {
  GreyRange span;
  std::array<int, 84> counts{};
  /// Leaves out the few extreme values, and for attenuation the ripple below 0.
  GreyRange automatic;

  /// Of the finite values, times `gain`.
  static Histogram of(std::span<const float> values, float gain, bool attenuation);
};

/// `current`, unless `wanted` is clearly different: contrast that follows every update would flicker.
GreyRange steadied(GreyRange current, GreyRange wanted);

/// The longest of 1, 2 or 5 times a power of ten that is no more than `most_mm`.
double scale_bar_mm(double most_mm);

/// An orthographic view of the volume's centre.
struct Camera {
  float azimuth_rad = 0.95F;
  float elevation_rad = 0.42F;
  float zoom = 1;
  int up_axis = 2;

  /// Columns: to the right, up, and towards the eye.
  glm::mat3 world_from_view() const;
  bool operator==(const Camera&) const = default;
};

/// All that the user can change.
struct ViewState {
  static constexpr int volume_pane = 3;  ///< Slices' panes are numbered by the axis that they lie across.

  glm::ivec3 crosshair{0};
  float zoom = 1;
  glm::dvec3 pan_mm{0};
  Camera camera;
  GreyRange greys;
  bool automatic_greys = true;
  bool shaded = true;
  bool cut_open = true;
  bool annotations = true;
  std::optional<int> enlarged_pane;

  /// Centres the crosshair and fits the volume to the panes.
  void reset(const Grid& grid, int up_axis);
  void set_greys(GreyRange range);
};

}  // namespace conestream::viewer
