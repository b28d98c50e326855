#include <algorithm>
#include <array>

#include "io/fields.hpp"
#include "io/images/formats.hpp"
#include "io/text.hpp"

namespace conestream {
namespace {

// MetaIO's "long" has four bytes everywhere. The first name of a type is the one written.
constexpr std::array<std::pair<std::string_view, PixelType>, 12> metaimage_types{
    {{"MET_UCHAR", PixelType::uint8},
     {"MET_CHAR", PixelType::int8},
     {"MET_USHORT", PixelType::uint16},
     {"MET_SHORT", PixelType::int16},
     {"MET_UINT", PixelType::uint32},
     {"MET_INT", PixelType::int32},
     {"MET_ULONG", PixelType::uint32},
     {"MET_LONG", PixelType::int32},
     {"MET_ULONG_LONG", PixelType::uint64},
     {"MET_LONG_LONG", PixelType::int64},
     {"MET_FLOAT", PixelType::float32},
     {"MET_DOUBLE", PixelType::float64}}};

struct MetaHeader {
  Fields fields;
  std::uint64_t bytes = 0;
};

MetaHeader parse_meta_header(const std::filesystem::path& file, std::string_view text) {
  MetaHeader header{Fields(file)};
  std::string_view rest = text;
  for (int line_number = 1; !rest.empty(); ++line_number) {
    std::string_view line = take_until(rest, '\n');
    const std::string_view key = trimmed(take_until(line, '='));
    header.fields.add(key, line, line_number);
    if (lowercase(key) == "elementdatafile") break;
  }
  header.bytes = text.size() - rest.size();
  return header;
}

MetaHeader read_meta_header(const std::filesystem::path& file) {
  constexpr std::size_t max_header_bytes = std::size_t{1} << 18;
  const std::string bytes = InputFile(file).text(0, max_header_bytes);
  MetaHeader header = parse_meta_header(file, bytes);
  if (lowercase(header.fields.text("ElementDataFile")) == "local") return header;
  // A header that has the file to itself may have been through a text editor.
  return parse_meta_header(file, decode_text(bytes));
}

/// The first of these synonyms that the header uses.
std::string_view meta_key(const Fields& fields, std::initializer_list<std::string_view> keys) {
  for (const std::string_view key : keys) {
    if (fields.has(key)) return key;
  }
  return *keys.begin();
}

PixelType meta_pixel_type(const Fields& fields) {
  const std::string name = lowercase(fields.required_text("ElementType"));
  for (const auto& [known, type] : metaimage_types) {
    if (lowercase(known) == name) return type;
  }
  throw fields.error("ElementType", "which is not a type of grey pixel",
                     "Save the image as MET_FLOAT or MET_USHORT");
}

void read_meta_placement(const Fields& fields, int dimensions, StackInfo& info) {
  const int axes = std::min(dimensions, 3);
  const auto vector_of = [&](std::string_view key, double absent) {
    glm::dvec3 vector(absent);
    if (fields.has(key)) std::copy_n(fields.numbers(key, axes).begin(), axes, &vector.x);
    return vector;
  };
  glm::dmat3 steps_mm(1);
  if (const auto key = meta_key(fields, {"TransformMatrix", "Rotation", "Orientation"}); fields.has(key)) {
    const std::vector<double> matrix = fields.numbers(key, static_cast<std::size_t>(dimensions) * dimensions);
    for (int axis = 0; axis < axes; ++axis) {
      for (int i = 0; i < axes; ++i) steps_mm[axis][i] = matrix[axis * dimensions + i];
    }
  }
  const std::string_view spacing_key = meta_key(fields, {"ElementSpacing", "ElementSize"});
  const glm::dvec3 spacing_mm = vector_of(spacing_key, 1);
  for (int axis = 0; axis < 3; ++axis) steps_mm[axis] *= spacing_mm[axis];
  set_axes(info, fields.file(), steps_mm);
  if (!fields.has(spacing_key)) info.spacing_mm.reset();
  if (const auto key = meta_key(fields, {"Offset", "Position", "Origin"}); fields.has(key)) {
    info.origin_mm = vector_of(key, 0);
  }
}

}  // namespace

std::unique_ptr<ImageStack> open_metaimage(const std::filesystem::path& file) {
  const MetaHeader header = read_meta_header(file);
  const Fields& fields = header.fields;
  const int dimensions = static_cast<int>(fields.integer("NDims", 1, 10));
  const std::vector<double> sizes = fields.numbers("DimSize", dimensions);
  if (std::any_of(sizes.begin() + dimensions, sizes.end(), [](double size) { return size != 1; })) {
    throw fields.error("DimSize", fmt::format("but NDims is {}", dimensions));
  }
  if (fields.number_or("ElementNumberOfChannels", 1) != 1)
    throw colour_error(file, "colour or multi-channel");
  if (fields.has("BinaryData") && !fields.is_on("BinaryData")) {
    throw fields.error("BinaryData", "and pixels as text are not supported", "Save the image as binary");
  }

  PackedFrames frames;
  frames.scale = {fields.number_or("ElementToIntensityFunctionSlope", 1),
                  fields.number_or("ElementToIntensityFunctionOffset", 0)};
  frames.info = checked_stack_info(file, "MetaImage", sizes, meta_pixel_type(fields), frames.scale);
  read_meta_placement(fields, dimensions, frames.info);
  frames.big_endian = fields.is_on(meta_key(fields, {"BinaryDataByteOrderMSB", "ElementByteOrderMSB"}));

  frames.files = {file};
  const std::string data_name(unquoted(fields.required_text("ElementDataFile")));
  const bool attached = lowercase(data_name) == "local";
  if (!attached) {
    frames.files.push_back(file.parent_path() / data_name);
    if (!is_file(frames.files.back())) {
      const bool several = data_name.starts_with("LIST") || contains(data_name, "%");
      throw fields.error(
          "ElementDataFile", several ? "and a list of data files is not supported" : "which does not exist",
          several ? "Give their folder with --raw instead" : "Keep the data file beside its header");
    }
  }
  const std::int64_t skip =
      fields.has("HeaderSize") ? fields.integer("HeaderSize", -1, std::int64_t{1} << 48) : 0;
  const std::uint64_t start = skip > 0 ? skip : attached ? header.bytes : 0;
  const std::filesystem::path& data = frames.files.back();
  return open_with_data_file(file, [&] {
    if (fields.is_on("CompressedData")) {
      if (fields.has("CompressedDataSize")) {
        InputFile(data).expect(start + fields.integer("CompressedDataSize", 0, std::int64_t{1} << 48));
      }
      frames.source = open_deflated(data, start);
    } else {
      frames.source = std::make_unique<InputFile>(data);
      frames.offset = start;
      if (skip < 0) frames.align_to_end();
    }
    return open_packed(std::move(frames));
  });
}

std::string metaimage_header(const VolumeHeader& header, std::string_view data_file) {
  const Grid& grid = header.grid;
  const auto type = std::find_if(metaimage_types.begin(), metaimage_types.end(),
                                 [&](const auto& entry) { return entry.second == header.type; });
  std::string text = "ObjectType = Image\nNDims = 3\n";
  // MetaIO keeps a comment in a buffer of 255 characters.
  if (!header.comment.empty()) text += fmt::format("Comment = {:.200}\n", header.comment);
  std::string directions;
  for (int index = 0; index < 9; ++index)
    directions += fmt::format(" {}", header.world_from_index_axes[index / 3][index % 3] + 0.0);
  text += fmt::format(
      "BinaryData = True\nBinaryDataByteOrderMSB = False\nCompressedData = False\n"
      "TransformMatrix ={}\nOffset = {} {} {}\nElementSpacing = {} {} {}\nDimSize = {} {} "
      "{}\n"
      "ValueUnit = {}\n",
      directions, grid.origin_mm.x, grid.origin_mm.y, grid.origin_mm.z, grid.spacing_mm.x, grid.spacing_mm.y,
      grid.spacing_mm.z, grid.size.x, grid.size.y, grid.size.z, header.unit);
  if (!header.scale.is_identity()) {
    text += fmt::format("ElementToIntensityFunctionSlope = {}\nElementToIntensityFunctionOffset = {}\n",
                        header.scale.slope, header.scale.intercept);
  }
  return text + fmt::format("ElementType = {}\nElementDataFile = {}\n", type->first, on_one_line(data_file));
}

}  // namespace conestream
