#include "recon/direct/slice_summer.hpp"

#include <algorithm>

namespace conestream {

SliceSummer::SliceSummer(std::shared_ptr<const Plan> plan, std::size_t cache_bytes)
    : plan_(std::move(plan)),
      views_at_once_(views_in_flight(*plan_)),
      pool_(plan_->engine.threads),
      cache_(cache_bytes) {
  if (!plan_->views_of_parts.empty()) {
    throw InputError(
        "Slices cannot follow a scan of several stacked circles as it grows. Use `conestream render`.");
  }
  for (int view = 0; view < plan_->views(); ++view) planned_rad_ += plan_->trajectory.step_rad(view);
  for (int index = 0; index < views_at_once_; ++index) filters_.emplace_back(*plan_);
}

void SliceSummer::start(int slot, const std::optional<Plane>& plane) {
  Slice& slice = slices_.at(slot);
  if (!plane) {
    slice = {};
    return;
  }
  slice = {plane, rows_to_filter(*plan_, plan_->poses, corners_mm(*plane)),
           slice.sum ? std::move(slice.sum) : make_plane_sum(plan_->engine, pool_)};
  slice.sum->start(*plane, slice.planned_rows.size());
}

// The planned rows keep the filters as they are; a live view's own pose may need more.
Range SliceSummer::rows_for(const Job& job) const {
  Range rows{plan_->detector().rows, 0};
  for (int slot = 0; slot < DirectFeed::slots; ++slot) {
    if (!job.slots[slot]) continue;
    const Slice& slice = slices_.at(slot);
    const Range own = rows_to_filter(*plan_, {&job.view->pose, 1}, corners_mm(*slice.plane));
    rows = {std::min({rows.begin, own.begin, slice.planned_rows.begin}),
            std::max({rows.end, own.end, slice.planned_rows.end})};
  }
  return rows;
}

void SliceSummer::add(std::span<const Job> jobs, const std::function<Slots()>& still_wanted) {
  std::vector<BandCache::Band> bands(jobs.size());
  std::vector<std::size_t> uncached;
  for (std::size_t index = 0; index < jobs.size(); ++index) {
    bands[index] = cache_.find(jobs[index].turn, rows_for(jobs[index]));
    if (bands[index]) continue;
    uncached.push_back(index);
    if (spare_bands_.empty()) spare_bands_.push_back(std::make_shared<FilteredBand>());
    bands[index] = std::move(spare_bands_.back());
    spare_bands_.pop_back();
  }
  CONESTREAM_CHECK(uncached.size() <= filters_.size());
  pool_.for_each(static_cast<int>(uncached.size()), [&](int index, int /*worker*/) {
    const Job& job = jobs[uncached[index]];
    BandCache::Band& band = bands[uncached[index]];
    const Range rows = rows_for(job);
    job.view->read(plan_->corrector->stored_rows(rows), filters_[index].stored());
    if ((job.slots & still_wanted()).none()) return band.reset();
    filters_[index].apply(rows, job.view->pose, job.view->step_rad, *band);
  });

  for (int slot = 0; slot < DirectFeed::slots; ++slot) {
    if (!still_wanted()[slot]) continue;
    Slice& slice = slices_.at(slot);
    std::vector<const FilteredBand*> own;
    for (std::size_t index = 0; index < jobs.size(); ++index) {
      if (!jobs[index].slots[slot]) continue;
      own.push_back(bands[index].get());
      ++slice.views;
      slice.summed_rad += jobs[index].view->step_rad;
    }
    if (!own.empty()) slice.sum->add(own);
  }
  for (const std::size_t index : uncached) {
    if (bands[index]) keep(jobs[index], std::move(bands[index]));
  }
}

void SliceSummer::keep(const Job& job, BandCache::Band band) {
  // A thin band does not displace a higher one that another plane will need when it moves.
  const bool has_better = std::ranges::any_of(slices_, [&](const Slice& slice) {
    return slice.planned_rows.size() > band->detector_rows.size() &&
           cache_.find(job.turn, slice.planned_rows);
  });
  if (!has_better) band = cache_.keep(job.turn, std::move(band));
  if (band && std::ssize(spare_bands_) < views_at_once_) spare_bands_.push_back(std::move(band));
}

DirectSlice SliceSummer::read(int slot) {
  const Slice& slice = slices_.at(slot);
  DirectSlice result{.plane = *slice.plane, .views = slice.views};
  slice.sum->read(result.values);
  const auto scale = static_cast<float>(slice.summed_rad > 0 ? planned_rad_ / slice.summed_rad : 0);
  for (float& value : result.values.pixels) value *= scale;
  return result;
}

}  // namespace conestream
