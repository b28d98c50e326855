#pragma once

#include "conestream/reconstructor.hpp"
#include "options/job_options.hpp"

namespace conestream::api {

using TextOptions = decltype(ScanSetup::options);

/// How a geometry that was made from a scan in stacked circles lists the views of each. Not for users.
inline constexpr const char* stacked_parts_option = "views-of-parts";

/// Those of `reconstruct` but for its Output group.
OptionSpecs reconstruction_options();

/// Relative paths start from `folder`. An option outside `accepted` is an error.
void add_flags(const TextOptions& options, const OptionSpecs& accepted, const std::filesystem::path& folder,
               Settings& flags);

/// A scan that a program describes, checked and turned into what the command line makes of its flags.
class GivenScan {
 public:
  /// `frames` is 0 where their number is not known. `first_pixel_mm` is what an image's header would give as
  /// its origin, which only RTK's geometries refer to. An option outside `accepted` is an error.
  GivenScan(const ScanSetup& setup, int frames, std::optional<glm::dvec2> first_pixel_mm,
            const OptionSpecs& accepted, Log& log);

  /// For what takes a whole scan. Its views' StackInfo must have `first_pixel_mm` as its origin.
  const Scan& scan() const { return scan_; }
  const Settings& settings() const { return scan_.settings; }
  ImageSize frame_size() const { return info_.size; }
  const std::vector<Pose>& poses() const { return poses_; }
  /// Whether only the frames' type can tell counts from line integrals.
  bool values_follow_type() const;

  Corrections corrections(bool integer_frames, Log& log) const;
  void require_flat_detector() const;
  /// Acts on --calibrate, if it is given.
  void calibrate(ImageStack& views, Log& log);
  Plan plan(Corrections corrections, ImageStack* views, Log& log) const;

 private:
  Scan scan_;
  StackInfo info_;
  std::vector<Pose> poses_;
  std::optional<FoundGeometry> found_;
};

/// A scan whose views are to be made. It takes the geometry's options and `own`.
GivenScan scan_to_project(const ScanSetup& setup, std::optional<glm::dvec2> first_pixel_mm,
                          const OptionSpecs& own, Log& log);

VolumeLayout layout_of(const Grid& grid);
std::vector<ScanMessage> messages_of(const Log& log);

}  // namespace conestream::api
