#pragma once

// What the image formats share. The rest of the program uses image_stack.hpp and volume_file.hpp.

#include <functional>
#include <span>

#include "geometry/grid.hpp"
#include "io/byte_source.hpp"
#include "io/images/image_stack.hpp"

namespace conestream {

/// value = stored · slope + intercept
struct ValueScale {
  double slope = 1;
  double intercept = 0;

  void apply(std::span<float> values) const;
  bool is_identity() const { return slope == 1 && intercept == 0; }
};

/// Checks sizes (columns, rows, frames; any further ones must be 1) against the limits.
StackInfo checked_stack_info(const std::filesystem::path& file, std::string format, std::vector<double> sizes,
                             PixelType type, ValueScale scale = {});
/// Sets the spacing and the direction from the step along each index axis.
void set_axes(StackInfo& info, const std::filesystem::path& file, const glm::dmat3& steps_mm);
/// The size of a length unit such as "um" or "cm"; nothing for a name that is not one.
std::optional<double> unit_in_mm(std::string_view unit);
InputError colour_error(const std::filesystem::path& file, std::string_view kind);

/// Frames that lie one after another, row by row.
struct PackedFrames {
  StackInfo info;
  std::vector<std::filesystem::path> files;
  std::shared_ptr<ByteSource> source;
  std::uint64_t offset = 0;
  bool big_endian = false;
  ValueScale scale;

  std::uint64_t bytes() const { return info.size.pixel_count() * pixel_bytes(info.type) * info.frames; }
  /// Sets the offset so that the frames end where the source does.
  void align_to_end();
};
std::unique_ptr<ImageStack> open_packed(PackedFrames frames);

/// One image that is decoded whole, when its first row is read.
std::unique_ptr<ImageStack> open_decoded(const StackInfo& info, const std::filesystem::path& file,
                                         std::function<Image()> decode);

/// Throws InputError, saying what to do, if the name is that of a known format that is not read.
void refuse_if_unreadable(const std::filesystem::path& file);

/// Adds the header's name to errors that name only its data file.
std::unique_ptr<ImageStack> open_with_data_file(const std::filesystem::path& header,
                                                const std::function<std::unique_ptr<ImageStack>()>& open);

std::unique_ptr<ImageStack> open_metaimage(const std::filesystem::path& file);
std::unique_ptr<ImageStack> open_nrrd(const std::filesystem::path& file);
std::unique_ptr<ImageStack> open_nifti(const std::filesystem::path& file);
std::unique_ptr<ImageStack> open_npy(const std::filesystem::path& file);
std::unique_ptr<ImageStack> open_netpbm(const std::filesystem::path& file);
std::unique_ptr<ImageStack> open_png(const std::filesystem::path& file);
std::unique_ptr<ImageStack> open_tiff(const std::filesystem::path& file);
std::unique_ptr<ImageStack> open_hdf5(const std::filesystem::path& file, const StackOptions& options);
/// [view, row, column], or with `sinograms` [row, view, column].
std::unique_ptr<ImageStack> open_hdf5_dataset(const std::filesystem::path& file, const std::string& name,
                                              bool sinograms, const StackOptions& options);
std::unique_ptr<ImageStack> open_bmp(const std::filesystem::path& file);
std::unique_ptr<ImageStack> open_jpeg(const std::filesystem::path& file);
std::unique_ptr<ImageStack> open_dicom(const std::filesystem::path& file);
std::unique_ptr<ImageStack> open_his(const std::filesystem::path& file);
std::unique_ptr<ImageStack> open_mat(const std::filesystem::path& file, const StackOptions& options);
std::unique_ptr<ImageStack> open_varian(const std::filesystem::path& file, const StackOptions& options);
std::unique_ptr<ImageStack> open_xradia(const std::filesystem::path& file, const StackOptions& options);
std::unique_ptr<ImageStack> open_raw(const std::filesystem::path& file, const RawLayout& layout);

/// The twelve numbers of an NRRD file's "Projection Matrix", row by row. Empty if it has none.
std::vector<double> read_nrrd_matrix(const std::filesystem::path& file);

/// What a Data Exchange file holds besides its views.
struct ExchangeContents {
  bool flats = false;
  bool darks = false;
  std::vector<double> angles_deg;
  std::size_t largest_chunk_bytes = 0;  ///< Of compressed views.
};
ExchangeContents read_exchange_contents(const std::filesystem::path& file, bool with_angles, Log& log);
bool is_hdf5(const std::filesystem::path& file);

/// What a volume's header records.
struct VolumeHeader {
  Grid grid;
  PixelType type = PixelType::float32;
  ValueScale scale;
  std::string unit;     ///< Of the scaled values: "1/mm" or "HU".
  std::string comment;  ///< One line.
  std::optional<std::filesystem::path> dicom_source;
  glm::dmat3 world_from_index_axes{1};

  /// From one voxel to the next, with no −0.
  glm::dvec3 step_mm(int axis) const { return world_from_index_axes[axis] * grid.spacing_mm[axis] + 0.0; }
};

/// Each gives the bytes that come before the little-endian voxels.
std::string metaimage_header(const VolumeHeader& header, std::string_view data_file);
std::string nrrd_header(const VolumeHeader& header);
std::string nifti_header(const VolumeHeader& header);
std::string npy_header(const VolumeHeader& header);
std::string tiff_header(const VolumeHeader& header);
/// The grid and the scale, for which a .npy file has no place.
std::string npy_companion_text(const VolumeHeader& header);

/// The second file of a format that needs two: the voxels of a .mhd, the grid of a .npy.
std::optional<std::filesystem::path> companion_file(const std::filesystem::path& file);

}  // namespace conestream
