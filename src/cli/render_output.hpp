#pragma once

#include "geometry/plane.hpp"
#include "recon/outputs.hpp"

namespace conestream::cli {

/// The file that a rendered picture goes to: a PNG, or a volume one voxel thick.
class RenderOutput {
 public:
  explicit RenderOutput(Outputs outputs) : outputs_(std::move(outputs)) {}

  const std::filesystem::path& file() const { return outputs_.volume_file; }
  bool is_png() const;
  /// Before any work: it can be written, and is no input.
  void check(const Plane& plane, std::span<const std::filesystem::path> inputs) const;
  /// A PNG has the last row on top, and `greys` as its black and white, or else percentiles.
  void write(const Plane& plane, Image values, std::optional<glm::vec2> greys, Log& log) const;

 private:
  /// Where the format cannot hold the true position, the grid starts at 0 and the comment tells.
  std::pair<Grid, VolumeEncoding> describe(const Plane& plane) const;

  Outputs outputs_;
};

}  // namespace conestream::cli
