#include <zlib.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <glm/matrix.hpp>

#include "base/aligned_floats.hpp"
#include "base/background_task.hpp"
#include "base/checkpoint.hpp"
#include "io/images/folder_formats.hpp"
#include "io/images/volume_file.hpp"
#include "io/output_file.hpp"
#include "io/text.hpp"

namespace conestream {
namespace {

struct VolumeFormat {
  std::string_view extension;
  std::string (*header)(const VolumeHeader&);
  // In its place, for a format that is a folder.
  SliceWriter (*start_folder)(const OutputFolder&, const VolumeHeader&) = nullptr;
  OutputFolder::IsOurs is_ours = nullptr;
};

constexpr std::array volume_formats{
    VolumeFormat{".mha", [](const VolumeHeader& header) { return metaimage_header(header, "LOCAL"); }},
    VolumeFormat{".mhd", [](const VolumeHeader&) { return std::string(); }},
    VolumeFormat{".nrrd", nrrd_header},
    VolumeFormat{".nii", nifti_header},
    VolumeFormat{".nii.gz", nifti_header},
    VolumeFormat{".tif", tiff_header},
    VolumeFormat{".tiff", tiff_header},
    VolumeFormat{".npy", npy_header},
    VolumeFormat{".dcm", nullptr, start_dicom_series, is_our_dicom_series},
    VolumeFormat{".zarr", nullptr, start_zarr, is_our_zarr},
};

const VolumeFormat& volume_format_of(const std::filesystem::path& file) {
  const std::string extension = extension_of(file);
  std::string known;
  for (const VolumeFormat& format : volume_formats) {
    if (format.extension == extension) return format;
    known += fmt::format("{}{}", known.empty() ? "" : ", ", format.extension);
  }
  throw file_error(file, "the name does not end in a known volume format", "Use one of " + known);
}

VolumeHeader unscaled_header(const std::filesystem::path& file, const Grid& grid,
                             const VolumeEncoding& encoding) {
  if (encoding.water_per_mm && !(*encoding.water_per_mm > 0)) {
    throw InputError("--water must be above 0. Give water's attenuation in 1/mm, such as 0.02.");
  }
  CONESTREAM_CHECK(can_record_axes(file, encoding.world_from_index_axes));
  return {.grid = grid,
          // A CT image holds 16-bit integers.
          .type = encoding.type == PixelType::float32 && extension_of(file) == ".dcm" ? PixelType::int16
                                                                                      : encoding.type,
          .unit = encoding.water_per_mm ? "HU" : "1/mm",
          .comment = on_one_line(encoding.comment),
          .dicom_source = encoding.dicom_source,
          .world_from_index_axes = encoding.world_from_index_axes};
}

/// The voxels' file, through gzip if its name asks for that.
class VoxelOutput {
 public:
  explicit VoxelOutput(const std::filesystem::path& file) : file_(file) {
    if (!extension_of(file).ends_with(".gz")) return;
    // Measured floats hardly repeat, so searching for matches only costs time.
    constexpr int gzip_window = MAX_WBITS + 16;
    if (deflateInit2(&stream_, 1, Z_DEFLATED, gzip_window, 8, Z_RLE) != Z_OK) throw std::bad_alloc();
    deflated_.resize(std::size_t{1} << 20);
  }
  ~VoxelOutput() { deflateEnd(&stream_); }

  void append(std::span<const std::byte> bytes) {
    if (deflated_.empty()) return file_.append(bytes);
    for (std::size_t done = 0; done < bytes.size(); done += deflated_.size()) {
      checkpoint();
      compress(bytes.subspan(done, std::min(deflated_.size(), bytes.size() - done)), Z_NO_FLUSH);
    }
  }

  void commit() {
    if (!deflated_.empty()) compress({}, Z_FINISH);
    file_.commit();
  }

 private:
  void compress(std::span<const std::byte> bytes, int flush) {
    stream_.next_in = reinterpret_cast<Bytef*>(const_cast<std::byte*>(bytes.data()));
    stream_.avail_in = bytes.size();
    do {
      stream_.next_out = reinterpret_cast<Bytef*>(deflated_.data());
      stream_.avail_out = deflated_.size();
      deflate(&stream_, flush);
      file_.append(std::span(deflated_).first(deflated_.size() - stream_.avail_out));
    } while (stream_.avail_out == 0);
  }

  OutputFile file_;
  z_stream stream_{};
  std::vector<std::byte> deflated_;
};

// Sixteen slices fill a cache line in a volume that is held z fastest.
int slices_in_piece(const Grid& grid) {
  constexpr std::size_t max_voxels = std::size_t{8} << 20;
  return static_cast<int>(
      std::clamp<std::size_t>(max_voxels / std::max<std::size_t>(grid.slice_voxels(), 1), 1, 16));
}

/// Passes on every voxel, in order and in pieces: another thread takes one while this thread reads the next.
void walk_voxels(const Grid& grid, const SliceReader& read_slices,
                 const std::function<void(std::span<const float>)>& take) {
  const int step = slices_in_piece(grid);
  AlignedFloats buffer(grid.slice_voxels() * slices_held_in_writing(grid));
  BackgroundTask taking;
  for (int z = 0; z < grid.size.z; z += step) {
    const Range slices{z, std::min(z + step, grid.size.z)};
    const std::span voxels(buffer.data() + grid.slice_voxels() * (z % (2 * step)),
                           grid.slice_voxels() * slices.size());
    checkpoint();
    read_slices(slices, voxels);
    taking.start([&take, voxels] { take(voxels); });
  }
  taking.wait();
}

ValueScale choose_scale(const Grid& grid, const SliceReader& read_slices, ValueScale value_from_voxel,
                        PixelType type, bool hounsfield) {
  float least_voxel = 0;
  float most_voxel = 0;
  walk_voxels(grid, read_slices, [&](std::span<const float> voxels) {
    for (const float voxel : voxels) {
      if (!std::isfinite(voxel)) continue;
      least_voxel = std::min(least_voxel, voxel);
      most_voxel = std::max(most_voxel, voxel);
    }
  });
  const double least = least_voxel * value_from_voxel.slope + value_from_voxel.intercept;
  const double most = most_voxel * value_from_voxel.slope + value_from_voxel.intercept;
  // Hounsfield units keep steps of 1 where they fit, since many viewers ignore a slope.
  const double finest = hounsfield || least == most ? 1 : 0;
  if (type == PixelType::int16) return {std::max(std::max(-least, most) / 32767, finest), 0};
  const double intercept = hounsfield ? std::min(std::floor(least), -1024.0) : least;
  return {std::max((most - intercept) / 65535, finest), intercept};
}

// Rounded and clamped, if the type holds whole numbers.
void convert_for_storing(std::span<float> values, ValueScale stored_from_voxel, PixelType type) {
  stored_from_voxel.apply(values);
  if (type == PixelType::float32) return;
  const float least = type == PixelType::int16 ? -32768 : 0;
  for (float& value : values)
    value = std::isnan(value) ? 0 : std::nearbyint(std::clamp(value, least, least + 65535));
}

void write_folder(const std::filesystem::path& file, const VolumeFormat& format, const VolumeHeader& header,
                  const SliceReader& read_slices, ValueScale stored_from_voxel) {
  OutputFolder folder(file, format.is_ours);
  const SliceWriter write_slice = format.start_folder(folder, header);
  std::vector<float> slice(header.grid.slice_voxels());
  walk_voxels(header.grid, read_slices, [&](std::span<const float> voxels) {
    for (; !voxels.empty(); voxels = voxels.subspan(slice.size())) {
      std::copy_n(voxels.begin(), slice.size(), slice.begin());
      convert_for_storing(slice, stored_from_voxel, header.type);
      write_slice(slice);
    }
  });
  folder.commit();
}

}  // namespace

bool can_record_axes(const std::filesystem::path& file, const glm::dmat3& world_from_index_axes) {
  const std::string extension = extension_of(file);
  if (world_from_index_axes == glm::dmat3(1) || extension == ".mha" || extension == ".mhd" ||
      extension == ".nrrd")
    return true;
  // Readers of NIfTI refuse axes that are not square to each other.
  return extension.starts_with(".nii") && glm::determinant(world_from_index_axes) > 1 - 1e-9;
}

bool is_folder_format(const std::filesystem::path& file) {
  const auto* const format = std::ranges::find(volume_formats, extension_of(file), &VolumeFormat::extension);
  return format != volume_formats.end() && format->start_folder != nullptr;
}

void write_volume(const std::filesystem::path& file, const Grid& grid, const SliceReader& read_slices,
                  const VolumeEncoding& encoding) {
  const VolumeFormat& format = volume_format_of(file);
  VolumeHeader header = unscaled_header(file, grid, encoding);
  const ValueScale value_from_voxel =
      encoding.water_per_mm ? ValueScale{1000 / *encoding.water_per_mm, -1000} : ValueScale{};
  const bool whole = header.type != PixelType::float32;
  if (whole)
    header.scale =
        choose_scale(grid, read_slices, value_from_voxel, header.type, encoding.water_per_mm.has_value());
  const ValueScale stored_from_voxel{
      value_from_voxel.slope / header.scale.slope,
      (value_from_voxel.intercept - header.scale.intercept) / header.scale.slope};
  if (format.start_folder != nullptr)
    return write_folder(file, format, header, read_slices, stored_from_voxel);

  const bool detached = format.extension == ".mhd";
  const auto companion = companion_file(file);
  VoxelOutput output(detached ? *companion : file);
  const std::string preamble = format.header(header);
  output.append(std::as_bytes(std::span(preamble)));

  std::vector<float> values;
  std::vector<std::uint16_t> integers;
  walk_voxels(grid, read_slices, [&](std::span<const float> voxels) {
    if (!whole && stored_from_voxel.is_identity()) return output.append(std::as_bytes(voxels));
    for (; !voxels.empty(); voxels = voxels.subspan(values.size())) {
      values.assign(voxels.begin(), voxels.begin() + std::min<std::ptrdiff_t>(std::ssize(voxels), 1 << 18));
      convert_for_storing(values, stored_from_voxel, header.type);
      if (whole) {
        integers.resize(values.size());
        std::transform(values.begin(), values.end(), integers.begin(),
                       [](float value) { return static_cast<std::uint16_t>(static_cast<int>(value)); });
      }
      output.append(whole ? std::as_bytes(std::span(integers)) : std::as_bytes(std::span(values)));
    }
  });

  // The file that the user named comes last.
  if (companion && !detached) write_text_file(*companion, npy_companion_text(header));
  output.commit();
  if (detached) write_text_file(file, metaimage_header(header, companion->filename().string()));
}

void check_volume_output(const std::filesystem::path& file, const Grid& grid,
                         const VolumeEncoding& encoding) {
  const VolumeHeader header = unscaled_header(file, grid, encoding);
  const VolumeFormat& format = volume_format_of(file);
  const std::uint64_t voxel_bytes = grid.voxel_count() * pixel_bytes(header.type);
  // A seventh more, for Zarr's coarser levels.
  if (format.start_folder != nullptr)
    return check_space(file, OutputFolder(file, format.is_ours).temporary_path(),
                       voxel_bytes + voxel_bytes / 7);
  check_output(file, format.header(header).size() + voxel_bytes);
  if (const auto companion = companion_file(file)) check_output(*companion, 0);
}

int slices_held_in_writing(const Grid& grid) {
  return std::min(2 * slices_in_piece(grid), grid.size.z);
}

SliceReader slices_of(const Volume& volume) {
  return [&volume](Range slices, std::span<float> voxels) {
    std::copy_n(&volume.voxels[slices.begin * volume.grid.slice_voxels()], voxels.size(), voxels.begin());
  };
}

std::optional<std::string> plain_volume_header(const std::filesystem::path& file, const Grid& grid,
                                               const VolumeEncoding& encoding) {
  const VolumeFormat& format = volume_format_of(file);
  if (encoding.type != PixelType::float32 || encoding.water_per_mm || companion_file(file) ||
      format.extension.ends_with(".gz") || format.header == nullptr) {
    return std::nullopt;
  }
  return format.header(unscaled_header(file, grid, encoding));
}

}  // namespace conestream
