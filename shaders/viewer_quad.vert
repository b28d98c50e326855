#version 450 core
// Covers the viewport, as a strip of four vertices with no attributes.

layout(location = 0) out vec2 place;  // From -1 to 1.

void main() {
  place = 2.0 * vec2(gl_VertexID & 1, gl_VertexID >> 1) - 1.0;
  gl_Position = vec4(place, 0.0, 1.0);
}
