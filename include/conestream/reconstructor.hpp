#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "conestream/error.hpp"

namespace conestream {

namespace api {
class Stream;
}

/// All that is known of a scan before its first frame.
struct ScanSetup {
  int columns = 0;  ///< Of a frame, as it is pushed.
  int rows = 0;
  /// Those of `conestream reconstruct`, without dashes: {"sod", "1000"}, {"size", "512,512,256"}.
  /// A switch is "true" or "false". A ScanOptions, from scan_options.hpp, converts to these.
  std::map<std::string, std::string> options;

  // At most one of these three, with an entry for each view, in place of the options that give the views.
  std::vector<double> angles_deg;
  /// 3×4, row by row, from world millimetres to (column, row).
  std::vector<std::array<double, 12>> matrices;
  /// ASTRA's cone_vec rows in millimetres; with the option "parallel", its parallel3d_vec rows.
  std::vector<std::array<double, 12>> vectors;

  // Averaged frames, in place of the options that name their files. May be empty.
  std::vector<float> flat;
  std::vector<float> dark;
};

/// Where the voxels lie, as x, y and z. Volumes are stored x fastest, in 1/mm.
struct VolumeLayout {
  std::array<int, 3> size{};
  std::array<double, 3> spacing_mm{};
  std::array<double, 3> origin_mm{};  ///< The first voxel's centre.
};

/// An automatic choice, or a doubt, in the command line's words.
struct ScanMessage {
  bool warning = false;
  std::string text;
};

/// Reconstructs by FDK, on threads of its own, as the frames arrive. Safe from several threads.
///
/// Bad input throws InputError and leaves the scan as it was. Any other failure throws Error or
/// std::bad_alloc.
class __attribute__((visibility("default"))) Reconstructor {
 public:
  explicit Reconstructor(const ScanSetup& setup);
  /// Drops the frames that are still queued.
  ~Reconstructor();
  Reconstructor(const Reconstructor&) = delete;
  Reconstructor& operator=(const Reconstructor&) = delete;

  int views() const;
  VolumeLayout layout() const;
  /// All so far, oldest first.
  std::vector<ScanMessage> messages() const;

  /// Copies a frame, columns fastest, and waits only while the queue is full. Views count from 0 and may
  /// come in any order. Unless the options say otherwise, integers are counts and floats are line integrals.
  void push(int view, std::span<const std::uint16_t> pixels);
  void push(int view, std::span<const float> pixels);
  /// Ends the scan, and returns when every frame is in the volume. If views are missing, it warns and
  /// weighs the others as a scan of their own. For that, frames are kept on disk; see the option
  /// "keep-frames".
  void finish();

  /// Copies out the volume with every frame pushed so far, before or after finish().
  void snapshot(std::span<float> voxels);
  /// Writes the volume, after finish(), in the format that the extension names.
  void save(const std::filesystem::path& file);

 private:
  std::unique_ptr<api::Stream> stream_;
};

}  // namespace conestream
