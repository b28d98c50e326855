#include "live/rolling_sum.hpp"

#include <algorithm>
#include <unordered_map>
#include <utility>

namespace conestream::live {
namespace {

// An angle of a later turn gives the same pose but for rounding.
bool nearly_same_pose(const Pose& left, const Pose& right) {
  const glm::dmat4x3& matrix = left.pixel_from_world();
  const glm::dmat4x3 difference = matrix - right.pixel_from_world();
  const double scale = glm::length(matrix[0]) + glm::length(matrix[1]) + glm::length(matrix[2]);
  return glm::length(difference[0]) + glm::length(difference[1]) + glm::length(difference[2]) <=
             1e-9 * scale &&
         glm::length(difference[3]) <= 1e-9 * (glm::length(matrix[3]) + scale);
}

}  // namespace

RollingSum::RollingSum(Plan plan, std::int64_t first_frame, Log& log)
    : plan_(std::move(plan)),
      reconstruction_(plan_, log),
      pipeline_(reconstruction_.open()),
      first_frame_(first_frame) {}

bool RollingSum::weigh_alike(const RollingTerm& left, const RollingTerm& right) const {
  if (std::abs(left.share.step_rad - right.share.step_rad) > 1e-6 * left.share.step_rad) return false;
  const Trajectory& trajectory = plan_.trajectory;
  if (trajectory.redundancy() != Redundancy::short_scan) return true;
  const ScanArc& one = left.share.arc;
  const ScanArc& other = right.share.arc;
  if (std::abs(one.start_rad - other.start_rad) + std::abs(one.length_rad - other.length_rad) < 1e-9)
    return true;
  // Away from an arc's ends, every ray's share is 1. It is least at one of the detector's corners.
  const Orbit& orbit = trajectory.orbit();
  const double angle_rad = orbit.angle_rad(left.pose);
  const glm::dvec2 last(plan_.detector().columns - 1, plan_.detector().rows - 1);
  for (int corner = 0; corner < 4; ++corner) {
    const double offset_mm = orbit.ray_offset_mm(left.pose, glm::dvec2(corner & 1, corner >> 1) * last);
    if (trajectory.short_scan_weight(one, angle_rad, offset_mm) != 1 ||
        trajectory.short_scan_weight(other, angle_rad, offset_mm) != 1)
      return false;
  }
  return true;
}

std::vector<RollingSum::Change> RollingSum::changes_to(std::span<const RollingTerm> terms) const {
  const auto frame_of = [](const RollingTerm& term) { return term.view->frame; };
  std::deque<const RollingTerm*> leaving;
  std::unordered_map<std::int64_t, std::size_t> leaving_by_place;
  for (const auto& [frame, term] : held_) {
    if (std::ranges::binary_search(terms, frame, {}, frame_of)) continue;
    leaving_by_place[frame % plan_.views()] = leaving.size();
    leaving.push_back(&term);
  }
  std::vector<Change> changes;
  for (const RollingTerm& term : terms) {
    if (frame_of(term) < first_frame_) continue;
    if (const auto held = held_.find(frame_of(term)); held != held_.end()) {
      if (!weigh_alike(held->second, term)) changes.push_back({&term, &held->second});
      continue;
    }
    Change& change = changes.emplace_back(Change{&term});
    const auto found = leaving_by_place.find(frame_of(term) % plan_.views());
    if (found == leaving_by_place.end()) continue;
    // It leaves now in any case, so that the volume is nearly whole at every moment.
    const RollingTerm* oldest = std::exchange(leaving[found->second], nullptr);
    if (nearly_same_pose(oldest->pose, term.pose) && weigh_alike(*oldest, term)) {
      change.out = oldest;
    } else {
      changes.push_back({nullptr, oldest});
    }
  }
  for (const RollingTerm* term : leaving) {
    if (term != nullptr) changes.push_back({nullptr, term});
  }
  return changes;
}

int RollingSum::cost_of(std::span<const RollingTerm> terms) const {
  return static_cast<int>(changes_to(terms).size());
}

void RollingSum::become(std::span<const RollingTerm> terms, const Pushing& pushing) {
  for (const Change& change : changes_to(terms)) apply(change, pushing);
}

void RollingSum::apply(const Change& change, const Pushing& pushing) {
  const RollingTerm* in = change.in;
  const RollingTerm* out = change.out;
  const bool is_swap = in != nullptr && out != nullptr && in->view != out->view;
  const bool is_new = in != nullptr && (out == nullptr || is_swap);
  // A view that is swapped in inherits the weight that it cancels.
  RollingTerm kept = in != nullptr && !is_swap ? *in : *out;
  if (is_swap) kept = {in->view, out->pose, out->share, in->corrector};

  Frame frame = pipeline_.frame_for(static_cast<int>(kept.view->frame % plan_.views()));
  frame.pose = kept.pose;
  std::vector<ArcShare> shares;
  if (in != nullptr) shares.push_back(kept.share);
  if (!is_new) shares.push_back({out->share.arc, -out->share.step_rad});
  frame.step_rad = 0;
  for (const ArcShare& share : shares) frame.step_rad += share.step_rad;
  if (plan_.trajectory.redundancy() == Redundancy::short_scan) frame.arc_shares = std::move(shares);

  const Stopwatch stopwatch;
  frame.corrector = kept.corrector;
  kept.view->read(pipeline_.stored_rows(*kept.corrector), frame.pixels);
  if (is_swap) {
    frame.replaced = pipeline_.spare_frame();
    frame.corrector_of_replaced = out->corrector;
    out->view->read(pipeline_.stored_rows(*out->corrector), frame.replaced);
  }
  read_seconds_ += stopwatch.seconds();
  pushing(frame, is_new ? kept.view->frame : -1);
  pipeline_.push(std::move(frame));
  ++backprojections_;

  if (out != nullptr) held_.erase(std::int64_t{out->view->frame});
  if (in != nullptr) held_[in->view->frame] = std::move(kept);
}

}  // namespace conestream::live
