#pragma once

#include "conestream/reconstructor.hpp"

namespace conestream {

namespace api {
class LinearOperator;
}

/// A scan's forward projection A, from 1/mm to line integrals, and its transpose, on the CPU. Calls from
/// several threads take turns.
///
/// Volumes are stored x fastest. Views are stored one after another, columns fastest. Bad input throws
/// InputError.
class __attribute__((visibility("default"))) Projector {
 public:
  /// The options are those of the geometry and the volume, with "threads", "simd", "interpolation" and
  /// "memory".
  explicit Projector(const ScanSetup& setup);
  ~Projector();
  Projector(const Projector&) = delete;
  Projector& operator=(const Projector&) = delete;

  int views() const;
  VolumeLayout layout() const;
  std::vector<ScanMessage> messages() const;

  /// pixels = A·voxels: for every view, or for those in `subset`, in its order.
  void forward(std::span<const float> voxels, std::span<float> pixels);
  void forward(std::span<const float> voxels, std::span<float> pixels, std::span<const int> subset);
  /// voxels = Aᵀ·pixels, likewise.
  void adjoint(std::span<const float> pixels, std::span<float> voxels);
  void adjoint(std::span<const float> pixels, std::span<float> voxels, std::span<const int> subset);

 private:
  std::unique_ptr<api::LinearOperator> operator_;
};

}  // namespace conestream
