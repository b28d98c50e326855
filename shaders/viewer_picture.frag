#version 450 core
// A slice or a projection, through the grey window.

layout(binding = 0) uniform sampler2D picture;
layout(location = 0) uniform vec4 placement;  // The picture's corner in pixels, and its share in a pixel.
layout(location = 1) uniform vec2 grey_from_value;

layout(location = 0) out vec4 colour;

void main() {
  float value = textureLod(picture, (gl_FragCoord.xy - placement.xy) * placement.zw, 0.0).r;
  colour = vec4(vec3(clamp(value * grey_from_value.x + grey_from_value.y, 0.0, 1.0)), 1.0);
}
