#include "conestream/projector.hpp"

#include "api/linear_operator.hpp"

namespace conestream {

Projector::Projector(const ScanSetup& setup)
    : operator_(std::make_unique<api::LinearOperator>(setup, std::nullopt, std::make_shared<Log>())) {}

Projector::~Projector() = default;

int Projector::views() const {
  return static_cast<int>(operator_->all_views().size());
}

VolumeLayout Projector::layout() const {
  return api::layout_of(operator_->grid());
}

std::vector<ScanMessage> Projector::messages() const {
  return api::messages_of(operator_->log());
}

void Projector::forward(std::span<const float> voxels, std::span<float> pixels) {
  forward(voxels, pixels, operator_->all_views());
}

void Projector::forward(std::span<const float> voxels, std::span<float> pixels, std::span<const int> subset) {
  operator_->forward(voxels, pixels, subset);
}

void Projector::adjoint(std::span<const float> pixels, std::span<float> voxels) {
  adjoint(pixels, voxels, operator_->all_views());
}

void Projector::adjoint(std::span<const float> pixels, std::span<float> voxels, std::span<const int> subset) {
  operator_->adjoint(pixels, voxels, subset);
}

}  // namespace conestream
