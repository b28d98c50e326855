#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "geometry/grid.hpp"
#include "io/images/image_stack.hpp"

namespace conestream {

/// Fills `voxels` with whole z slices, x fastest. May be asked for the same slices again.
using SliceReader = std::function<void(Range slices, std::span<float> voxels)>;
SliceReader slices_of(const Volume& volume);

struct VolumeEncoding {
  PixelType type = PixelType::float32;  ///< Or int16 or uint16.
  /// Store Hounsfield units, given water's attenuation in 1/mm.
  std::optional<double> water_per_mm;
  /// Recorded in the header where the format has a place for text: "partial: 120 of 360 views".
  std::string comment;
  /// A DICOM series is of this file's patient and study.
  std::optional<std::filesystem::path> dicom_source;
  /// The unit directions of the grid's axes, from its first voxel on. See can_record_axes().
  glm::dmat3 world_from_index_axes{1};
};

/// Whether the format of this name can say that the axes run so. Every one can for the world's own.
bool can_record_axes(const std::filesystem::path& file, const glm::dmat3& world_from_index_axes);

/// Whether a volume of this name is written as a folder.
bool is_folder_format(const std::filesystem::path& file);

/// Refuses an unknown extension, an unwritable place or too little disk, so that no work is done in vain.
void check_volume_output(const std::filesystem::path& file, const Grid& grid, const VolumeEncoding& encoding);

/// Writes the format that the extension names, a few slices at a time. The file appears whole or not at all.
void write_volume(const std::filesystem::path& file, const Grid& grid, const SliceReader& read_slices,
                  const VolumeEncoding& encoding = {});
inline void write_volume(const std::filesystem::path& file, const Volume& volume,
                         const VolumeEncoding& encoding = {}) {
  write_volume(file, volume.grid, slices_of(volume), encoding);
}

/// The size of its buffer.
int slices_held_in_writing(const Grid& grid);

/// If write_volume() would write just a header and the float32 voxels as they are in memory: that header.
/// Slabs can then go straight to their place in the file.
std::optional<std::string> plain_volume_header(const std::filesystem::path& file, const Grid& grid,
                                               const VolumeEncoding& encoding);

/// Reads any supported stack, with its axes flipped and permuted to the world's. With no origin it is
/// centred.
Volume read_volume(const std::filesystem::path& file);

}  // namespace conestream
