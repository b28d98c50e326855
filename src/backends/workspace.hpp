#pragma once

#include <span>

#include "backends/emission.hpp"
#include "geometry/pose.hpp"

namespace conestream {

struct WorkspaceSetup {
  Grid grid;
  ImageSize detector;
  int rotation_axis = 2;
  int subset_views = 0;  ///< The most views in one update; 0 for a workspace that only projects.
  bool smooths = false;  ///< Whether smooth() will be called.
  EmissionModel emission;
};

/// How a voxel x takes c, the mean of the corrections that it projects to.
struct Update {
  enum class Kind {
    add,       ///< max(x + gain·c, least)
    multiply,  ///< x·max(1 + gain·c, 0)
    raise      ///< max(x, gain·c)
  };
  /// What multiplying brings below this becomes 0, before it is a denormal and slow.
  static constexpr float negligible = 1e-25F;

  Kind kind = Kind::add;
  float gain = 1;
  float least = 0;
  /// The mean weighs each view by 1/w², as the backprojector does, and divides by no less than this.
  float least_weight = 0;
};

/// One step of descent on the total variation: x += rate·div(∇x / √(|∇x|² + softness²)).
struct Smoothing {
  float rate = 0;
  float softness = 0;
  glm::vec3 axis_weights{1};  ///< Scale the differences along each of the grid's axes.
};

/// Simulates views of a volume. All calls on one object come from the thread that made it.
class ForwardProjector {
 public:
  virtual ~ForwardProjector() = default;

  /// Fills an image for each pose, resizing it, with the integrals along the rays through its pixels'
  /// centres.
  virtual void project(std::span<const Pose> poses, std::span<Image> views) = 0;
};

/// A volume, at first 0, on the device that projects and updates it.
class Workspace : public ForwardProjector {
 public:
  /// `voxels` are the whole grid's, x fastest.
  virtual void load(std::span<const float> voxels) = 0;
  virtual void read_slices(Range slices, std::span<float> voxels) = 0;
  /// Backprojects one correction for each matrix, and applies their mean.
  virtual void update(std::span<const Image> corrections, std::span<const glm::dmat4x3> pixel_from_world,
                      const Update& rule) = 0;
  virtual void smooth(const Smoothing& step) = 0;
};

}  // namespace conestream
