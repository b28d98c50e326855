#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>

#include "base/checkpoint.hpp"
#include "io/fields.hpp"
#include "io/images/formats.hpp"
#include "io/text.hpp"

namespace conestream {
namespace {

/// The pixels of a file that holds them as text.
class ParsedPixels final : public ImageStack {
 public:
  ParsedPixels(const PackedFrames& frames, std::uint64_t start) : ImageStack(frames.info, frames.files) {
    const std::filesystem::path& file = files_.back();
    constexpr std::uint64_t max_bytes = std::uint64_t{64} << 20;
    InputFile input(file);
    if (input.size() > max_bytes)
      throw file_error(file, "pixels as text are limited to 64 MiB", "Save it as raw or gzip");
    const std::string text = input.text(start, max_bytes);
    for (std::string_view rest = text; !rest.empty();) {
      const std::string_view word = rest.substr(0, rest.find_first_of(" \t\r\n,"));
      rest.remove_prefix(std::min(word.size() + 1, rest.size()));
      if (word.empty()) continue;
      if (pixels_.size() % 4096 == 0) checkpoint();
      const auto value = lowercase(word) == "nan" ? NAN : parse_number(word);
      if (!value) throw damaged_error(file, fmt::format("the pixel {} is not a number", excerpt(word)));
      pixels_.push_back(static_cast<float>(*value));
    }
    const std::size_t expected = info_.size.pixel_count() * info_.frames;
    if (pixels_.size() != expected) {
      throw damaged_error(file,
                          fmt::format("has {} pixels, but its header claims {}", pixels_.size(), expected));
    }
    frames.scale.apply(pixels_);
  }

  void fill(int frame, Range rows, Image& image) override {
    const std::size_t first =
        (static_cast<std::size_t>(frame) * info().size.rows + rows.begin) * info().size.columns;
    std::copy_n(pixels_.data() + first, image.pixels.size(), image.pixels.begin());
  }

 private:
  std::vector<float> pixels_;
};

/// Returns the header's length. Free "key:=value" pairs are known as "=key".
std::uint64_t read_nrrd_fields(Fields& fields) {
  const std::filesystem::path& file = fields.file();
  std::string text = InputFile(file).text(0, std::size_t{1} << 20);
  const bool detached = extension_of(file) == ".nhdr";
  if (detached) text = trimmed(decode_text(text));
  std::string_view rest = text;
  if (!take_until(rest, '\n').starts_with("NRRD000"))
    throw damaged_error(file, "does not start with NRRD000");
  for (int line_number = 2; !rest.empty(); ++line_number) {
    std::string_view line = trimmed(take_until(rest, '\n'));
    if (line.empty() && !detached) break;
    if (line.empty() || line.starts_with('#')) continue;
    const std::string key(take_until(line, ':'));
    // Some writers give "byte skip" as a pair.
    const bool pair = line.starts_with('=');
    fields.add(pair && key != "byte skip" ? '=' + key : key, line.substr(pair ? 1 : 0), line_number);
  }
  return text.size() - rest.size();
}

PixelType nrrd_pixel_type(const Fields& fields) {
  std::string name = lowercase(fields.required_text("type"));
  std::erase(name, ' ');
  if (name.ends_with("_t")) name.resize(name.size() - 2);
  if (name == "float" || name == "double") return name == "float" ? PixelType::float32 : PixelType::float64;
  if (const auto type = pixel_type_named(name)) return *type;
  const bool is_unsigned = name.starts_with('u');
  for (const std::string_view prefix : {"unsigned", "signed", "u"}) {
    if (name.starts_with(prefix)) name.erase(0, prefix.size());
  }
  const int bits = name == "char"                                ? 8
                   : name == "short" || name == "shortint"       ? 16
                   : name == "int"                               ? 32
                   : name == "longlong" || name == "longlongint" ? 64
                                                                 : 0;
  if (bits == 0) throw fields.error("type", "which is not a type of grey pixel");
  return *pixel_type_named(fmt::format("{}int{}", is_unsigned ? "u" : "", bits));
}

/// "(1,0,0) none (0, 1, 0)"; "none" gives nothing.
std::vector<std::optional<glm::dvec3>> nrrd_vectors(const Fields& fields, std::string_view key) {
  const std::string text = lowercase(fields.text(key));
  std::vector<std::optional<glm::dvec3>> vectors;
  for (std::string_view rest = text; !(rest = trimmed(rest)).empty();) {
    if (rest.starts_with("none")) {
      rest.remove_prefix(4);
      vectors.emplace_back();
      continue;
    }
    if (!rest.starts_with('(') || !contains(rest, ")"))
      throw fields.error(key, "which is not a list of vectors");
    const auto words = split_words(take_until(rest, ')').substr(1), ", \t");
    glm::dvec3 vector(0);
    for (int i = 0; i < std::min<std::ptrdiff_t>(std::ssize(words), 3); ++i) {
      const auto number = parse_number(words[i]);
      if (!number) throw fields.error(key, fmt::format("where {} is not a number", excerpt(words[i])));
      vector[i] = *number;
    }
    if (words.size() > 4) throw fields.error(key, "where a vector has too many numbers");
    vectors.emplace_back(vector);
  }
  return vectors;
}

void read_nrrd_placement(const Fields& fields, StackInfo& info) {
  const std::string space = lowercase(fields.text("space"));
  const bool right = space.starts_with("right") || space.starts_with("ras");
  const bool anterior = contains(space, "anterior") || space.starts_with("ras") || space.starts_with("las");
  const std::string units = fields.text(fields.has("space units") ? "space units" : "units");
  const auto unit_names = split_words(units, " \t\"");
  const double unit_mm = unit_names.empty() ? 1 : unit_in_mm(unit_names[0]).value_or(1);
  const glm::dvec3 lps_mm = unit_mm * glm::dvec3(right ? -1 : 1, anterior ? -1 : 1, 1);

  glm::dmat3 steps_mm(1);
  bool stated = false;
  const auto directions = nrrd_vectors(fields, "space directions");
  const std::string spacings = fields.text("spacings");
  const auto spacing_words = split_words(spacings);
  for (int axis = 0; axis < 3; ++axis) {
    if (axis < std::ssize(directions) && directions[axis]) {
      steps_mm[axis] = *directions[axis] * lps_mm;
      stated = true;
    } else if (axis < std::ssize(spacing_words) && lowercase(spacing_words[axis]) != "nan") {
      const auto spacing = parse_number(spacing_words[axis]);
      if (!spacing) throw fields.error("spacings", "which is not a list of numbers");
      steps_mm[axis] *= *spacing * unit_mm;
      stated = true;
    } else if (axis == 2 && stated) {
      steps_mm[2] = glm::normalize(glm::cross(steps_mm[0], steps_mm[1]));
    }
  }
  if (stated) set_axes(info, fields.file(), steps_mm);
  const auto origin = nrrd_vectors(fields, "space origin");
  if (!origin.empty() && origin[0]) info.origin_mm = *origin[0] * lps_mm;
}

std::uint64_t skip_lines(const Fields& fields, const std::filesystem::path& data, std::uint64_t start) {
  if (!fields.has("line skip")) return start;
  const std::string text = InputFile(data).text(start, std::size_t{1} << 20);
  std::string_view rest = text;
  for (auto lines = fields.integer("line skip", 0, 1 << 20); lines > 0; --lines) take_until(rest, '\n');
  return start + text.size() - rest.size();
}

}  // namespace

std::unique_ptr<ImageStack> open_nrrd(const std::filesystem::path& file) {
  Fields fields(file);
  const std::uint64_t header_bytes = read_nrrd_fields(fields);
  const std::vector<double> sizes = fields.numbers("sizes", 1);
  if (std::ssize(sizes) != fields.integer("dimension", 1, 16))
    throw fields.error("sizes", "which does not match the dimension");
  const std::string kinds = lowercase(fields.text("kinds"));
  if (contains(kinds, "color") || contains(kinds, "vector") || contains(kinds, "complex") ||
      contains(kinds, "matrix")) {
    throw colour_error(file, "colour or multi-channel");
  }

  PackedFrames frames;
  frames.scale = {fields.number_or("=value_slope", 1), fields.number_or("=value_intercept", 0)};
  frames.info = checked_stack_info(file, "NRRD", sizes, nrrd_pixel_type(fields), frames.scale);
  read_nrrd_placement(fields, frames.info);
  frames.files = {file};
  if (fields.has("data file")) {
    const std::string name = fields.text("data file");
    frames.files.push_back(file.parent_path() / name);
    if (name.starts_with("LIST") || (contains(name, "%") && contains(name, " "))) {
      throw fields.error("data file", "and a list of data files is not supported",
                         "Give their folder with --raw instead");
    }
  }
  const std::filesystem::path data = frames.files.back();
  const std::string encoding = lowercase(fields.required_text("encoding"));
  const std::int64_t skip =
      fields.has("byte skip") ? fields.integer("byte skip", -1, std::int64_t{1} << 48) : 0;

  return open_with_data_file(file, [&]() -> std::unique_ptr<ImageStack> {
    const std::uint64_t start = skip_lines(fields, data, frames.files.size() == 1 ? header_bytes : 0);
    // In compressed data the bytes are skipped after decoding.
    frames.offset = std::max<std::int64_t>(skip, 0);
    if (encoding == "ascii" || encoding == "text" || encoding == "txt")
      return std::make_unique<ParsedPixels>(frames, start + frames.offset);
    if (pixel_bytes(frames.info.type) > 1) {
      const std::string endian = lowercase(fields.required_text("endian"));
      if (endian != "big" && endian != "little")
        throw fields.error("endian", "which is neither big nor little");
      frames.big_endian = endian == "big";
    }
    if (encoding == "raw") {
      frames.source = std::make_unique<InputFile>(data);
      frames.offset += start;
    } else if (encoding == "gzip" || encoding == "gz") {
      frames.source = open_deflated(data, start);
    } else if (encoding == "bzip2" || encoding == "bz2") {
      frames.source = open_bzip2(data, start);
    } else {
      throw fields.error("encoding", "which is not supported", "Save it as raw, gzip, bzip2 or ascii");
    }
    if (skip < 0) frames.align_to_end();
    return open_packed(std::move(frames));
  });
}

std::vector<double> read_nrrd_matrix(const std::filesystem::path& file) {
  Fields fields(file);
  read_nrrd_fields(fields);
  const std::string key = fields.has("Projection Matrix") ? "Projection Matrix" : "=Projection Matrix";
  const std::string text = fields.text(key);
  std::vector<std::string_view> words = split_words(text, " \t[]();,");
  if (words.size() > 12) words = split_words(text, " \t[]();");
  std::vector<double> numbers;
  for (const std::string_view word : words) {
    if (const std::optional<double> number = parse_number(word)) numbers.push_back(*number);
  }
  if (!words.empty() && (words.size() != 12 || numbers.size() != 12))
    throw fields.error(key, "which is not 3 rows of 4 numbers");
  return numbers;
}

std::string nrrd_header(const VolumeHeader& header) {
  const Grid& grid = header.grid;
  const auto direction = [&](int axis) {
    const glm::dvec3 step_mm = header.step_mm(axis);
    return fmt::format("({},{},{})", step_mm.x, step_mm.y, step_mm.z);
  };
  std::string text = fmt::format(
      "NRRD0004\ntype: {}\ndimension: 3\nspace: left-posterior-superior\nsizes: {} {} {}\n"
      "space directions: {} {} {}\nkinds: domain domain domain\nendian: little\nencoding: "
      "raw\n"
      "space units: \"mm\" \"mm\" \"mm\"\nspace origin: ({},{},{})\nvalue_unit:={}\n",
      header.type == PixelType::float32 ? "float" : pixel_type_name(header.type), grid.size.x, grid.size.y,
      grid.size.z, direction(0), direction(1), direction(2), grid.origin_mm.x, grid.origin_mm.y,
      grid.origin_mm.z, header.unit);
  if (!header.scale.is_identity()) {
    text += fmt::format("value_slope:={}\nvalue_intercept:={}\n", header.scale.slope, header.scale.intercept);
  }
  if (!header.comment.empty()) text += fmt::format("comment:={}\n", header.comment);
  return text + '\n';
}

}  // namespace conestream
