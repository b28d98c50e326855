#pragma once

#include <functional>
#include <memory>

#include "recon/direct/direct_feed.hpp"
#include "recon/plan.hpp"

namespace conestream {

/// Sums slices straight from a scan's views, which may still be arriving, on threads of its own.
/// Every call is safe from any thread, and all but finish() and the destructor return quickly.
class DirectSlices {
 public:
  struct View {
    Pose pose;  ///< For the corrector's output.
    double step_rad = 0;
    /// Gives these stored rows. It is called from several threads at once, and again for each new plane.
    std::function<void(Range rows, Image& stored)> read;
  };

  /// Filtered views are kept for the next plane, up to `cache_bytes`. The plan's grid is not used.
  DirectSlices(Plan plan, std::size_t cache_bytes);
  ~DirectSlices();
  DirectSlices(const DirectSlices&) = delete;
  DirectSlices& operator=(const DirectSlices&) = delete;

  /// Drops the views and the sums, and keeps the planes. This also ends a failure. An old view's `read`
  /// may still be running when this returns.
  void start_over(Plan plan, std::vector<View> views);
  void add(View view);
  /// As DirectFeed has them. A plane that is empty, huge or not finite counts as none. Pictures come up to 20
  /// times a second, from the first view on.
  void want(int slot, std::optional<Plane> plane);
  std::optional<DirectSlice> take(int slot);

  /// The most views that a wanted plane still lacks.
  int backlog() const;
  /// What stopped the work, as a view that could not be read; or null.
  std::exception_ptr failure() const;
  /// Returns when every wanted plane holds every view, and take() gives that. Throws failure().
  void finish();

 private:
  struct State;

  std::unique_ptr<State> state_;
};

}  // namespace conestream
