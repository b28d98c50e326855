#include <algorithm>
#include <glm/gtc/type_ptr.hpp>
#include <glm/matrix.hpp>

#include "backends/ray_marcher.hpp"
#include "base/checkpoint.hpp"
#include "gl/headless.hpp"
#include "gl/program.hpp"

namespace conestream {
namespace {

static_assert(sizeof(MarchedRay) == 32);

class GlRayMarcher final : public RayMarcher {
 public:
  explicit GlRayMarcher(const Engine& engine)
      : options_(engine.gl), context_(gl::make_headless_context(engine.device.index)) {
    const DriverCall call = context_->enter();
    program_ = gl::load_program("shaders/iterative_cover.vert", "shaders/direct_march.frag",
                                {{"TILE_SIDE", tile_side}, {"SKIPS_A_ROUND", skips_a_round}});
    // The fragments write only to buffers.
    target_ = gl::make_framebuffer("rays");
    glNamedFramebufferParameteri(target_.id(), GL_FRAMEBUFFER_DEFAULT_WIDTH, tile_side);
    glNamedFramebufferParameteri(target_.id(), GL_FRAMEBUFFER_DEFAULT_HEIGHT, most_rays / tile_side);
    corners_ = gl::make_vertex_array("rays");
    rays_ = gl::make_buffer(*context_, most_rays * sizeof(MarchedRay), GL_DYNAMIC_STORAGE_BIT, "rays");
    counts_ = gl::make_buffer(*context_, sizeof(Counts), GL_DYNAMIC_STORAGE_BIT, "ray counts");
    upload_ceilings(Volume(Grid{glm::ivec3(1)}));
  }
  ~GlRayMarcher() override { context_->prepare_for_deleting(); }
  GlRayMarcher(const GlRayMarcher&) = delete;
  GlRayMarcher& operator=(const GlRayMarcher&) = delete;

  bool can_hold(ImageSize band_size, int views) const override {
    const int stacked = views_a_layer(views);
    return views + skips_a_round < most_iterations &&
           std::max(band_size.columns, stacked * band_size.rows) <= context_->device().max_texture_side &&
           band_size.pixel_count() * round_up(views, stacked) * sizeof(float) <= options_.max_texture_bytes;
  }

  void start(ImageSize band_size, int views) override {
    const DriverCall call = context_->enter();
    context_->finish();
    views_ = {};  // There may be no room for two.
    views_a_layer_ = views_a_layer(views);
    views_ = gl::make_texture_array(*context_, GL_R32F, band_size.columns, views_a_layer_ * band_size.rows,
                                    divide_up(views, views_a_layer_), GL_NEAREST, "filtered views");
    matrices_ = gl::make_buffer(*context_, views * sizeof(glm::mat3x4), GL_DYNAMIC_STORAGE_BIT, "matrices");
    glProgramUniform2f(program_.id(), 8, band_size.columns, band_size.rows);
    view_count_ = 0;
  }

  void add(FilteredBand& band) override {
    const DriverCall call = context_->enter();
    const auto [columns, rows] = band.pixels.size;
    glTextureSubImage3D(views_.id(), 0, 0, view_count_ % views_a_layer_ * rows, view_count_ / views_a_layer_,
                        columns, rows, 1, GL_RED, GL_FLOAT, band.pixels.pixels.data());
    const glm::mat3x4 matrix(glm::transpose(band.pixel_from_world));
    glNamedBufferSubData(matrices_.id(), static_cast<GLintptr>(view_count_ * sizeof(matrix)), sizeof(matrix),
                         glm::value_ptr(matrix));
    ++view_count_;
    context_->submit();
  }

  void set_ceilings(Volume ceilings) override { upload_ceilings(ceilings); }

  std::int64_t march(std::span<MarchedRay> rays, const March& march) override {
    CONESTREAM_CHECK(rays.size() <= std::size_t{most_rays});
    if (rays.empty()) return 0;
    const DriverCall call = context_->enter();
    const auto ray_bytes = static_cast<GLsizeiptr>(rays.size_bytes());
    glNamedBufferSubData(rays_.id(), 0, ray_bytes, rays.data());
    bind(static_cast<int>(rays.size()), march);
    std::int64_t samples = 0;
    for (std::int64_t unfinished = std::ssize(rays); unfinished > 0;) {
      const Counts counts = draw(unfinished);
      unfinished = counts.unfinished_rays;
      samples += counts.samples_taken;
      checkpoint();
    }
    glGetNamedBufferSubData(rays_.id(), 0, ray_bytes, rays.data());
    context_->check("reading the rays");
    return samples;
  }

 private:
  static constexpr int skips_a_round = 128;
  // llvmpipe silently ends a shader's loops after 65,535 turns in all.
  static constexpr int most_iterations = 60'000;

  struct Counts {
    GLuint unfinished_rays = 0;
    GLuint samples_taken = 0;
  };

  int views_a_layer(int views) const { return divide_up(views, context_->device().max_array_layers); }

  void upload_ceilings(const Volume& ceilings) {
    const DriverCall call = context_->enter();
    const glm::ivec3 size = ceilings.grid.size;
    ceilings_ = gl::make_texture(GL_TEXTURE_3D, GL_NEAREST, GL_CLAMP_TO_EDGE, "ceilings");
    glTextureStorage3D(ceilings_.id(), 1, GL_R32F, size.x, size.y, size.z);
    glTextureSubImage3D(ceilings_.id(), 0, 0, 0, 0, size.x, size.y, size.z, GL_RED, GL_FLOAT,
                        ceilings.voxels.data());
    const glm::vec3 corner_mm = ceilings.grid.position_mm(glm::dvec3(-0.5));
    const glm::vec3 cells_per_mm = 1.0 / ceilings.grid.spacing_mm;
    glProgramUniform3fv(program_.id(), 9, 1, glm::value_ptr(corner_mm));
    glProgramUniform3fv(program_.id(), 10, 1, glm::value_ptr(cells_per_mm));
    context_->check("preparing to march rays");
  }

  void bind(int rays, const March& march) const {
    glBindFramebuffer(GL_DRAW_FRAMEBUFFER, target_.id());
    glViewport(0, 0, tile_side, divide_up(rays, tile_side));
    glBindVertexArray(corners_.id());
    glBindBufferBase(GL_SHADER_STORAGE_BUFFER, 0, rays_.id());
    glBindBufferBase(GL_SHADER_STORAGE_BUFFER, 1, matrices_.id());
    glBindBufferBase(GL_SHADER_STORAGE_BUFFER, 2, counts_.id());
    glBindTextureUnit(0, views_.id());
    glBindTextureUnit(1, ceilings_.id());
    glUseProgram(program_.id());
    glUniform1i(0, rays);
    glUniform3fv(2, 1, glm::value_ptr(march.step_mm));
    glUniform1f(3, march.level);
    glUniform1i(4, march.stops ? 1 : 0);
    glUniform1i(5, march.skips ? 1 : 0);
    glUniform1i(6, march.seeks_peak ? 1 : 0);
    glUniform1i(7, view_count_);
  }

  Counts draw(std::int64_t unfinished_rays) {
    const std::int64_t rounds =
        std::min<std::int64_t>(options_.max_updates_per_submission / (unfinished_rays * view_count_),
                               most_iterations / (view_count_ + skips_a_round + 4));
    glUniform1i(1, static_cast<int>(std::max<std::int64_t>(rounds, 1)));
    Counts counts;
    glNamedBufferSubData(counts_.id(), 0, sizeof(counts), &counts);
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    glMemoryBarrier(GL_SHADER_STORAGE_BARRIER_BIT | GL_BUFFER_UPDATE_BARRIER_BIT);
    context_->finish();
    glGetNamedBufferSubData(counts_.id(), 0, sizeof(counts), &counts);
    context_->check("marching rays");
    return counts;
  }

  GlOptions options_;
  std::unique_ptr<gl::Context> context_;
  gl::Program program_;
  gl::Framebuffer target_;
  gl::VertexArray corners_;
  gl::Buffer rays_;
  gl::Buffer counts_;
  gl::Buffer matrices_;
  gl::Texture views_;
  gl::Texture ceilings_;
  int views_a_layer_ = 1;
  int view_count_ = 0;
};

}  // namespace

std::unique_ptr<RayMarcher> make_gl_ray_marcher(const Engine& engine) {
  const DriverCall call;
  return std::make_unique<GlRayMarcher>(engine);
}

}  // namespace conestream
