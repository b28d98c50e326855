#include "recon/direct/band_filter.hpp"

#include <algorithm>

#include "backends/plane_sum.hpp"
#include "base/memory.hpp"

namespace conestream {
namespace {

// Pixels beyond a view's edges are 0 anyway.
void pad_to_two_by_two(Image& image) {
  if (image.size.columns >= 2 && image.size.rows >= 2) return;
  Image padded({std::max(image.size.columns, 2), std::max(image.size.rows, 2)});
  for (int row = 0; row < image.size.rows; ++row)
    std::copy_n(image.row(row), image.size.columns, padded.row(row));
  image = std::move(padded);
}

}  // namespace

Range rows_to_filter(const Plan& plan, std::span<const Pose> poses, std::span<const glm::dvec3> points_mm) {
  const ImageSize detector = plan.detector();
  Range rows{detector.rows, 0};
  for (const Pose& pose : poses) {
    const Range reached = rows_reached(pose.pixel_from_world(), points_mm, detector.rows);
    rows = {std::min(rows.begin, reached.begin), std::max(rows.end, reached.end)};
  }
  const int margin = plan.trajectory.levelling_margin_rows() + plan.filter.margin_rows(detector);
  return {std::max(rows.begin - margin, 0), std::min(rows.end + margin, detector.rows)};
}

int views_in_flight(const Plan& plan) {
  // Each is held as read, as stored, corrected and filtered.
  const std::size_t view_bytes = 4 * plan.stored_size.pixel_count() * sizeof(float);
  const std::size_t bytes = plan.engine.memory_bytes ? *plan.engine.memory_bytes : free_memory_bytes();
  return static_cast<int>(std::clamp<std::size_t>(bytes / 4 / view_bytes, 1, plan.engine.threads));
}

void BandFilter::apply(Range rows, const Pose& pose, double step_rad, FilteredBand& band) {
  if (!filter_ || rows != rows_) {
    filter_ = std::make_unique<ViewFilter>(plan_->trajectory, plan_->detector(), rows, plan_->filter);
    rows_ = rows;
  }
  plan_->corrector->apply(stored_, rows, line_integrals_);
  // A used buffer is kept only if it fits, since caches count its whole size.
  if (band.pixels.size != filter_->filtered_size()) band.pixels = {};
  filter_->apply(line_integrals_, pose, step_rad, band.pixels);
  pad_to_two_by_two(band.pixels);
  band.pixel_from_world = filter_->pixel_from_world(pose);
  band.detector_rows = rows;
}

}  // namespace conestream
