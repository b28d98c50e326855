#pragma once

#include "api/strided_image.hpp"
#include "io/spool/spool.hpp"
#include "options/settings.hpp"

namespace conestream::api {

/// A stream's frames, in a file without a name, in case they must be weighed again. As a stack they are in
/// the order of their views. Most streams never read them, so a failure to keep them is only recorded.
class KeptViews final : public ImageStack {
 public:
  /// Follows --keep-frames. Throws InputError if the folder that it names cannot be written to.
  KeptViews(const Settings& settings, ImageSize size, int planned_views);

  void add(int view, const StridedImage& image, Log& log);
  /// Empty while every frame is kept; otherwise the cause, and a sentence with the remedy.
  const std::string& failure() const { return failure_; }
  /// The view of each frame.
  const std::vector<int>& views() const { return views_; }

 private:
  struct Record {
    std::uint64_t offset = 0;
    PixelType type = PixelType::float32;
  };

  void fill(int frame, Range rows, Image& image) override;
  void give_up(std::string_view cause);

  std::filesystem::path folder_;
  std::optional<SpoolWriter> spool_;
  std::string failure_;
  std::vector<int> views_;
  std::vector<Record> records_;  ///< For each planned view.
  std::vector<float> converted_;
  std::vector<std::byte> scratch_;
};

}  // namespace conestream::api
