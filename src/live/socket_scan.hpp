#pragma once

#include "geometry/circle.hpp"
#include "io/spool/spool.hpp"
#include "live/frame_header.hpp"
#include "live/source.hpp"

namespace conestream::live {

/// Nothing if the message is malformed, which is then counted.
std::optional<FrameHeader> checked_header(const Socket::Message& message, Inbox& inbox);

/// One scan's frames from a socket: each is put in the spool, and then listed in the inbox.
class SocketScan final : public ViewStore {
 public:
  /// Makes the spool. The log must outlive this.
  SocketScan(Scan scan, const std::filesystem::path& spool, std::string endpoint, Log& log);

  /// False if the options stand in for it.
  bool take_reference(const FrameHeader& header, std::span<const std::byte> pixels, Inbox& inbox);
  /// Copies the flats or the darks of an earlier scan, where this one has none.
  void inherit_references(const SocketScan& earlier, ImageSize size);
  bool has_references() const { return !references_.empty(); }
  /// Has the volume made again with the flats and darks that came after begin().
  void use_late_references(Inbox& inbox);

  /// Plans the scan for views like this one. On a stage that keeps turning, `scans_before` turn it on.
  void begin(const FrameHeader& first, Inbox& inbox, int scans_before = 0);
  /// 0 before begin().
  int planned_views() const { return static_cast<int>(offsets_.size()); }
  /// `view` must lie within the plan.
  void take_view(const FrameHeader& header, int view, std::span<const std::byte> pixels, Inbox& inbox);
  bool has_view(int view) const { return offsets_[view] != 0; }
  /// Whether the view is there already, with other pixels of the same kind.
  bool contradicts(const FrameHeader& header, int view, std::span<const std::byte> pixels) const;

  void read(const Setup& setup, const Arrival& arrival, Range rows, Image& image) override;
  std::string name() const override { return endpoint_; }
  std::optional<std::filesystem::path> spool() const override { return spool_.path(); }
  void record_options(const std::vector<Setting>& options) override;
  void discard() override { spool_.remove(); }

 private:
  struct Reference {
    FrameHeader header;
    std::uint64_t offset = 0;
  };

  void spool_files(const std::vector<std::filesystem::path>& files, StackOptions::Part part);
  void spool_reference(const FrameHeader& header, std::span<const std::byte> pixels);
  Pose pose_of(const FrameHeader& header, int view);
  std::shared_ptr<const Setup> with_references(Setup setup) const;
  bool is_like_the_views(const FrameHeader& header) const;
  void count_wrong_size(const FrameHeader& header, Inbox& inbox) const;

  Scan scan_;
  std::string endpoint_;
  Log& log_;
  SpoolWriter spool_;
  std::shared_ptr<const Setup> setup_;
  std::optional<Circle> circle_;
  glm::dvec3 centre_mm_{0};
  std::vector<Reference> references_;
  std::vector<std::uint64_t> offsets_;  // In the spool; 0 for a view that has not come.
  int highest_view_ = 0;
};

}  // namespace conestream::live
