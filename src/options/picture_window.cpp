#include "options/picture_window.hpp"

#include <algorithm>
#include <cmath>

#include "base/limits.hpp"
#include "base/memory.hpp"
#include "options/job_options.hpp"
#include "recon/direct/render_slice.hpp"

namespace conestream {
namespace {

Plane parse_plane(const Settings& settings) {
  constexpr double farthest_mm = 1e9;
  constexpr double least_step_mm = 1e-9;
  const std::vector<double> numbers = settings.numbers("plane", {9});
  if (!std::ranges::all_of(numbers, [](double mm) { return std::abs(mm) <= farthest_mm; }))
    throw settings.bad_value("plane", "millimetres, up to 1e9");
  const auto vector = [&](int first) {
    return glm::dvec3(numbers[first], numbers[first + 1], numbers[first + 2]);
  };
  const Plane plane{vector(0), vector(3), vector(6)};
  const glm::dvec2 steps_mm(glm::length(plane.column_step_mm), glm::length(plane.row_step_mm));
  if (std::min(steps_mm.x, steps_mm.y) < least_step_mm ||
      glm::length(glm::cross(plane.column_step_mm, plane.row_step_mm)) < 1e-3 * steps_mm.x * steps_mm.y) {
    throw settings.bad_value("plane", "a centre, then two steps that are not 0 and not parallel");
  }
  return plane;
}

// Through the field's centre, with the axis upright and steps of 1 mm.
Plane plane_facing(glm::dvec2 camera_deg, const FieldOfView& field) {
  const glm::dvec2 angles = glm::radians(camera_deg);
  glm::dvec3 zero(0);
  zero[plane_axes(largest_component(field.axis)).x] = 1;
  zero = glm::normalize(across(zero, field.axis));
  const glm::dvec3 out = std::cos(angles.x) * zero + std::sin(angles.x) * glm::cross(field.axis, zero);
  return {field.centre_mm, glm::cross(field.axis, out),
          std::cos(angles.y) * field.axis - std::sin(angles.y) * out};
}

// The field's width along a step, in such steps.
double steps_across_field(glm::dvec3 step_mm, const FieldOfView& field) {
  return 2 *
         (field.radius_mm * glm::length(across(step_mm, field.axis)) +
          field.half_height_mm * std::abs(glm::dot(step_mm, field.axis))) /
         glm::dot(step_mm, step_mm);
}

ImageSize checked_picture_size(glm::dvec2 pixels, const Engine& engine) {
  pixels = glm::max(glm::ceil(pixels - 0.01), 1.0);
  if (std::max(pixels.x, pixels.y) > limits::max_volume_side ||
      pixels.x * pixels.y > limits::max_image_pixels) {
    throw InputError(
        fmt::format("The picture would have {:.0f}×{:.0f} pixels, and the limit is {} a side and {} in all. "
                    "Give a smaller "
                    "--image-size.",
                    pixels.x, pixels.y, limits::max_volume_side, limits::max_image_pixels));
  }
  // The sums, the picture and the writer's copy.
  const double bytes = 3 * sizeof(float) * pixels.x * pixels.y;
  const auto room = static_cast<double>(engine.memory_bytes ? *engine.memory_bytes : free_memory_bytes());
  if (bytes > room) {
    throw InputError(
        fmt::format("A picture of {:.0f}×{:.0f} pixels needs {}, and {} {}. Give a smaller --image-size.",
                    pixels.x, pixels.y, format_bytes(bytes), format_bytes(room),
                    engine.memory_bytes ? "is allowed by --memory" : "is free"));
  }
  return {static_cast<int>(pixels.x), static_cast<int>(pixels.y)};
}

// The plan's grid is never made. It only tells --antialias how far apart the samples are.
void set_grid_for_antialiasing(const WindowRequest& request, Settings& settings) {
  if (!settings.is_on("antialias")) return;
  if (const auto& plane = request.plane) {
    const double area_mm2 = glm::length(glm::cross(plane->column_step_mm, plane->row_step_mm));
    settings.set_flag("spacing", fmt::format("{}", std::sqrt(area_mm2)));
    settings.set_flag("size", "64");
  } else if (request.size) {
    settings.set_flag("size", std::to_string(std::min(request.size->columns, request.size->rows)));
  }
}

bool meets_field(const Plane& plane, const Trajectory& trajectory) {
  const FieldOfView& field = trajectory.field();
  for (int row = 0; row < plane.size.rows; ++row) {
    for (int column = 0; column < plane.size.columns; ++column) {
      const glm::dvec3 offset_mm = plane.position_mm({column, row}) - field.centre_mm;
      if (glm::length(across(offset_mm, field.axis)) <= field.radius_mm &&
          (trajectory.is_fan_beam() || std::abs(glm::dot(offset_mm, field.axis)) <= field.half_height_mm))
        return true;
    }
  }
  return false;
}

}  // namespace

WindowRequest WindowRequest::parse(const Settings& settings) {
  WindowRequest request;
  if (settings.has("plane") && settings.has("camera"))
    throw InputError("--plane and --camera both say where to look from. Give one of them.");
  if (settings.has("plane")) request.plane = parse_plane(settings);
  if (const std::vector<double> angles = settings.numbers("camera", {2}); !angles.empty()) {
    if (!(std::abs(angles[0]) <= 360 && std::abs(angles[1]) <= 360))
      throw settings.bad_value("camera", "an azimuth and an elevation, each within ±360°");
    request.camera_deg = {angles[0], angles[1]};
  }
  if (const auto sides = settings.integers("image-size", {1, 2}, 1, limits::max_volume_side); !sides.empty())
    request.size = {sides.front(), sides.back()};
  return request;
}

Plane WindowRequest::settle(const Plan& plan, bool is_3d) const {
  constexpr double longest_3d_side = 1024;
  const FieldOfView& field = plan.trajectory.field();
  Plane window;
  if (plane) {
    window = *plane;
  } else if (camera_deg || is_3d) {
    window = plane_facing(camera_deg.value_or(glm::dvec2(30, 20)), field);
  } else {
    const glm::ivec3 axes = plane_axes(largest_component(field.axis));
    window = {plan.grid.centre_mm(), glm::dmat3(1)[axes.x], glm::dmat3(1)[axes.y]};
  }
  glm::dvec2 pixels(steps_across_field(window.column_step_mm, field),
                    steps_across_field(window.row_step_mm, field));
  if (!plane) {
    double step_mm = field.pixel_at_axis_mm.x;
    if (is_3d) step_mm = std::max(step_mm, std::max(pixels.x, pixels.y) / longest_3d_side);
    if (size) step_mm = std::max(pixels.x / size->columns, pixels.y / size->rows);
    window.column_step_mm *= step_mm;
    window.row_step_mm *= step_mm;
    pixels /= step_mm;
  }
  window.size = checked_picture_size(size ? glm::dvec2(size->columns, size->rows) : pixels, plan.engine);
  return window;
}

void WindowRequest::tell_choice(const Plane& window, Log& log) const {
  if (plane && size) return;
  log.note(fmt::format("Picture: --plane={} --image-size {},{}", plane_text(window), window.size.columns,
                       window.size.rows));
}

std::string plane_text(const Plane& plane) {
  std::string text;
  for (const glm::dvec3 mm : {plane.centre_mm, plane.column_step_mm, plane.row_step_mm}) {
    // Less than this is the rounding of a fit or of a sine.
    const double least_mm = 1e-9 * glm::length(plane.column_step_mm);
    for (int axis = 0; axis < 3; ++axis)
      text += fmt::format("{}{:.7g}", text.empty() ? "" : ",", std::abs(mm[axis]) < least_mm ? 0 : mm[axis]);
  }
  return text;
}

OptionSpecs window_options() {
  return {{"plane", "CX,CY,CZ,RX,RY,RZ,UX,UY,UZ",
           "The picture's centre, one column's step and one row's step, in millimetres (default: across the "
           "axis)",
           "Picture"},
          {"camera", "AZIMUTH,ELEVATION",
           "In place of --plane: degrees about and up the axis (default for 3D: 30,20)", "Picture"},
          {"image-size", "W[,H]", "Pixels (default: enough for the field of view)", "Picture"}};
}

OptionSpecs picture_plan_options() {
  return join_options({geometry_options(), calibration_option(), input_options(), filter_options(),
                       without(engine_options(), {"fast", "pack"})});
}

WindowRequest prepare_for_picture(Settings& settings) {
  drop_volume_options(settings);
  const WindowRequest request = WindowRequest::parse(settings);
  set_grid_for_antialiasing(request, settings);
  return request;
}

Image render_checked_slice(const Plan& plan, ImageStack& views, const Plane& plane,
                           const RenderProgress& progress, Log& log) {
  if (!meets_field(plane, plan.trajectory))
    log.warn("The slice lies outside the field of view, so its values mean nothing. Check --plane.");
  return render_slice(plan, views, plane, progress);
}

}  // namespace conestream
