#include "recon/direct/surface_shading.hpp"

#include <algorithm>
#include <cmath>

namespace conestream {
namespace {

// Between two samples of a ray, the first below the level.
struct LevelCrossing {
  glm::vec2 places;
  glm::vec2 values;

  float place_of(float level) const {
    const float share = values[1] > values[0] ? (level - values[0]) / (values[1] - values[0]) : 0;
    return std::lerp(places[0], places[1], std::clamp(share, 0.0F, 1.0F));
  }
};

// Blinn and Phong, with a lamp above the eye's left shoulder. The normal is in the eye's frame.
float lit_surface(glm::vec3 normal) {
  const glm::vec3 to_lamp = glm::normalize(glm::vec3(-1, 1, 2));
  const float gloss = std::max(glm::dot(normal, glm::normalize(to_lamp + glm::vec3(0, 0, 1))), 0.0F);
  return 0.15F + 0.7F * std::max(glm::dot(normal, to_lamp), 0.0F) + 0.15F * std::pow(gloss, 30.0F);
}

// Where the box or the field's edge cuts the object, denser matter is brighter.
float lit_section(float value, float level) {
  return 1 - 0.75F * level / std::max(value, level);
}

}  // namespace

std::vector<float> shade_hits(std::span<const MarchedRay> hits, const CameraRays& camera, float level,
                              double pixel_mm, RayMarcher& marcher, std::int64_t& samples) {
  const glm::vec3 step_mm = camera.step_mm();
  std::vector<MarchedRay> probes(hits.size());
  // Each probe's peak becomes the value at this place along its ray, and then aside.
  const auto probe = [&](const auto& place_of, glm::vec3 aside_mm = glm::vec3(0)) {
    for (std::size_t ray = 0; ray < hits.size(); ++ray)
      probes[ray] = {.origin_mm = hits[ray].origin_mm + place_of(ray) * step_mm + aside_mm, .end = 1};
    samples += marcher.march(probes, {});
  };

  std::vector<LevelCrossing> crossings(hits.size());
  for (const int side : {0, 1}) {
    probe([&](std::size_t ray) { return crossings[ray].places[side] = hits[ray].hit - 1 + side; });
    for (std::size_t ray = 0; ray < hits.size(); ++ray) crossings[ray].values[side] = probes[ray].peak;
  }
  probe([&](std::size_t ray) { return crossings[ray].place_of(level); });
  for (std::size_t ray = 0; ray < hits.size(); ++ray) {
    LevelCrossing& crossing = crossings[ray];
    if (crossing.values[0] >= level) continue;
    const int side = probes[ray].peak >= level ? 1 : 0;
    crossing.places[side] = crossing.place_of(level);
    crossing.values[side] = probes[ray].peak;
  }

  std::vector<glm::vec3> normals(hits.size(), glm::vec3(0));
  for (int axis = 0; axis < 3; ++axis) {
    for (const float sign : {-1.0F, 1.0F}) {
      probe([&](std::size_t ray) { return crossings[ray].place_of(level); },
            0.5 * sign * pixel_mm * camera.world_from_eye()[axis]);
      for (std::size_t ray = 0; ray < hits.size(); ++ray)
        normals[ray][axis] -= sign * probes[ray].peak / level;
    }
  }

  std::vector<float> brightness(hits.size());
  for (std::size_t ray = 0; ray < hits.size(); ++ray) {
    const float length = glm::length(normals[ray]);
    brightness[ray] = crossings[ray].values[0] >= level || !std::isnormal(length)
                          ? lit_section(crossings[ray].values[1], level)
                          : lit_surface(normals[ray] / length);
  }
  return brightness;
}

}  // namespace conestream
