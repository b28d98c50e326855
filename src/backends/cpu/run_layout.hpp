#pragma once

#include "backends/cpu/solver_kernels.hpp"

namespace conestream::cpu {

/// A view's rays as the kernels take them: reading the lines upwards.
struct RunRays {
  Rays rays;
  bool reversed;  ///< Whether a run's places count against the detector's pixels.
};

struct DetectorLayout {
  ImageSize size;
  int rotation_axis = 2;  ///< The world's axis that runs down its columns.
  bool stored_transposed = false;
};

/// How the projectors cut a volume into lines, and a detector into the runs that lie along their images.
class RunLayout {
 public:
  RunLayout(const Grid& grid, const DetectorLayout& detector);

  glm::ivec3 axes() const { return axes_; }
  int runs() const { return runs_are_columns_ ? detector_.size.columns : detector_.size.rows; }
  int run_length() const { return runs_are_columns_ ? detector_.size.rows : detector_.size.columns; }
  int run_stride() const;
  /// Its own inverse.
  glm::dmat3 pixel_from_place() const;

  RunRays rays(const Pose& pose) const;
  RunGroup group(Range runs, float* sums, float* spare) const {
    return {runs, run_length(), run_stride(), sums, spare};
  }
  /// `view` is the whole of one, as it is stored.
  void write_runs(const RunGroup& group, bool reversed, float* view) const;
  void read_runs(const float* view, bool reversed, const RunGroup& group) const;

 private:
  template <class Visit>
  void visit_pixels(const RunGroup& group, bool reversed, const Visit& visit) const;

  Grid grid_;
  DetectorLayout detector_;
  glm::ivec3 axes_;
  bool runs_are_columns_;
};

}  // namespace conestream::cpu
