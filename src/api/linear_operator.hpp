#pragma once

#include <mutex>

#include "api/given_scan.hpp"
#include "backends/cpu/projector_pair.hpp"

namespace conestream::api {

/// Lays out line integrals and the grid as a reconstruction on the CPU would. FDK also takes those filter
/// options that apply_fdk_adjoint() can follow.
Plan plan_operator(const ScanSetup& setup, std::optional<glm::dvec2> first_pixel_mm, Method method, Log& log);

/// What stands behind Projector, in C++ and in Python. Calls from several threads take turns.
class LinearOperator {
 public:
  LinearOperator(const ScanSetup& setup, std::optional<glm::dvec2> first_pixel_mm, std::shared_ptr<Log> log);

  std::span<const int> all_views() const { return all_views_; }
  const Grid& grid() const { return plan_.grid; }
  const Log& log() const { return *log_; }

  void forward(std::span<const float> voxels, std::span<float> pixels, std::span<const int> views);
  void adjoint(std::span<const float> pixels, std::span<float> voxels, std::span<const int> views);

 private:
  void check_sizes(std::size_t voxels, std::size_t pixels, std::span<const int> views) const;

  std::shared_ptr<Log> log_;
  Plan plan_;
  std::vector<int> all_views_;
  std::mutex mutex_;
  ProjectorPair pair_;
};

}  // namespace conestream::api
