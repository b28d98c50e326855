// Takes a block through a window of views, each by the fastest path that suits it.
#if defined(CONESTREAM_WINDOW_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CONESTREAM_WINDOW_INL
#undef CONESTREAM_WINDOW_INL
#else
#define CONESTREAM_WINDOW_INL
#endif

#include "backends/cpu/merge-inl.hpp"
#include "backends/cpu/tilted-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

// Calls visit with the attitude as a constant, if the view can be blended.
template <class Visit>
HWY_INLINE void if_blendable(Attitude attitude, const Visit& visit) {
  if (attitude == Attitude::upright) visit(std::integral_constant<Attitude, Attitude::upright>());
  if (attitude == Attitude::rolled) visit(std::integral_constant<Attitude, Attitude::rolled>());
  if (attitude == Attitude::leaning) visit(std::integral_constant<Attitude, Attitude::leaning>());
}

struct PlannedView {
  BundleCoordinates at;
  BlendPlan blend;
};

inline HWY_NOINLINE void plan_view(const KernelBlock& block, const KernelView& view, PlannedView& plan) {
  locate_bundle(block, view, plan.at);
  plan.blend.lookup = Lookup::none;
  if_blendable(view.attitude,
               [&](auto attitude) HWY_ATTR { plan_blend<attitude()>(block, view, plan.at, plan.blend); });
}

void add_window(const KernelBlock& block, std::span<const KernelView> views);

/// Calls after_view(index) when the block holds that view.
template <class AfterView>
HWY_INLINE void add_views(const KernelBlock& block, std::span<const KernelView> views,
                          const AfterView& after_view) {
  constexpr std::size_t cache_line_floats = 16;
  const std::size_t block_floats = block.upcoming ? std::size_t{bundle_lines} * block.segment : 0;
  std::size_t prefetched = 0;
  // Each view is planned one turn early.
  std::array<PlannedView, 2> plans;
  plan_view(block, views[0], plans[0]);
  for (std::size_t index = 0; index < views.size(); ++index) {
    // Spread over the window, the next block's trip from memory hides behind the arithmetic.
    for (; prefetched * views.size() < block_floats * (index + 1); prefetched += cache_line_floats) {
      __builtin_prefetch(block.upcoming + prefetched, 0, 2);
    }
    const KernelView& view = views[index];
    Upcoming upcoming{view.pixels, 0, 0};
    if (index + 1 < views.size()) {
      const KernelView& next = views[index + 1];
      plan_view(block, next, plans[1 - index % 2]);
      const BlendPlan& blend = plans[1 - index % 2].blend;
      if (next.members.empty() && blend.lookup != Lookup::none && blend.vectors > 0) {
        upcoming = {next.pixels + (std::ptrdiff_t{blend.first_run} * next.run_stride + blend.first_pixel),
                    next.run_stride, blend.pixels / blend.vectors + 1};
      }
    }
    PlannedView& plan = plans[index % 2];
    if (!view.members.empty()) {
      if (!add_merged(block, view, plan.at, plan.blend, upcoming)) add_window(block, view.members);
    } else if (plan.blend.lookup == Lookup::none) {
      add_tilted(block, view, plan.at);
    } else {
      if_blendable(view.attitude, [&](auto attitude) HWY_ATTR {
        add_blended<attitude()>(block, view, plan.blend, upcoming);
      });
    }
    after_view(index);
  }
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
