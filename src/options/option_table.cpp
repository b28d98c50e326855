// Every option of a reconstruction: its name, its help, and how its text becomes a member of ReconOptions. A
// row without a parser describes the scanner or its files, and is read by scan.cpp or scan_geometry.cpp; or
// it is the stream's.
#include "options/option_table.hpp"

#include <algorithm>
#include <glm/vector_relational.hpp>

#include "base/limits.hpp"

namespace conestream {
namespace {

using Given = const GivenOption&;
using To = ReconOptions&;

template <class Words>
std::string help_for(const Words& words) {
  return joined(words, "|", &Words::value_type::text);
}

OptionSpecs in_group(const char* group, OptionSpecs rows) {
  for (OptionSpec& row : rows) row.group = group;
  return rows;
}

OptionSpec row(std::string name, std::string value, std::string help, OptionParser parse = nullptr,
               char letter = 0) {
  return {std::move(name), std::move(value), std::move(help), "", letter, parse};
}

// Slices in a texture, and whether views are packed.
constexpr auto pack_words =
    std::to_array<Word<std::pair<int, bool>>>({{"1", {1, false}}, {"4", {4, false}}, {"views", {1, true}}});

std::vector<Word<const Backend*>> backend_words() {
  std::vector<Word<const Backend*>> words{{"auto", nullptr}};
  for (const Backend* backend : backends()) words.push_back({backend->name(), backend});
  return words;
}

void parse_simd(Given given, To to) {
  if (given.text() == "auto") return;
  to.plan.engine.instruction_set = given.word(instruction_set_words);
  if (std::ranges::count(supported_instruction_sets(), to.plan.engine.instruction_set) == 0)
    throw given.bad("an instruction set that this processor has; `conestream info` lists them");
}

void parse_roi(Given given, To to) {
  if (given.text().find_first_not_of("0123456789+-.,eE ") != std::string::npos) {
    to.plan.kill.roi_file = given.path();
    return;
  }
  const std::vector<double> box_mm = given.numbers({6});
  Region& box = to.plan.kill.box;
  box.box_min_mm = {box_mm[0], box_mm[2], box_mm[4]};
  box.box_max_mm = {box_mm[1], box_mm[3], box_mm[5]};
  if (glm::any(glm::greaterThan(box.box_min_mm, box.box_max_mm)))
    throw given.bad("X0,X1,Y0,Y1,Z0,Z1 in millimetres, the lower end of each pair first");
}

constexpr auto flip_words = std::to_array<Word<std::pair<bool, bool>>>(
    {{"none", {false, false}}, {"columns", {true, false}}, {"rows", {false, true}}, {"both", {true, true}}});
constexpr auto type_words = std::to_array<Word<PixelType>>(
    {{"float32", PixelType::float32}, {"int16", PixelType::int16}, {"uint16", PixelType::uint16}});

}  // namespace

// clang-format off
OptionSpecs geometry_options() {
  return in_group("Geometry", {
    row("geometry", "FILE", "RTK XML, ASTRA vectors, 3×4 matrices, a projtable.txt, a plastimatch folder or a scan file", nullptr, 'g'),
    row("sod", "MM", "Source to rotation axis"),
    row("sdd", "MM", "Source to detector"),
    row("parallel", "", "A parallel beam, in place of --sod and --sdd"),
    row("arc", "DEG", "The angle that equal steps cover, its end excluded; negative for clockwise (default 360)"),
    row("start", "DEG", "The first view's angle; added to listed angles (default 0)"),
    row("views", "N", "The number of views"),
    row("angles", "FILE", "One angle in degrees for each view"),
    row("negate-angles", "", "The stage turned the other way from what --angles, --arc or the scanner says"),
    row("pixel", "MM[,MM]", "The pitch of the detector's columns and rows"),
    row("axis-column", "C|auto",
        "The centre of rotation: the column that the axis projects to; auto finds it (default: the middle)",
        [](Given given, To to) { to.plan.find_axis = given.text() == "auto"; }),
    row("centre-row", "R", "The row at the height of the source (default: the middle)"),
    row("detector-roll", "DEG", "The detector's turn in its own plane; beside matrices, their mean is made this")});
}

OptionSpecs calibration_option() {
  return in_group("Geometry", {
    row("calibrate", "",
        "Find from the views what is not given: transposition, the sense of rotation, the axis's column, the "
        "detector's roll and the source's row")});
}

OptionSpecs grid_options() {
  return in_group("Volume", {
    row("size", "N|X,Y,Z", "Voxels (default: enough for the field of view)",
        [](Given given, To to) { to.plan.grid.size = given.integers({1, 3}, 1, limits::max_volume_side); }),
    row("spacing", "MM|X,Y,Z",
        "Voxel size (default: the pixel's at the axis, or what makes --size span the field)",
        [](Given given, To to) { to.plan.grid.spacing_mm = given.positives({1, 3}); }),
    row("origin", "X,Y,Z", "The first voxel's centre in millimetres (default: the volume is centred)",
        [](Given given, To to) { to.plan.grid.origin_mm = given.numbers({3}); })});
}

OptionSpecs input_options() {
  return in_group("Input", {
    row("i0", "COUNTS|auto", "What air reads; auto estimates it in each frame", [](Given given, To to) {
      to.corrections.i0_for_each_frame = given.text() == "auto";
      if (given.text() != "auto") to.corrections.i0_counts = given.positive();
    }),
    row("flat", "PATH", "Flat-field images, of the empty beam: a file, folder or glob, averaged"),
    row("dark", "PATH", "Dark-field images, with the beam off, averaged"),
    row("values", "counts|line-integrals",
        "What the pixels hold; by default integers are counts and floats are not",
        [](Given given, To to) { to.corrections.counts = !given.either("counts", "line-integrals"); }),
    row("invert", "LEVEL",
        "First replace each pixel p by LEVEL − p, flats and darks too: 65535 for negatives, 0 for ln(I/I0)",
        [](Given given, To to) { to.corrections.invert_level = given.number(); }),
    row("raw", "COLUMNS,ROWS,TYPE[,big][,HEADER_BYTES]", "The layout of headerless files"),
    row("transpose", "", "Swap the images' rows and columns, before --flip",
        [](Given given, To to) { to.corrections.orientation.transpose = given.is_on(); }),
    row("flip", help_for(flip_words), "Reverse the order of the images' columns or rows", [](Given given, To to) {
      Orientation& orientation = to.corrections.orientation;
      std::tie(orientation.flip_columns, orientation.flip_rows) = given.word(flip_words);
    }),
    row("detector-radius", "MM",
        "The detector is an arc about a line parallel to the axis, and --pixel is along it; --sdd for one that is "
        "centred on the source"),
    row("crop", "C0,C1,R0,R1", "Use only these columns and rows, the ends excluded", [](Given given, To to) {
      const std::vector<int> ends = given.integers({4}, 0, limits::max_image_side);
      to.corrections.crop = Crop{{ends[0], ends[1]}, {ends[2], ends[3]}};
    }),
    row("bin", "N", "Average N×N pixels", [](Given given, To to) { to.corrections.bin = given.integer(1, 64); }),
    row("despeckle", "THRESHOLD",
        "Mend dead and hot pixels: those whose line integral is this far from their neighbours' median",
        [](Given given, To to) { to.corrections.despeckle_threshold = given.positive(); }),
    row("rings", "WIDTH", "Remove ring artefacts up to this many pixels wide",
        [](Given given, To to) { to.plan.ring_width_pixels = given.integer(1, 255); }),
    row("paganin", "DELTA/BETA,KEV[,MM]",
        "Single-distance phase retrieval: the ratio δ/β, the energy, and the distance from the axis to the "
        "detector (default: --sdd less --sod)",
        [](Given given, To to) {
          const std::vector<double> numbers = given.positives({2, 3});
          to.plan.paganin = {numbers[0], numbers[1], numbers.size() == 3 ? std::optional(numbers[2]) : std::nullopt};
        }),
    row("beam-hardening", "C0,C1,...|auto",
        "Correct cupping: replace each line integral p by C0 + C1 p + C2 p² + ...; auto fits that for an object "
        "of one material",
        [](Given given, To to) {
          to.plan.find_beam_hardening = given.text() == "auto";
          if (given.text() != "auto") to.corrections.beam_hardening = given.numbers({});
        })});
}

OptionSpecs filter_options() {
  return in_group("Filter", {
    row("filter", help_for(window_words), "From the sharpest, ramp (Ram-Lak, the default), to the smoothest",
        [](Given given, To to) { to.plan.filter.window = given.word(window_words); }),
    row("cutoff", "SHARE", "End the filter at this share of the pixels' Nyquist frequency (default 1)",
        [](Given given, To to) { to.plan.filter.cutoff_share = given.between(0.01, 1, "a share from 0.01 to 1"); }),
    row("antialias", "", "Average each view over a voxel's footprint, so that coarse or thick voxels use all the dose",
        [](Given given, To to) { to.plan.antialias = given.is_on(); }),
    row("cone-correction", "", "Lift the values that sag away from the source's plane in a wide cone",
        [](Given given, To to) { to.plan.filter.cone_correction = given.is_on(); }),
    row("redundancy", help_for(redundancy_words),
        "For rays that are measured twice: short is Parker weights, and displaced is for a half-fan detector",
        [](Given given, To to) { to.plan.redundancy = given.word(redundancy_words); }),
    row("pad", "SHARE",
        "Correct truncation: allow for an object that is wider than the detector by this share of its width "
        "on each side",
        [](Given given, To to) {
          to.plan.filter.pad_share = given.between(0, 2, "a share of the detector's width, from 0 to 2");
        })});
}

OptionSpecs engine_options() {
  return in_group("Engine", {
    row("backend", help_for(backend_words()), "auto takes the best GPU that passes a trial, otherwise cpu. cuda is untested on hardware",
        [](Given given, To to) { to.plan.engine.backend = given.word(backend_words()); }),
    row("fast", "", "On cpu: hierarchical backprojection, several times as fast on long scans and a little less sharp",
        [](Given given, To to) { to.plan.fast = given.is_on(); }),
    row("window", "N|auto", "Views applied in one pass; auto uses the tuning profile or searches during the run",
        [](Given given, To to) { if (given.text() != "auto") to.plan.engine.window = given.integer(1, 1024); }),
    row("pack", "1|4|views", "Slices in one GL texture; or four views a quarter turn apart, for a symmetric scan and grid", [](Given given, To to) {
      std::tie(to.plan.engine.gl.pack, to.plan.engine.gl.pack_views) = given.word(pack_words);
      to.plan.engine.pack_given = true;
    }),
    row("interpolation", "hardware|exact",
        "exact is true bilinear in float32. Otherwise a GPU takes the sampler's weights, often of 8 bits, and cpu "
        "shears the blend on a detector that is rolled by up to 3°",
        [](Given given, To to) { to.plan.engine.exact_interpolation = given.either("hardware", "exact"); }),
    row("device", "N", "The backend's device, as `conestream check` numbers them (default: the best)",
        [](Given given, To to) { to.plan.engine.device_index = given.integer(0, 255); }),
    row("simd", "auto|" + help_for(instruction_set_words), "The cpu backend's instruction set", parse_simd),
    row("threads", "N", "Backprojection threads (default: every processor)",
        [](Given given, To to) { to.plan.engine.threads = given.integer(1, 4096); }),
    row("memory", "SIZE", "The most memory to use, such as 8G (default: what is free)",
        [](Given given, To to) { to.plan.engine.memory_bytes = given.bytes(); })});
}

OptionSpecs kill_options() {
  return in_group("Early kill", {
    row("kill", help_for(kill_words),
        "Voxels to skip and set to 0. fov, sphere: those outside the field of view. shadow: those that a view "
        "shows to be air; lossy for faint objects, though a measured head lost nothing. density: those whose "
        "running value leaves --density-range; GL only, and that head lost 9%",
        [](Given given, To to) { to.plan.kill.mode = given.word(kill_words); }),
    row("roi", "X0,X1,Y0,Y1,Z0,Z1|FILE", "Compute only a box, in millimetres, or where a mask volume is not 0",
        parse_roi),
    row("shadow-threshold", "P", "For --kill shadow: line integrals below this are air (default 0.15)",
        [](Given given, To to) { to.plan.kill.shadow_threshold = given.positive(); }),
    row("density-range", "LO,HI", "For --kill density, in 1/mm, with a generous margin", [](Given given, To to) {
      const std::vector<double> range = given.numbers({2});
      if (range[0] >= range[1]) throw given.bad("LO,HI with LO below HI");
      to.plan.kill.density_range = glm::dvec2(range[0], range[1]);
    })});
}

OptionSpecs method_option() {
  return in_group("Method", {
    row("method", help_for(method_words),
        "Feldkamp (FDK) filtered backprojection (the default), or an iterative method",
        [](Given given, To to) { to.plan.method = given.word(method_words); })});
}

OptionSpecs iterative_options() {
  return join_options({in_group("Method", {
    row("iterations", "N", "Passes over the views (default 10; 50 for sirt, 20 for cgls)",
        [](Given given, To to) { to.iterative.iterations = given.integer(1, 1'000'000); }),
    row("subsets", "N", "Updates in each pass (default: up to 64 for sart, 1 for sirt, up to 10 for osem)",
        [](Given given, To to) { to.iterative.subsets = given.integer(1, 1'000'000); }),
    row("relaxation", "FACTOR",
        "The size of each update, below 2 (default: 1/3 to 1 for sart, 1.8 for sirt, 1 for osem)",
        [](Given given, To to) { to.iterative.relaxation = given.below(2, "a factor above 0 and below 2"); }),
    row("allow-negative", "", "Let sart and sirt give voxels below 0",
        [](Given given, To to) { to.iterative.non_negative = !given.is_on(); }),
    row("initial", "flat|fdk", "The first estimate (default flat)",
        [](Given given, To to) { to.iterative.start_from_fdk = given.either("flat", "fdk"); }),
    row("tv", "STRENGTH", "Lower the total variation after each iteration; try 0.05",
        [](Given given, To to) { to.iterative.total_variation = given.between(0, 10, "a strength from 0 to 10"); }),
    row("tolerance", "SHARE", "Stop once an iteration lowers the residual by less than this share",
        [](Given given, To to) {
          to.iterative.tolerance = given.below(1, "a share above 0 and below 1, such as 0.01");
        }),
    row("extend", "auto|none", "Also solve for what the rays cross outside the volume (default auto)",
        [](Given given, To to) { to.iterative.extend_grid = !given.either("auto", "none"); })}),
    emission_options()});
}

OptionSpecs emission_options() {
  return in_group("Emission", {
    row("attenuation", "VOLUME", "The views are photons emitted inside a body of this attenuation, in 1/mm",
        [](Given given, To to) { to.attenuation_file = given.path(); }),
    row("scatter", "MM", "With --attenuation: the blur's standard deviation after one mean free path",
        [](Given given, To to) {
          to.iterative.emission.scatter_mm = given.between(0, INFINITY, "0 or more millimetres");
        })});
}

OptionSpecs stream_options() {
  return in_group("Stream", {
    row("keep-frames", "DIR|none",
        "Where a Reconstructor keeps its frames, to weigh them again if views are missing at the end (default: "
        "$TMPDIR, or else /var/tmp)")});
}

OptionSpecs output_options() {
  return in_group("Output", {
    row("output", "FILE", "The volume; the extension chooses the format. NAME.dcm and NAME.zarr are folders",
        [](Given given, To to) {
          to.outputs.volume_file = given.path().has_filename() ? given.path() : given.path().parent_path();
        }, 'o'),
    row("type", help_for(type_words), "How voxels are stored; a 16-bit file records its scale",
        [](Given given, To to) { to.outputs.encoding.type = given.word(type_words); }),
    row("water", "PER_MM", "Store Hounsfield units, given water's attenuation",
        [](Given given, To to) { to.outputs.encoding.water_per_mm = given.positive(); }),
    row("preview", "FILE.png", "A picture of the three central planes", [](Given given, To to) {
      to.outputs.preview_file = given.path();
      if (given.path().extension() != ".png") throw given.bad("a name that ends in .png");
    }),
    row("report", "FILE.json", "What was assumed, and how long each stage took",
        [](Given given, To to) { to.outputs.report_file = given.path(); })});
}
// clang-format on

OptionSpecs plan_options() {
  return join_options({geometry_options(), calibration_option(), grid_options(), input_options(),
                       filter_options(), engine_options(), kill_options()});
}

ReconOptions parse_options(const Settings& settings, const OptionSpecs& rows) {
  ReconOptions options;
  for (const OptionSpec& option : rows) {
    if (option.parse != nullptr && settings.has(option.name)) option.parse({settings, option.name}, options);
  }
  return options;
}

}  // namespace conestream
