// The library supplies the headers' layout and the quaternion. Its reader prints, and pads a cut file with
// zeros.
#include <nifti2_io.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "io/images/formats.hpp"

namespace conestream {
namespace {

// In the order of PixelType.
constexpr std::array nifti_types{DT_UINT8, DT_INT8,   DT_UINT16, DT_INT16,   DT_UINT32,
                                 DT_INT32, DT_UINT64, DT_INT64,  DT_FLOAT32, DT_FLOAT64};

PixelType nifti_pixel_type(const std::filesystem::path& file, int code) {
  const auto found = std::ranges::find(nifti_types, code);
  if (found != nifti_types.end()) return static_cast<PixelType>(found - nifti_types.begin());
  if (code == DT_RGB24 || code == DT_RGBA32) throw colour_error(file, "colour");
  throw file_error(file, fmt::format("its data type {} is not a type of grey pixel", code),
                   "Save it as float32");
}

template <typename Header>
void read_nifti_placement(const std::filesystem::path& file, const Header& header, StackInfo& info) {
  const int unit = XYZT_TO_SPACE(header.xyzt_units);
  const double unit_mm = unit == NIFTI_UNITS_METER ? 1000 : unit == NIFTI_UNITS_MICRON ? 1e-3 : 1;
  const auto pitch = [&](int axis) { return header.pixdim[axis] > 0 ? double{header.pixdim[axis]} : 1.0; };
  if (header.sform_code <= 0 && header.qform_code <= 0) {
    return set_axes(info, file, unit_mm * glm::dmat3(pitch(1), 0, 0, 0, pitch(2), 0, 0, 0, pitch(3)));
  }
  const nifti_dmat44 quaternion = nifti_quatern_to_dmat44(
      header.quatern_b, header.quatern_c, header.quatern_d, header.qoffset_x, header.qoffset_y,
      header.qoffset_z, pitch(1), pitch(2), pitch(3), header.pixdim[0]);
  glm::dmat4x3 lps_from_index;
  for (int i = 0; i < 4; ++i) {
    const glm::dvec3 ras = header.sform_code > 0
                               ? glm::dvec3(header.srow_x[i], header.srow_y[i], header.srow_z[i])
                               : glm::dvec3(quaternion.m[0][i], quaternion.m[1][i], quaternion.m[2][i]);
    lps_from_index[i] = unit_mm * glm::dvec3(-1, -1, 1) * ras + 0.0;
  }
  set_axes(info, file, glm::dmat3(lps_from_index));
  info.origin_mm = lps_from_index[3];
  if (!std::isfinite(info.origin_mm->x + info.origin_mm->y + info.origin_mm->z)) {
    throw damaged_error(file, "its origin is not finite");
  }
}

template <typename Header>
void read_nifti_header(const std::filesystem::path& file, int version, PackedFrames& frames) {
  Header header{};
  frames.source->read(0, std::as_writable_bytes(std::span(&header, 1)));
  frames.big_endian = header.sizeof_hdr != sizeof(Header);
  if (frames.big_endian) swap_nifti_header(&header, version);
  if (header.magic[0] != 'n' || header.magic[1] != '+') {
    throw file_error(file, "is not a single-file NIfTI image", "Convert a .hdr and .img pair to .nii");
  }
  const auto offset = static_cast<double>(header.vox_offset);
  if (header.dim[0] < 1 || header.dim[0] > 7 || !(offset >= 0 && offset < 1e12)) {
    throw damaged_error(file, "its dimension count or its voxel offset is out of range");
  }
  frames.offset = std::max<std::uint64_t>(static_cast<std::uint64_t>(offset), sizeof(Header) + 4);
  if (header.scl_slope != 0 && std::isfinite(header.scl_slope))
    frames.scale = {header.scl_slope, header.scl_inter};
  frames.info =
      checked_stack_info(file, "NIfTI", std::vector<double>(header.dim + 1, header.dim + 1 + header.dim[0]),
                         nifti_pixel_type(file, header.datatype), frames.scale);
  read_nifti_placement(file, header, frames.info);
}

}  // namespace

std::unique_ptr<ImageStack> open_nifti(const std::filesystem::path& file) {
  PackedFrames frames{.files = {file}};
  const bool compressed = InputFile(file).text(0, 2) == "\x1f\x8b";
  frames.source = compressed ? open_deflated(file, 0) : std::make_unique<InputFile>(file);
  std::uint32_t length = 0;
  frames.source->read(0, std::as_writable_bytes(std::span(&length, 1)));
  length = std::min(length, __builtin_bswap32(length));
  if (length == sizeof(nifti_1_header)) {
    read_nifti_header<nifti_1_header>(file, 1, frames);
  } else if (length == sizeof(nifti_2_header)) {
    read_nifti_header<nifti_2_header>(file, 2, frames);
  } else {
    throw damaged_error(file, "does not start as a NIfTI file does");
  }
  return open_packed(std::move(frames));
}

std::string nifti_header(const VolumeHeader& volume) {
  const Grid& grid = volume.grid;
  if (std::max({grid.size.x, grid.size.y, grid.size.z}) > INT16_MAX) {
    throw InputError("NIfTI holds at most 32767 voxels a side. Write .mha or .nrrd instead.");
  }
  nifti_1_header header{};
  header.sizeof_hdr = sizeof(header);
  header.vox_offset = sizeof(header) + 4;
  std::copy_n("n+1", 4, header.magic);
  header.datatype = static_cast<short>(nifti_types.at(static_cast<int>(volume.type)));
  header.bitpix = static_cast<short>(8 * pixel_bytes(volume.type));
  header.scl_slope = static_cast<float>(volume.scale.slope);
  header.scl_inter = static_cast<float>(volume.scale.intercept);
  header.xyzt_units = NIFTI_UNITS_MM;
  std::fill_n(header.dim, 8, 1);
  std::fill_n(header.pixdim, 8, 1.0F);
  header.dim[0] = 3;
  for (int axis = 0; axis < 3; ++axis) {
    header.dim[axis + 1] = static_cast<short>(grid.size[axis]);
    header.pixdim[axis + 1] = static_cast<float>(grid.spacing_mm[axis]);
  }
  // NIfTI's world is RAS and ours is LPS: half a turn about z.
  header.qform_code = header.sform_code = NIFTI_XFORM_SCANNER_ANAT;
  header.quatern_d = 1;
  // A quaternion in float32 is too coarse near half a turn, so other axes are left to the matrix.
  if (volume.world_from_index_axes != glm::dmat3(1)) header.qform_code = NIFTI_XFORM_UNKNOWN;
  for (int axis = 0; axis < 3; ++axis) {
    header.srow_x[axis] = static_cast<float>(0 - volume.step_mm(axis).x);
    header.srow_y[axis] = static_cast<float>(0 - volume.step_mm(axis).y);
    header.srow_z[axis] = static_cast<float>(volume.step_mm(axis).z);
  }
  header.srow_x[3] = header.qoffset_x = static_cast<float>(-grid.origin_mm.x);
  header.srow_y[3] = header.qoffset_y = static_cast<float>(-grid.origin_mm.y);
  header.srow_z[3] = header.qoffset_z = static_cast<float>(grid.origin_mm.z);
  volume.unit.copy(header.intent_name, sizeof(header.intent_name) - 1);
  volume.comment.copy(header.descrip, sizeof(header.descrip) - 1);
  return std::string(reinterpret_cast<const char*>(&header), sizeof(header)) + std::string(4, '\0');
}

}  // namespace conestream
