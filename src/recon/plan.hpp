#pragma once

#include "backends/backend.hpp"
#include "backends/folding.hpp"
#include "base/error.hpp"
#include "calibrate/calibration.hpp"
#include "calibrate/view_check.hpp"
#include "filter/view_filter.hpp"
#include "io/images/image_stack.hpp"
#include "recon/kill.hpp"
#include "recon/volume_grid.hpp"

namespace conestream {

enum class Method { fdk, sart, sirt, osem, cgls };

inline constexpr auto method_words = std::to_array<Word<Method>>({{"fdk", Method::fdk},
                                                                  {"sart", Method::sart},
                                                                  {"sirt", Method::sirt},
                                                                  {"osem", Method::osem},
                                                                  {"cgls", Method::cgls}});

struct PlanOptions {
  Method method = Method::fdk;
  GridOptions grid;
  FilterOptions filter;
  Redundancy redundancy = Redundancy::automatic;
  KillOptions kill;
  Engine engine;
  bool fast = false;
  bool views_in_any_order = false;  ///< Whether they can be had so, for a plan that is made without them.
  bool antialias = false;
  std::vector<int> views_of_parts;  ///< Of a scan that is several circles along the axis.
  std::optional<PaganinOptions> paganin;
  /// These three can be applied only once every view is in.
  std::optional<int> ring_width_pixels;
  bool find_axis = false;
  bool find_beam_hardening = false;
  bool axis_may_stay = false;  ///< Where it is not found, as the user did not ask for that.

  bool needs_whole_scan() const { return ring_width_pixels || find_axis || find_beam_hardening; }
  /// "--axis-column auto and --rings", as far as they are given.
  std::string whole_scan_options() const;
  /// Without those.
  PlanOptions for_a_growing_scan() const;
};

/// Every decision of a reconstruction, taken before the first frame.
struct Plan {
  Method method = Method::fdk;
  ImageSize stored_size;
  std::shared_ptr<const Corrector> corrector;
  std::vector<Pose> poses;  ///< For the corrector's output.
  Trajectory trajectory;
  FilterOptions filter;
  Grid grid;
  Kill kill;
  Engine engine;
  /// What --axis-column auto found, in the oriented image's columns.
  std::optional<double> found_axis_column;
  std::vector<double> found_beam_hardening;
  std::optional<FoundGeometry> found_geometry;
  /// As far as the views were looked at: how many times wider than the field the object is, and whether it
  /// leaves them on any side.
  double object_width_ratio = 1;
  bool object_leaves_views = false;
  std::shared_ptr<const Folding> folding;  ///< Null for exact backprojection.
  /// If FDK is to make each layer from the nearest of several circles; see stacked_parts.hpp.
  std::vector<int> views_of_parts;
  Redundancy redundancy_of_parts = Redundancy::automatic;
  std::vector<int> reading_order;  ///< Empty if the views are read as they are stored.
  std::vector<Pose> later_poses;   ///< Round the rest of the circle, if the stage turns on beyond the plan.

  int views() const { return static_cast<int>(poses.size()); }
  ImageSize detector() const { return corrector->output_size(); }
  /// The detector rows that a part of the volume projects to, in any view.
  Range rows_seen_by(const Grid& part) const;
};

/// A few views are read and checked, unless `checked` has seen them already. `views` is null for
/// a scan still to come; options that need the whole scan are then refused.
Plan make_plan(const PlanOptions& options, ImageSize stored_size, std::vector<Pose> poses,
               Corrections corrections, ImageStack* views, Log& log, ViewCheck* checked = nullptr);

}  // namespace conestream
