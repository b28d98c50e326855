#include "recon/iterative/solver.hpp"

#include <algorithm>
#include <cmath>

#include "base/rounding.hpp"
#include "base/stopwatch.hpp"
#include "geometry/quarter_turn.hpp"
#include "recon/iterative/iteration.hpp"
#include "recon/reconstruction.hpp"

namespace conestream {
namespace {

IterativeStats schedule(const Plan& plan, const IterativeOptions& options) {
  if (plan.method == Method::cgls)
    return {.planned_iterations = options.iterations.value_or(20), .subsets = 1, .relaxation = 1};
  const int views = plan.views();
  const bool sirt = plan.method == Method::sirt;
  // Each update goes through the whole volume, so beyond a few dozen they cost more than they gain.
  int subsets = divide_up(views, divide_up(views, 64));
  if (plan.method == Method::osem || options.emission.attenuation) subsets = std::clamp(views / 4, 1, 10);
  subsets = options.subsets.value_or(sirt ? 1 : subsets);
  // A view that counts for more than a third prints its own flaws into the volume.
  double relaxation = std::min(divide_up(views, subsets) / 3.0, 1.0);
  if (plan.method == Method::osem) relaxation = 1;
  if (sirt && subsets == 1) relaxation = 1.8;
  return {.planned_iterations = options.iterations.value_or(sirt ? 50 : 10),
          .subsets = subsets,
          .relaxation = options.relaxation.value_or(relaxation)};
}

class Solver {
 public:
  Solver(const Plan& plan, const IterativeOptions& options, Log& log, const IterativeProgress& progress)
      : plan_(plan),
        options_(options),
        log_(log),
        progress_(progress),
        multiplies_(plan.method == Method::osem),
        stats_(schedule(plan, options)),
        domain_(plan, options.extend_grid),
        measurements_(plan, domain_) {
    const glm::ivec3 size = domain_.grid.size;
    if (glm::any(glm::greaterThan(size, plan.grid.size))) {
      log.note(fmt::format("Solving for {}×{}×{} voxels, to hold all that the rays cross (--extend)", size.x,
                           size.y, size.z));
    }
    if (domain_.is_plate) tell_of_thickness(plan, log);
    const IterativeJob job{plan, options, domain_, measurements_, host_bytes()};
    iteration_ = plan.method == Method::cgls ? make_cgls_iteration(job)
                                             : make_subset_iteration(job, stats_.subsets, stats_.relaxation);
    mask_.emplace(plan.kill.mask_for(plan.grid));
  }

  IterativeResult run(ImageStack& views) {
    bool going = true;
    for (int view = 0; going && view < plan_.views(); ++view) {
      measurements_.read_next(views, multiplies_);
      going = report();
    }
    if (going) iteration_->start([&] { return first_estimate(views); });
    while (going && std::ssize(stats_.residuals) < stats_.planned_iterations)
      going = iterate() && !converged();
    if (going || converged()) warn_of_misfit();
    IterativeResult result{Volume(plan_.grid), stats_};
    read_estimate({0, plan_.grid.size.z}, result.volume.voxels);
    return result;
  }

 private:
  double host_bytes() const {
    const auto voxels = static_cast<double>(domain_.grid.voxel_count());
    const bool loads_a_volume = domain_.truncated_rod || (options_.emission.attenuation && !multiplies_);
    const double start_voxels = options_.start_from_fdk ? 2 * voxels : (loads_a_volume ? voxels : 0);
    return sizeof(float) * (plan_.views() * static_cast<double>(measurements_.size().pixel_count()) +
                            std::max(start_voxels, static_cast<double>(plan_.grid.voxel_count())));
  }

  void read_estimate(Range slices, std::span<float> voxels) {
    domain_.read_wanted([&](Range part, std::span<float> out) { iteration_->read_slices(part, out); }, slices,
                        voxels);
    const std::size_t count = plan_.grid.slice_voxels();
    for (int z = slices.begin; z < slices.end; ++z)
      mask_->zero_killed(z, voxels.subspan((z - slices.begin) * count, count));
  }

  bool report() {
    return !progress_ ||
           progress_(stats_, [&](Range slices, std::span<float> voxels) { read_estimate(slices, voxels); });
  }

  std::optional<Volume> first_estimate(ImageStack& views) {
    if (options_.start_from_fdk) return fdk_estimate(views);
    if (domain_.truncated_rod) return rod_estimate(*domain_.truncated_rod);
    return std::nullopt;
  }

  // Truncated views do not say how much of a ray's value lies outside the field. From zeros, the solver would
  // spread it over all the room that there is, so it starts from the uniform cylinder that the views suggest.
  Volume rod_estimate(const Region& rod) const {
    // The mean chord of a circle of radius R, up to r from its middle, is √(R² − r²) + R²/r · asin(r/R).
    const double outer_mm = rod.cylinder_radius_mm;
    const double inner_mm = std::min(plan_.trajectory.field().radius_mm, outer_mm);
    const double chord_mm = std::sqrt(outer_mm * outer_mm - inner_mm * inner_mm) +
                            outer_mm * outer_mm / inner_mm * std::asin(inner_mm / outer_mm);
    Volume estimate(domain_.grid, static_cast<float>(measurements_.mean_value() / chord_mm));
    const VoxelMask inside(domain_.grid, rod);
    const std::size_t count = domain_.grid.slice_voxels();
    for (int z = 0; z < domain_.grid.size.z; ++z)
      inside.zero_killed(z, std::span(estimate.voxels).subspan(z * count, count));
    return estimate;
  }

  Volume fdk_estimate(ImageStack& views) {
    Plan whole = plan_;
    whole.kill = {};
    whole.grid = domain_.grid;
    whole.engine.gl.pack_views &= QuarterTurn::fits(domain_.grid, domain_.rotation_axis);
    Volume estimate(domain_.grid);
    ArraySink sink(estimate.grid, estimate.voxels, false);
    Reconstruction(whole, log_).run(views, sink, [&](double /*done*/, int /*total*/, bool /*in_slabs*/) {
      report();
    });
    if (options_.non_negative && plan_.method != Method::cgls)
      std::ranges::replace_if(estimate.voxels, [](float value) { return value < 0; }, 0.0F);
    return estimate;
  }

  bool iterate() {
    const Stopwatch stopwatch;
    const std::optional<double> misfit = iteration_->pass([&](int views_done) {
      stats_.views_done = views_done;
      return report();
    });
    if (!misfit) return false;
    systematic_misfit_ = measurements_.take_systematic_misfit();
    stats_.views_done = 0;
    stats_.residuals.push_back(*misfit > 0 ? std::sqrt(*misfit / measurements_.energy(multiplies_)) : 0);
    stats_.iteration_seconds.push_back(stopwatch.seconds());
    return report();
  }

  bool converged() const {
    const std::vector<double>& residuals = stats_.residuals;
    return options_.tolerance && residuals.size() > 1 &&
           residuals.back() >= (1 - *options_.tolerance) * residuals.end()[-2];
  }

  void warn_of_misfit() {
    // Scatter and beam hardening leave a few per cent.
    constexpr double most_misfit = 0.1;
    const std::vector<double>& residuals = stats_.residuals;
    const bool stalled = residuals.size() > 1 && residuals.back() > 0.9 * residuals.end()[-2];
    if (!stalled || systematic_misfit_ < most_misfit) return;
    log_.warn(fmt::format(
        "The volume's projections stay {:.0f}% from the views, noise apart. The object may reach past the "
        "volume: raise --size{}. Otherwise check the geometry, or raise --iterations.",
        100 * systematic_misfit_,
        domain_.is_plate ? " along its thickness"
                         : (options_.extend_grid ? " or --pad" : ", or leave out --extend none")));
  }

  const Plan& plan_;
  const IterativeOptions& options_;
  Log& log_;
  const IterativeProgress& progress_;
  bool multiplies_;
  IterativeStats stats_;
  Domain domain_;
  Measurements measurements_;
  std::unique_ptr<Iteration> iteration_;
  std::optional<VoxelMask> mask_;
  double systematic_misfit_ = 0;
};

}  // namespace

void check_iterative_job(const Plan& plan, const IterativeOptions& options) {
  if (plan.kill.shadow_threshold || plan.kill.density_range) {
    throw InputError(fmt::format("--kill {} is for FDK only. Leave it out, or give --kill fov.",
                                 word_for(kill_words, plan.kill.mode)));
  }
  if (options.subsets > plan.views()) {
    throw InputError(fmt::format("{} views cannot fill {} subsets. Give --subsets {} or fewer.", plan.views(),
                                 *options.subsets, plan.views()));
  }
  if (options.iterations.value_or(1) < 1 || options.subsets.value_or(1) < 1 ||
      !(options.total_variation >= 0) ||
      !(options.relaxation.value_or(1) > 0 && options.relaxation.value_or(1) < 2)) {
    throw InputError(
        "Give at least 1 iteration and 1 subset, a relaxation between 0 and 2, and a --tv of 0 or more.");
  }
  if (plan.method == Method::osem && options.relaxation > 1) {
    throw InputError("OS-EM would wipe out voxels with a relaxation above 1. Give --relaxation 1 or less.");
  }
  if (plan.method == Method::osem && !options.non_negative) {
    throw InputError("OS-EM never gives voxels below 0. Leave out --allow-negative, or give --method sart.");
  }
  for (const auto& [given, name] : {std::pair{options.subsets.value_or(1) != 1, "--subsets"},
                                    std::pair{options.relaxation.value_or(1) != 1, "--relaxation"},
                                    std::pair{options.total_variation > 0, "--tv"},
                                    std::pair{options.emission.attenuation != nullptr, "--attenuation"}}) {
    if (given && plan.method == Method::cgls)
      throw InputError(fmt::format(
          "CGLS is plain least squares, and takes no {}. Leave it out, or give --method sart.", name));
  }
  check_emission_model(options.emission);
}

IterativeResult reconstruct_iteratively(const Plan& plan, const IterativeOptions& options, ImageStack& views,
                                        Log& log, const IterativeProgress& progress) {
  CONESTREAM_CHECK(plan.method != Method::fdk);
  check_iterative_job(plan, options);
  return Solver(plan, options, log, progress).run(views);
}

}  // namespace conestream
