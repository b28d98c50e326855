#include <algorithm>

#include "base/checkpoint.hpp"
#include "base/limits.hpp"
#include "io/images/formats.hpp"
#include "io/spool/spool.hpp"
#include "io/text.hpp"

namespace conestream {
namespace {

struct SpoolRecord {
  spool::RecordHeader header;
  PixelType type = PixelType::uint8;
  std::uint64_t offset = 0;  ///< Of what follows the header.

  ImageSize size() const { return {header.columns, header.rows}; }
  std::uint64_t bytes() const { return size().pixel_count() * pixel_bytes(type); }
};

struct SpoolIndex {
  std::array<std::vector<SpoolRecord>, 4> by_kind;
  std::uint64_t dropped_bytes = 0;

  std::vector<SpoolRecord>& of(spool::Kind kind) { return by_kind[static_cast<int>(kind)]; }
};

/// Nothing where the record is torn or damaged.
std::optional<SpoolRecord> read_spool_record(InputFile& file, std::uint64_t offset) {
  SpoolRecord record{.offset = offset + sizeof(spool::RecordHeader)};
  if (record.offset > file.size()) return std::nullopt;
  file.read(offset, std::as_writable_bytes(std::span(&record.header, 1)));
  const spool::RecordHeader& header = record.header;
#ifndef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
  if (header.checksum != header.expected_checksum()) return std::nullopt;
#endif
  const auto type = pixel_type_named(std::string(header.type.begin(), std::ranges::find(header.type, '\0')));
  if (!type || header.kind > spool::Kind::settings || header.columns < 0 || header.rows < 0)
    return std::nullopt;
  record.type = *type;
  if (record.size().pixel_count() > limits::max_image_pixels || record.offset + record.bytes() > file.size())
    return std::nullopt;
  return record;
}

SpoolIndex index_spool(InputFile& file) {
  if (file.text(0, spool::first_line.size()) != spool::first_line) {
    throw file_error(file.path(), "is a spool of a later version", "Upgrade conestream");
  }
  SpoolIndex index;
  std::uint64_t offset = spool::first_line.size();
  while (const std::optional<SpoolRecord> record = read_spool_record(file, offset)) {
    checkpoint();
    index.of(record->header.kind).push_back(*record);
    offset = record->offset + record->bytes();
  }
  index.dropped_bytes = file.size() - offset;

  std::vector<SpoolRecord>& views = index.of(spool::Kind::view);
  if (views.empty())
    throw file_error(file.path(), "holds no whole view", "The scan ended before its first; take it again");
  std::ranges::sort(views, {}, [](const SpoolRecord& record) { return record.header.number; });
  const auto other_size = [size = views.front().size()](const SpoolRecord& record) {
    return record.size() != size;
  };
  if (std::ranges::any_of(views, other_size)) throw damaged_error(file.path(), "its views differ in size");
  std::erase_if(index.of(spool::Kind::flat), other_size);
  std::erase_if(index.of(spool::Kind::dark), other_size);
  return index;
}

class SpoolStack final : public ImageStack {
 public:
  SpoolStack(const std::filesystem::path& file, spool::Kind kind)
      : ImageStack({}, {file}),
        file_(std::make_shared<InputFile>(file)),
        records_(std::move(index_spool(*file_).of(kind))) {
    if (records_.empty())
      throw file_error(file, "holds no such flats or darks of its views' size",
                       "Give them with --flat and --dark");
    const SpoolRecord& first = records_.front();
    info_ = checked_stack_info(file, "spool",
                               {static_cast<double>(first.header.columns),
                                static_cast<double>(first.header.rows), static_cast<double>(records_.size())},
                               first.type);
  }

  void fill(int frame, Range rows, Image& image) override {
    read_packed_rows(*file_, records_[frame].offset, rows.begin, records_[frame].type, false, stored_, image);
  }

  std::unique_ptr<ImageStack> clone() const override { return std::make_unique<SpoolStack>(*this); }

 private:
  std::shared_ptr<InputFile> file_;
  std::vector<SpoolRecord> records_;
  std::vector<std::byte> stored_;
};

}  // namespace

bool is_spool(const std::filesystem::path& file) {
  return is_file(file) && InputFile(file).text(0, spool::title.size()) == spool::title;
}

std::unique_ptr<ImageStack> open_spool(const std::filesystem::path& file, StackOptions::Part part) {
  return std::make_unique<SpoolStack>(file, static_cast<spool::Kind>(part));
}

std::vector<Pose> read_spool_poses(const std::filesystem::path& file) {
  InputFile input(file);
  SpoolIndex index = index_spool(input);
  std::vector<Pose> poses;
  for (const SpoolRecord& record : index.of(spool::Kind::view)) {
    const glm::dmat4x3 matrix = matrix_from_rows(record.header.pixel_from_world);
    // The matrix has its sign already, so name a point that it puts at a depth of 1 mm.
    const glm::dvec3 in_front_mm = glm::dvec3(matrix[0].z, matrix[1].z, matrix[2].z) * (1 - matrix[3].z);
    try {
      poses.push_back(Pose::from_matrix(matrix, in_front_mm));
    } catch (const InputError& cause) {
      throw damaged_error(file, cause.what());
    }
  }
  return poses;
}

ScanDescription describe_spool(const std::filesystem::path& file, Log& log) {
  InputFile input(file);
  SpoolIndex index = index_spool(input);
  ScanDescription scan{.kind = "spool", .view_files = {file}, .folder = file.parent_path()};
  if (!index.of(spool::Kind::flat).empty()) scan.flat_files = {file};
  if (!index.of(spool::Kind::dark).empty()) scan.dark_files = {file};
  scan.settings.push_back({"geometry", file.filename().string(), file.string()});
  if (index.dropped_bytes != 0) {
    log.warn(fmt::format("{}: its last {} bytes are a torn or damaged record, and are left out.",
                         file.string(), index.dropped_bytes));
  }
  // The first setting of a name counts, so the newest record leads.
  std::ranges::reverse(index.of(spool::Kind::settings));
  for (const SpoolRecord& record : index.of(spool::Kind::settings)) {
    const std::string text = input.text(record.offset, record.bytes());
    for (std::string_view rest = text; !rest.empty();) {
      const std::string name(take_until(rest, '\0'));
      scan.settings.push_back({name, std::string(take_until(rest, '\0')), file.string()});
    }
    if (const auto views = std::ssize(index.of(spool::Kind::view)); views < record.header.number) {
      log.warn(fmt::format("{}: the scan is partial: {} of {} views.", file.string(), views,
                           record.header.number));
    }
  }
  return scan;
}

}  // namespace conestream
