#version 450 core
// Parallel rays through the reduced volume: the brightest value on each, or the first dense surface, lit.

#ifndef SHADED
#define SHADED 1
#endif

layout(binding = 0) uniform sampler3D volume;
layout(location = 0) uniform mat3 world_from_view;
layout(location = 1) uniform vec3 view_mm;  // Half the width, half the height, and the step along a ray.
layout(location = 2) uniform vec3 extent_mm;
layout(location = 3) uniform vec3 centre_mm;  // Of the view, from the texture's.
layout(location = 4) uniform vec2 grey_from_value;
layout(location = 5) uniform vec3 jitter;  // This pass's shift of `place`, and of the first step along a ray.
layout(location = 6) uniform vec4 cut_mm;  // The corner of the octant that is left out; w is 0 for none.
layout(location = 7) uniform mat3 cut_normals;
layout(location = 8) uniform vec3 normal_shift;  // In voxels.

layout(location = 0) in vec2 place;
layout(location = 0) out vec4 colour;

const float surface_grey = 0.64;
const float air_grey = 0.2;
const vec3 light = normalize(vec3(-0.35, 0.45, 0.82));

float grey(vec3 at) {
  return textureLod(volume, at, 0.0).r * grey_from_value.x + grey_from_value.y;
}

// Outside the box is air, so a face where the box cuts the object is flat.
float grey_or_air(vec3 at) {
  return at == clamp(at, 0.0, 1.0) ? min(grey(at), 4.0) : 0.0;
}

// The gradient of the cubic B-spline through the voxels, for each voxel. That of the trilinear values jumps at every
// voxel's face, and shows the grid as ripples. Along an axis, two linear fetches give the four weights (Sigg and
// Hadwiger's method).
vec3 smooth_gradient(vec3 at) {
  vec3 size = vec3(textureSize(volume, 0));
  vec3 base = floor(at * size - 0.5);
  vec3 t = at * size - 0.5 - base;
  vec3 s = 1.0 - t;
  vec3 w1 = (4.0 + t * t * (3.0 * t - 6.0)) / 6.0;
  vec3 w3 = t * t * t / 6.0;
  vec3 low_weight = s * s * s / 6.0 + w1;
  vec3 low = (base - 0.5 + w1 / low_weight) / size;
  vec3 high = (base + 1.5 + w3 / (1.0 - low_weight)) / size;
  vec3 slope = 0.5 + t * s;
  vec3 before = (base + 0.5 - 0.5 * s * s / slope) / size;
  vec3 after = (base + 1.5 + 0.5 * t * t / slope) / size;
  vec3 gradient = vec3(0.0);
  for (int i = 0; i < 4; ++i) {
    // One of the four lines along each axis.
    bool first = (i & 1) != 0;
    bool second = (i & 2) != 0;
    vec3 u = first ? high : low;
    vec3 v = second ? high : low;
    vec3 u_weight = first ? 1.0 - low_weight : low_weight;
    vec3 v_weight = second ? 1.0 - low_weight : low_weight;
    gradient += u_weight.yzx * v_weight.zxy *
                vec3(grey_or_air(vec3(after.x, u.y, v.z)) - grey_or_air(vec3(before.x, u.y, v.z)),
                     grey_or_air(vec3(v.x, after.y, u.z)) - grey_or_air(vec3(v.x, before.y, u.z)),
                     grey_or_air(vec3(u.x, v.y, after.z)) - grey_or_air(vec3(u.x, v.y, before.z)));
  }
  return slope * gradient;
}

vec3 lit_surface(vec3 at) {
  vec3 size = vec3(textureSize(volume, 0));
  vec3 fall = -smooth_gradient(at);
  // A thin wall's slope is steadier a little outside it. Each pass looks at another point there, and their mean
  // evens out the ripple that the grid leaves in such a wall.
  vec3 outside = at + (0.8 * normalize(fall + 1e-12) + normal_shift) / size;
  fall = (0.3 * fall - smooth_gradient(outside)) * size / extent_mm;
  vec3 normal = normalize(fall * world_from_view + vec3(0.0, 0.0, 1e-12));
  float diffuse = max(dot(normal, light), 0.0);
  float gloss = pow(max(dot(normal, normalize(light + vec3(0.0, 0.0, 1.0))), 0.0), 36.0);
  float rim = pow(1.0 - abs(normal.z), 2.5);
  return vec3(0.93, 0.87, 0.76) * (0.14 + 0.2 * abs(normal.z) + 0.62 * diffuse) + 0.16 * gloss +
         vec3(0.08, 0.2, 0.24) * rim;
}

void main() {
  vec3 origin_mm = world_from_view * vec3((place + jitter.xy) * view_mm.xy, 0.0) + centre_mm;
  // In texture coordinates, where the box runs from 0 to 1.
  vec3 origin = origin_mm / extent_mm + 0.5;
  vec3 stride = -world_from_view[2] * view_mm.z / extent_mm;
  stride = mix(stride, vec3(1e-9), lessThan(abs(stride), vec3(1e-9)));
  vec3 near = min(-origin / stride, (1.0 - origin) / stride);
  vec3 far = max(-origin / stride, (1.0 - origin) / stride);
  float enter = max(near.x, max(near.y, near.z));
  float leave = min(far.x, min(far.y, far.z));

#if SHADED
  // A ray starts in the octant that faces the eye, and leaves it through the first of its three planes.
  vec3 approach = -world_from_view[2] * cut_normals * view_mm.z;
  approach = mix(approach, vec3(1e-9), lessThan(abs(approach), vec3(1e-9)));
  vec3 to_planes = (cut_mm.xyz - origin_mm) * cut_normals / approach;
  float to_cut = min(to_planes.x, min(to_planes.y, to_planes.z));
  vec4 face = vec4(0.0);
  if (cut_mm.w > 0.0 && to_cut > enter) {
    enter = to_cut;
    float on_face = grey(origin + enter * stride);
    if (enter < leave && on_face > 0.5 * air_grey) {
      vec3 normal = (cut_normals * (-sign(approach) * vec3(equal(to_planes, vec3(to_cut))))) * world_from_view;
      vec3 tint = mix(vec3(0.78, 0.94, 1.0), vec3(1.0, 0.96, 0.88), smoothstep(0.55, 0.75, on_face));
      // It fades into air, as a hard edge would be jagged.
      face = vec4(tint * min(on_face, 1.0) * (0.6 + 0.62 * dot(normal, light)),
                  smoothstep(0.5 * air_grey, 1.5 * air_grey, on_face));
      colour = face;
      if (face.a >= 1.0) return;
    }
  }
#endif
  // Neighbouring rays start out of step, or the steps would show as rings.
  float phase = fract(52.9829189 * fract(dot(gl_FragCoord.xy, vec2(0.06711056, 0.00583715))) + jitter.z);
  float depth = enter;

#if SHADED
  float outside = enter;
  float now = 0.0;
  float haze = 0.0;
  for (int i = 0; i < 4096 && depth < leave; ++i) {
    now = grey(origin + depth * stride);
    if (now >= surface_grey) break;
    // Shorter steps near the surface's value, so that a thin wall is not stepped over.
    float advance = now > air_grey ? clamp(3.5 * (surface_grey - now), 0.25, 1.0) : 1.0;
    if (i == 0) advance *= phase;
    haze += max(now - air_grey, 0.0) * min(advance, leave - depth);
    outside = depth;
    depth += advance;
  }
  vec3 behind = vec3(0.0);
  if (now >= surface_grey) {
    for (int i = 0; i < 5; ++i) {
      float middle = 0.5 * (outside + depth);
      if (grey(origin + middle * stride) < surface_grey) outside = middle; else depth = middle;
    }
    behind = lit_surface(origin + 0.5 * (outside + depth) * stride);
  }
  // What is too faint to be a surface shows as a veil in front of it.
  float veil = 0.6 * (1.0 - exp(-14.0 * haze * view_mm.z / length(extent_mm)));
  colour = vec4(mix(mix(behind, vec3(0.3, 0.56, 0.62), veil), face.rgb, face.a), 1.0);
#else
  float brightest = 0.0;
  float brightest_depth = depth;
  for (int i = 0; i < 2048 && depth < leave; depth += i == 0 ? phase : 1.0, ++i) {
    float now = grey(origin + depth * stride);
    if (now > brightest) {
      brightest = now;
      brightest_depth = depth;
    }
  }
  // The peak lies between two steps.
  for (float part = 0.5; part > 0.1 && enter < leave; part *= 0.5) {
    vec2 beside = clamp(brightest_depth + vec2(-part, part), enter, leave);
    vec2 greys = vec2(grey(origin + beside.x * stride), grey(origin + beside.y * stride));
    if (max(greys.x, greys.y) > brightest) brightest_depth = greys.x > greys.y ? beside.x : beside.y;
    brightest = max(brightest, max(greys.x, greys.y));
  }
  colour = vec4(vec3(min(brightest, 1.0)), 1.0);
#endif
}
