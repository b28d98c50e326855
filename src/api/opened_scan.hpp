#pragma once

#include <mutex>

#include "api/frame_window.hpp"
#include "api/given_scan.hpp"

namespace conestream::api {

/// A scan in files, as a program sees it. Its frames, its flat and its dark together say what the values are,
/// so that no option need go with them. Safe from several threads.
class OpenedScan {
 public:
  /// `input` is the command's operand, and `options` are those of reconstruction_options().
  OpenedScan(std::filesystem::path input, const TextOptions& options, Log& log);

  /// As the command would, with `more` options, of those `accepted`, over the first.
  Scan describe(const TextOptions& more, const OptionSpecs& accepted, Log& log) const;

  const Scan& scan() const { return scan_; }
  int views() const { return stack_->info().frames; }
  const FrameWindow& window() const { return *window_; }
  /// The stored type where the frames are counts and fit it, and otherwise float32.
  PixelType type() const { return type_; }
  /// Empty where there is none. A stated level of air is an even flat.
  const Image& flat() const { return flat_; }
  const Image& dark() const { return dark_; }
  /// The names of the options that correct the frames in a way which those do not show.
  const std::vector<std::string>& further_corrections() const { return further_corrections_; }

  /// Packs a part of the window, which must not be empty.
  void read(int view, Crop part, float* pixels);

 private:
  std::filesystem::path input_;
  Settings flags_;
  Scan scan_;
  std::unique_ptr<ImageStack> stack_;
  std::mutex stack_mutex_;
  std::optional<FrameWindow> window_;
  PixelType type_ = PixelType::float32;
  Image flat_;
  Image dark_;
  std::vector<std::string> further_corrections_;
};

}  // namespace conestream::api
