#include "live/frame_header.hpp"

#include <algorithm>
#include <array>
#include <climits>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/error.hpp"
#include "base/limits.hpp"

namespace conestream::live {
namespace {

using Json = nlohmann::json;

// In the order of scan_index.
constexpr std::array indexed_parts{StackOptions::Part::darks, StackOptions::Part::flats,
                                   StackOptions::Part::views};

/// Null where the key is absent.
const Json& json_member(const Json& object, const char* key) {
  static const Json absent;
  const auto found = object.find(key);
  return found == object.end() ? absent : *found;
}

int whole_number(const Json& value, std::string_view name, int least, int most) {
  const double number = value.is_number() ? value.get<double>() : NAN;
  if (!(number >= least && number <= most) || number != std::floor(number)) {
    throw InputError(fmt::format("\"{}\" must be a whole number from {} to {}", name, least, most));
  }
  return static_cast<int>(number);
}

Pose pose_from_json(const Json& rows) {
  const bool nested = rows.is_array() && rows.size() == 3;
  const auto bad = [] { return InputError("\"matrix\" must be 3 rows of 4 numbers"); };
  if (!nested && !(rows.is_array() && rows.size() == 12)) throw bad();
  glm::dmat4x3 matrix;
  for (int row = 0; row < 3; ++row) {
    if (nested && !(rows[row].is_array() && rows[row].size() == 4)) throw bad();
    for (int column = 0; column < 4; ++column) {
      const Json& value = nested ? rows[row][column] : rows[4 * row + column];
      if (!value.is_number()) throw bad();
      matrix[column][row] = value.get<double>();
    }
  }
  return Pose::from_matrix(matrix);
}

void parse_image(const Json& root, FrameHeader& header) {
  const Json& shape = json_member(root, "shape");
  if (!shape.is_array() || shape.size() != 2) throw InputError("\"shape\" must be [rows, columns]");
  header.size = {whole_number(shape[1], "shape", 1, limits::max_image_side),
                 whole_number(shape[0], "shape", 1, limits::max_image_side)};
  if (const Json& name = json_member(root, "type"); !name.is_null()) {
    const auto type = name.is_string() ? pixel_type_named(name.get_ref<const std::string&>()) : std::nullopt;
    if (!type) throw InputError("\"type\" must be a pixel type such as \"uint16\" or \"float32\"");
    header.type = *type;
  }
  if (header.frame_bytes() > max_frame_bytes)
    throw InputError(fmt::format("its image is past the limit of {} MiB", max_frame_bytes >> 20));
  const Json& index = json_member(json_member(root, "image_attributes"), "scan_index");
  if (!index.is_null() || !header.versioned)
    header.part = indexed_parts[whole_number(index, "image_attributes.scan_index", 0, 2)];
}

}  // namespace

FrameHeader parse_frame_header(std::string_view text) {
  if (text.size() > max_header_bytes)
    throw InputError(fmt::format("its header is past the limit of {} KiB", max_header_bytes >> 10));
  const Json root = Json::parse(text, nullptr, false);
  if (!root.is_object()) throw InputError("its first part is not a JSON object");
  FrameHeader header;
  if (const Json& version = json_member(root, "conestream"); !version.is_null()) {
    const int number = whole_number(version, "conestream", 1, INT_MAX);
    if (number > protocol_version)
      throw InputError(fmt::format("it is of protocol version {}, which needs a later conestream", number));
    header.versioned = true;
  }
  const Json& end = json_member(root, "end");
  header.end = end.is_boolean() && end.get<bool>();
  if (header.end) return header;
  parse_image(root, header);
  if (header.part != StackOptions::Part::views) return header;

  header.frame = whole_number(json_member(root, "frame"), "frame", 0, INT_MAX);
  if (const Json& angle = json_member(root, "angle_deg"); !angle.is_null()) {
    if (!angle.is_number() || !(std::abs(angle.get<double>()) < 1e9))
      throw InputError("\"angle_deg\" must be a number of degrees");
    header.angle_deg = angle.get<double>();
  }
  if (const Json& matrix = json_member(root, "matrix"); !matrix.is_null())
    header.pose = pose_from_json(matrix);
  return header;
}

std::string format_frame_header(const FrameHeader& header) {
  std::string text = fmt::format(R"({{"conestream":{})", protocol_version);
  if (header.end) return text + R"(,"end":true})";
  text += fmt::format(R"(,"frame":{},"shape":[{},{}],"type":"{}","image_attributes":{{"scan_index":{}}})",
                      header.frame, header.size.rows, header.size.columns, pixel_type_name(header.type),
                      std::ranges::find(indexed_parts, header.part) - indexed_parts.begin());
  if (header.angle_deg) text += fmt::format(R"(,"angle_deg":{})", *header.angle_deg);
  if (header.pose) text += R"(,"matrix":)" + Json(header.pose->matrix_rows()).dump();
  return text + "}";
}

}  // namespace conestream::live
