#pragma once

#include "recon/plan.hpp"

namespace conestream {

/// Whether two plans treat a view alike, but for its step and its redundancy weights.
bool differ_in_weights_alone(const Plan& begun, const Plan& wanted);
/// Whether a volume begun under one plan can be finished under the other by correcting steps alone.
bool differ_in_steps_alone(const Plan& begun, const Plan& wanted);

/// The step to push a view with, so that it has its wanted one in all. Nothing if it is as good as there.
std::optional<double> missing_step_rad(double applied_rad, double wanted_rad);

}  // namespace conestream
