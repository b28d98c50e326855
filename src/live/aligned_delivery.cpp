#include "live/aligned_delivery.hpp"

#include <glm/matrix.hpp>

#include "geometry/detector_roll.hpp"
#include "options/scan_geometry.hpp"

namespace conestream::live {
namespace {

// Takes the pixels of one pose to those of another that has the same rays.
glm::dmat3 pixel_map(const Pose& from, const Pose& to) {
  const glm::dmat3x4 transposed = glm::transpose(from.pixel_from_world());
  return to.pixel_from_world() * transposed * glm::inverse(from.pixel_from_world() * transposed);
}

}  // namespace

Alignment alignment_of(const Setup& setup) {
  const Settings& settings = setup.scan.settings;
  const ImageSize detector = setup.oriented_size();
  const RampWindow filter = settings.has("filter") ? settings.word("filter", window_words) : RampWindow::ramp;
  if (settings.has("geometry") || !setup.scan.description.poses.empty())
    return {mean_axis_column(setup.poses, detector), mean_detector_roll_deg(setup.poses, detector), filter};
  Log silent;
  const Circle circle = scan_circle(settings, setup.info, silent);
  return {circle.axis_column.value_or(0.5 * (detector.columns - 1)), circle.roll_deg, filter};
}

AlignmentOptions options_between(const Alignment& given, const Alignment& wanted) {
  AlignmentOptions options;
  if (wanted.axis_column != given.axis_column)
    options["axis-column"] = fmt::format("{:.7g}", wanted.axis_column);
  if (wanted.detector_roll_deg != given.detector_roll_deg)
    options["detector-roll"] = fmt::format("{:.7g}", wanted.detector_roll_deg);
  if (wanted.filter != given.filter) options["filter"] = word_for(window_words, wanted.filter);
  return options;
}

std::string as_flags(const AlignmentOptions& options) {
  std::string flags;
  for (const auto& [name, value] : options)
    flags += fmt::format("{}--{} {}", flags.empty() ? "" : " ", name, value);
  return flags;
}

std::vector<Setting> options_for_spool(const Delivery& aligned) {
  std::vector<Setting> settings{
      {"filter", std::string(word_for(window_words, alignment_of(*aligned.setup).filter))}};
  std::vector<Pose> poses;
  poses.reserve(aligned.arrivals.size());
  for (const Arrival& arrival : aligned.arrivals) poses.push_back(arrival.pose);
  // Beside matrices, these two are means over the views.
  const ImageSize detector = aligned.setup->oriented_size();
  const bool is_found = aligned.setup->scan.settings.text("axis-column") == "auto";
  settings.push_back(
      {"axis-column", is_found ? "auto" : fmt::format("{}", mean_axis_column(poses, detector))});
  settings.push_back({"detector-roll", fmt::format("{}", mean_detector_roll_deg(poses, detector))});
  return settings;
}

void AlignedDelivery::collect(Inbox& inbox, std::optional<int> taken, std::chrono::milliseconds patience) {
  const int revision = given_.revision;
  inbox.collect(given_, taken, patience);
  if (given_.revision != revision) revise();
  catch_up();
}

void AlignedDelivery::align(const AlignmentOptions& options) {
  if (options == options_) return;
  options_ = options;
  revise();
  catch_up();
}

void AlignedDelivery::revise() {
  ++revision_;
  aligned_ = {};
  if (!given_.setup || options_.empty()) return;
  Setup setup = *given_.setup;
  for (const auto& [name, value] : options_) setup.scan.settings.set_flag(name, value);
  Log silent;
  setup.poses = scan_poses(setup.scan, setup.info, silent);
  aligned_.setup = std::make_shared<const Setup>(std::move(setup));
}

void AlignedDelivery::catch_up() {
  if (options_.empty()) return;
  aligned_.ending = given_.ending;
  while (aligned_.arrivals.size() < given_.arrivals.size()) {
    Arrival& arrival = aligned_.arrivals.emplace_back(given_.arrivals[aligned_.arrivals.size()]);
    const Pose& planned = given_.setup->poses[arrival.view];
    const Pose& wanted = aligned_.setup->poses[arrival.view];
    if (planned == wanted) continue;
    arrival.pose = arrival.pose == planned ? wanted : arrival.pose.remapped(pixel_map(planned, wanted));
  }
}

}  // namespace conestream::live
