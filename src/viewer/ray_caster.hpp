#pragma once

#include <glm/mat3x3.hpp>
#include <memory>

#include "viewer/contrast.hpp"
#include "viewer/snapshot.hpp"

namespace conestream::viewer {

/// A texture of voxels with the factor that they are shown at.
struct Shown {
  Samples samples;
  float gain = 1;
};

/// Renders the 3D view within a time budget: coarsely at once when the view changes, then finely, a band of
/// rows a frame, and then again with shifted rays, which are averaged to smooth the edges.
class RayCaster {
 public:
  /// Three planes through a point. The octant between them and the eye is left out.
  struct Cut {
    glm::dvec3 corner_mm;
    glm::dmat3 normals;

    bool operator==(const Cut&) const = default;
  };
  struct View {
    glm::ivec2 size{0};
    glm::vec2 half_extent_mm{0};
    glm::mat3 world_from_view{1};
    bool shaded = false;
    std::optional<Cut> cut;

    bool operator==(const View&) const = default;
  };
  struct Job {
    View view;
    GreyRange greys;
    std::shared_ptr<const Shown> volume;
    Grid grid;          ///< Of the whole volume.
    bool live = false;  ///< A newer volume is on its way, so the picture should not take long.

    bool operator==(const Job&) const = default;
  };

  explicit RayCaster(gl::Context& context);

  /// `hurry` asks for a new picture in this frame even if only the greys have changed.
  void advance(const Job& job, double budget_seconds, bool hurry);
  /// Whether further calls would improve the picture.
  bool busy() const { return busy_; }
  /// The newest whole picture, or 0.
  GLuint texture() const { return front_.texture.id(); }

 private:
  struct Picture {
    Job job;
    glm::ivec2 size{0};
    gl::Texture texture;
    int passes_done = 0;
    int rows_done = 0;  ///< Of the next pass.
    bool coarse = false;
  };

  void begin(const Job& job, double rays, bool coarse);
  void cast(Picture& picture, int rows);

  gl::Context& context_;
  const int passes_;
  std::array<gl::Program, 2> programs_;
  gl::Framebuffer target_;
  gl::VertexArray no_attributes_;
  Picture front_;
  Picture back_;
  double rays_per_second_ = 3e5;
  bool busy_ = false;
};

}  // namespace conestream::viewer
