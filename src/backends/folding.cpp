#include "backends/folding.hpp"

#include <algorithm>
#include <glm/gtc/constants.hpp>
#include <glm/gtc/matrix_access.hpp>
#include <numeric>

#include "backends/cpu/kernel.hpp"
#include "backends/rigid_gantry.hpp"

namespace conestream {
namespace {

constexpr double turn_rad = glm::two_pi<double>();
// How far a pillar's corner moves, as the source sees it, over one step. This sets the blur there.
constexpr double sweep_voxels = 0.8;
// How far a source that is off the orbit may displace that corner.
constexpr double stray_voxels = 0.15;
// A plane that the views meet more obliquely has to be wider.
constexpr double max_sector_rad = glm::radians(24.0);
// The views of a step fall into this many groups or more, which each take their mean share.
constexpr int least_step_groups = 4;
// How far along the axis merging may displace a corner of the volume.
constexpr double merged_voxels = 0.3;

// The widest group that can be merged; 0 unless the line kernel can blend the views.
double max_merged_rad(const Grid& grid, const Orbit& orbit, std::span<const Pose> poses) {
  const std::optional<LineImages> images = rigid_line_images(grid, orbit, poses);
  if (!images || images->pixels_a_voxel > cpu::max_blended_step ||
      images->columns_a_row > cpu::max_shear_slope)
    return 0;
  return std::min(2 * merged_voxels / std::max(images->drift_voxels_per_rad, 1e-9), turn_rad);
}

}  // namespace

Folding::Folding(const Grid& grid, const Orbit& orbit, std::span<const Pose> poses, double arc_rad,
                 int max_window)
    : orbit_(orbit), parallel_(poses.front().is_parallel()) {
  const int axis = orbit.nearest_world_axis();
  spacing_mm_ = {grid.spacing_mm[axis], grid.spacing_mm[(axis + 1) % 3], grid.spacing_mm[(axis + 2) % 3]};
  layers_ = grid.size[axis];
  const auto count = static_cast<double>(poses.size());
  std::vector<Bearing> bearings;
  for (const Pose& pose : poses) {
    const Bearing& bearing = bearings.emplace_back(bearing_of(pose.pixel_from_world()));
    mean_.radius += bearing.radius / count;
    mean_.height += bearing.height / count;
  }
  const double reach_mm = glm::length(glm::dvec3(grid.size) * grid.spacing_mm) / 2 +
                          glm::distance(grid.centre_mm(), orbit.centre_mm);
  view_sine_ = parallel_ ? 1 : std::min(reach_mm / mean_.radius, 1.0);
  choose_cut(bearings, arc_rad / count, max_merged_rad(grid, orbit, poses), max_window);
  lay_steps(bearings, arc_rad / count);
}

Folding::Bearing Folding::bearing_of(const glm::dmat4x3& pixel_from_world) const {
  const glm::dmat3 linear(pixel_from_world);
  const glm::dvec3 source = parallel_ ? glm::normalize(glm::cross(glm::row(linear, 0), glm::row(linear, 1)))
                                      : -(glm::inverse(linear) * pixel_from_world[3]) - orbit_.centre_mm;
  const double x = glm::dot(source, orbit_.zero_angle);
  const double y = glm::dot(source, glm::cross(orbit_.axis, orbit_.zero_angle));
  return {std::atan2(y, x), std::hypot(x, y), glm::dot(source, orbit_.axis)};
}

glm::dvec4 Folding::source_at(double steps) const {
  const double angle_rad = start_rad_ + steps * step_rad_;
  const glm::dvec3 outward = std::cos(angle_rad) * orbit_.zero_angle +
                             std::sin(angle_rad) * glm::cross(orbit_.axis, orbit_.zero_angle);
  const glm::dvec3 source = mean_.radius * outward + mean_.height * orbit_.axis;
  return parallel_ ? glm::dvec4(source, 0) : glm::dvec4(orbit_.centre_mm + source, 1);
}

bool Folding::keeps_clear(glm::dvec4 source, glm::dvec3 point_mm) const {
  glm::dvec3 towards = glm::dvec3(source) - source.w * point_mm;
  towards[orbit_.nearest_world_axis()] = 0;
  return glm::length(towards) >
         (parallel_ ? 0.3 : std::max(0.3 * mean_.radius, 4 * pillar_radius_mm(cut_.pillar_side)));
}

// The largest angle between a ray from this source and the ray from the orbit to the same voxel.
double Folding::stray_rad(const Bearing& bearing) const {
  return std::hypot(bearing.height - mean_.height, view_sine_ * (bearing.radius - mean_.radius)) /
         mean_.radius;
}

double Folding::steps_to(double angle_rad) const {
  const double turns = (step_rad_ < 0 ? start_rad_ - angle_rad : angle_rad - start_rad_) / turn_rad;
  return (turns - std::floor(turns)) * turn_rad / std::abs(step_rad_);
}

double Folding::pillar_radius_mm(int side) const {
  return side * std::hypot(spacing_mm_[1], spacing_mm_[2]) / 2;
}

// The factors are measured.
double Folding::work(const Cut& cut, double views, double groups, double planes, double passes) const {
  const int side = cut.pillar_side;
  const double mean_width = side * (spacing_mm_[1] + spacing_mm_[2]) /
                            std::min(spacing_mm_[1], spacing_mm_[2]) * glm::two_over_pi<double>();
  const double length = std::min(layers_, 256.0);
  const double plane_share = (oversampling * mean_width + 8) / (side * side) * (length + 16) / length;
  const double folds = cut.merges ? 0.55 * views + groups : 1.2 * views;
  return plane_share * folds + (1 + plane_share) * planes + passes;
}

void Folding::choose_cut(std::span<const Bearing> bearings, double view_step_rad, double max_merged_rad,
                         int max_window) {
  const double finest_across_mm = std::min(spacing_mm_[1], spacing_mm_[2]);
  const double finest_mm = std::min(spacing_mm_[0], finest_across_mm);
  double least_work = std::numeric_limits<double>::infinity();
  for (int side = 8; side <= 64; side += 4) {
    const double radius_mm = pillar_radius_mm(side);
    const double fitting_views = sweep_voxels * finest_across_mm / radius_mm / view_step_rad;
    const int step_views = static_cast<int>(std::clamp<double>(fitting_views, 1, max_window));
    const int sector_steps = static_cast<int>(std::clamp<double>(
        max_sector_rad / (step_views * view_step_rad), 1, std::min(max_window / step_views, 16)));
    const double stray_share = static_cast<double>(std::ranges::count_if(
                                   bearings,
                                   [&](const Bearing& bearing) {
                                     return !(stray_rad(bearing) * radius_mm <= stray_voxels * finest_mm);
                                   })) /
                               static_cast<double>(bearings.size());
    const auto weigh = [&](int groups, bool merges) {
      const Cut cut{side, step_views, groups, sector_steps, merges};
      const double views = step_views * sector_steps;
      const double filled_groups = std::min(groups, step_views) * sector_steps;
      const double view_work =
          stray_share + work(cut, views * (1 - stray_share), filled_groups, sector_steps + 1, 1) / views;
      if (cut_.pillar_side != 0 && !(view_work < least_work)) return;
      least_work = view_work;
      cut_ = cut;
    };
    weigh(least_step_groups, false);
    if (max_merged_rad > view_step_rad) {
      const double groups = std::ceil(step_views * view_step_rad / max_merged_rad);
      weigh(std::max(static_cast<int>(groups), least_step_groups), true);
    }
  }
}

// Even views in their order fill one sector after another, with none on a border.
void Folding::lay_steps(std::span<const Bearing> bearings, double view_step_rad) {
  double turned_rad = 0;
  double travelled_rad = 0;
  for (std::size_t view = 1; view < bearings.size(); ++view) {
    const double change_rad =
        std::remainder(bearings[view].angle_rad - bearings[view - 1].angle_rad, turn_rad);
    turned_rad += change_rad;
    travelled_rad += std::abs(change_rad);
  }
  const bool shuffled = travelled_rad > 1.5 * std::abs(turned_rad);
  const double sense = !shuffled && turned_rad < 0 ? -1 : 1;
  const auto from_zero = [](const Bearing& bearing) { return std::abs(bearing.angle_rad); };
  const Bearing first = shuffled ? std::ranges::min(bearings, {}, from_zero) : bearings.front();
  start_rad_ = first.angle_rad - sense * 0.5013 * view_step_rad;
  step_rad_ = sense * cut_.step_views * view_step_rad;

  std::vector<double> steps;
  for (const Bearing& bearing : bearings) steps.push_back(steps_to(bearing.angle_rad));
  order_.resize(steps.size());
  std::iota(order_.begin(), order_.end(), 0);
  std::ranges::stable_sort(order_, {}, [&](int view) { return static_cast<int>(steps[view]); });

  shares_.assign(group_at(std::ranges::max(steps)) + 1, 0);
  std::vector<int> counts(shares_.size());
  for (const double at : steps) {
    shares_[group_at(at)] += static_cast<float>(at - std::floor(at));
    ++counts[group_at(at)];
  }
  for (std::size_t group = 0; group < shares_.size(); ++group)
    shares_[group] = counts[group] > 0 ? shares_[group] / static_cast<float>(counts[group]) : -1;
}

std::optional<Folding::Place> Folding::place_of(const glm::dmat4x3& pixel_from_world) const {
  const Bearing bearing = bearing_of(pixel_from_world);
  const double finest_mm = std::min({spacing_mm_[0], spacing_mm_[1], spacing_mm_[2]});
  if (!(stray_rad(bearing) * pillar_radius_mm(cut_.pillar_side) <= stray_voxels * finest_mm))
    return std::nullopt;
  const double steps = steps_to(bearing.angle_rad);
  const int group = group_at(steps);
  // A live frame may come from an angle that was not planned.
  const bool planned = group < std::ssize(shares_) && shares_[group] >= 0;
  const double own_share = steps - std::floor(steps);
  const float share = planned ? shares_[group] : static_cast<float>(own_share);
  return Place{static_cast<int>(steps), share, static_cast<float>((share - own_share) * step_rad_)};
}

glm::dmat4 Folding::turn_to_group(const Place& place) const {
  return turn_along(orbit_, place.to_group_rad);
}

double Folding::work(std::span<const Place> places) const {
  int groups = 0;
  int planes = 0;
  int passes = 0;
  for (Place last{-2}; const Place& place : places) {
    if (place.step != last.step || place.share != last.share) ++groups;
    if (place.step != last.step) {
      ++planes;
      if (place.step > last.step + 1 || place.step % cut_.sector_steps == 0) ++passes;
    }
    last = place;
  }
  return work(cut_, static_cast<double>(places.size()), groups, planes + passes, passes);
}

bool Folding::pays(std::span<const Place> places) const {
  return work(places) < static_cast<double>(places.size()) + work(cut_, 2, 2, 4, 2);
}

double Folding::gain(std::span<const Pose> poses, std::span<const int> order, int window) const {
  double total = 0;
  std::vector<Place> places;
  for (std::size_t first = 0; first < order.size(); first += window) {
    places.clear();
    const std::span<const int> views =
        order.subspan(first, std::min<std::size_t>(window, order.size() - first));
    for (const int view : views) {
      if (const std::optional<Place> place = place_of(poses[view].pixel_from_world()))
        places.push_back(*place);
    }
    std::ranges::sort(places);
    total += static_cast<double>(views.size()) +
             (pays(places) ? work(places) - static_cast<double>(places.size()) : 0);
  }
  return static_cast<double>(order.size()) / total;
}

}  // namespace conestream
