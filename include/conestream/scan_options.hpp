// Written by .ci/write_options.py from src/options/option_table.cpp.
// clang-format off
#pragma once

#include <array>

#include "conestream/option_value.hpp"

namespace conestream {

/// ScanSetup::options, with names and types that the compiler checks. What is not set keeps its default.
/// It converts in this header, so the library's binary interface does not depend on it.
struct ScanOptions {
  enum class AxisColumn { automatic };
  friend auto words_of(AxisColumn) { return std::array{"auto"}; }
  enum class I0 { automatic };
  friend auto words_of(I0) { return std::array{"auto"}; }
  enum class Values { counts, line_integrals };
  friend auto words_of(Values) { return std::array{"counts", "line-integrals"}; }
  enum class Flip { none, columns, rows, both };
  friend auto words_of(Flip) { return std::array{"none", "columns", "rows", "both"}; }
  enum class BeamHardening { automatic };
  friend auto words_of(BeamHardening) { return std::array{"auto"}; }
  enum class Filter { ramp, shepp_logan, cosine, hamming, hann };
  friend auto words_of(Filter) { return std::array{"ramp", "shepp-logan", "cosine", "hamming", "hann"}; }
  enum class Redundancy { automatic, full, short_scan, displaced };
  friend auto words_of(Redundancy) { return std::array{"auto", "full", "short", "displaced"}; }
  enum class Backend { automatic, gl_ag, gl_mp, opencl, cuda, cpu, reference };
  friend auto words_of(Backend) { return std::array{"auto", "gl-ag", "gl-mp", "opencl", "cuda", "cpu",
      "reference"}; }
  enum class Window { automatic };
  friend auto words_of(Window) { return std::array{"auto"}; }
  enum class Pack { views };
  friend auto words_of(Pack) { return std::array{"views"}; }
  enum class Interpolation { hardware, exact };
  friend auto words_of(Interpolation) { return std::array{"hardware", "exact"}; }
  enum class Simd { automatic, avx512, avx2, portable };
  friend auto words_of(Simd) { return std::array{"auto", "avx512", "avx2", "portable"}; }
  enum class Kill { none, fov, sphere, shadow, density };
  friend auto words_of(Kill) { return std::array{"none", "fov", "sphere", "shadow", "density"}; }
  enum class KeepFrames { none };
  friend auto words_of(KeepFrames) { return std::array{"none"}; }

  // Geometry
  /// FILE: RTK XML, ASTRA vectors, 3×4 matrices, a projtable.txt, a plastimatch folder or a scan file.
  OptionValue<std::filesystem::path> geometry{};
  /// MM: Source to rotation axis.
  OptionValue<double> sod{};
  /// MM: Source to detector.
  OptionValue<double> sdd{};
  /// A parallel beam, in place of `sod` and `sdd`.
  OptionValue<bool> parallel{};
  /// DEG: The angle that equal steps cover, its end excluded; negative for clockwise (default 360).
  OptionValue<double> arc{};
  /// DEG: The first view's angle; added to listed angles (default 0).
  OptionValue<double> start{};
  /// The number of views.
  OptionValue<int> views{};
  /// FILE: One angle in degrees for each view.
  OptionValue<std::filesystem::path> angles{};
  /// The stage turned the other way from what `angles`, `arc` or the scanner says.
  OptionValue<bool> negate_angles{};
  /// MM[,MM]: The pitch of the detector's columns and rows.
  OptionValue<double, std::vector<double>> pixel{};
  /// C: The centre of rotation: the column that the axis projects to; auto finds it (default: the middle).
  OptionValue<double, AxisColumn> axis_column{};
  /// R: The row at the height of the source (default: the middle).
  OptionValue<double> centre_row{};
  /// DEG: The detector's turn in its own plane; beside matrices, their mean is made this.
  OptionValue<double> detector_roll{};

  // Volume
  /// X,Y,Z: Voxels (default: enough for the field of view).
  OptionValue<int, std::vector<int>> size{};
  /// MM or X,Y,Z: Voxel size (default: the pixel's at the axis, or what makes `size` span the field).
  OptionValue<double, std::vector<double>> spacing{};
  /// X,Y,Z: The first voxel's centre in millimetres (default: the volume is centred).
  OptionValue<std::vector<double>> origin{};

  // Input
  /// COUNTS: What air reads; auto estimates it in each frame.
  OptionValue<double, I0> i0{};
  /// PATH: Flat-field images, of the empty beam: a file, folder or glob, averaged.
  OptionValue<std::filesystem::path> flat{};
  /// PATH: Dark-field images, with the beam off, averaged.
  OptionValue<std::filesystem::path> dark{};
  /// What the pixels hold; by default integers are counts and floats are not.
  OptionValue<Values> values{};
  /// LEVEL: First replace each pixel p by LEVEL − p, flats and darks too: 65535 for negatives, 0 for
  /// ln(I/I0).
  OptionValue<double> invert{};
  /// COLUMNS,ROWS,TYPE[,big][,HEADER_BYTES]: The layout of headerless files.
  OptionValue<std::string> raw{};
  /// Swap the images' rows and columns, before `flip`.
  OptionValue<bool> transpose{};
  /// Reverse the order of the images' columns or rows.
  OptionValue<Flip> flip{};
  /// MM: The detector is an arc about a line parallel to the axis, and `pixel` is along it; `sdd` for one
  /// that is centred on the source.
  OptionValue<double> detector_radius{};
  /// C0,C1,R0,R1: Use only these columns and rows, the ends excluded.
  OptionValue<std::vector<int>> crop{};
  /// Average N×N pixels.
  OptionValue<int> bin{};
  /// THRESHOLD: Mend dead and hot pixels: those whose line integral is this far from their neighbours'
  /// median.
  OptionValue<double> despeckle{};
  /// DELTA/BETA,KEV[,MM]: Single-distance phase retrieval: the ratio δ/β, the energy, and the distance from
  /// the axis to the detector (default: `sdd` less `sod`).
  OptionValue<std::vector<double>> paganin{};
  /// C0,C1,...: Correct cupping: replace each line integral p by C0 + C1 p + C2 p² + ...; auto fits that for
  /// an object of one material.
  OptionValue<std::vector<double>, BeamHardening> beam_hardening{};

  // Filter
  /// From the sharpest, ramp (Ram-Lak, the default), to the smoothest.
  OptionValue<Filter> filter{};
  /// SHARE: End the filter at this share of the pixels' Nyquist frequency (default 1).
  OptionValue<double> cutoff{};
  /// Average each view over a voxel's footprint, so that coarse or thick voxels use all the dose.
  OptionValue<bool> antialias{};
  /// Lift the values that sag away from the source's plane in a wide cone.
  OptionValue<bool> cone_correction{};
  /// For rays that are measured twice: short is Parker weights, and displaced is for a half-fan detector.
  OptionValue<Redundancy> redundancy{};
  /// SHARE: Correct truncation: allow for an object that is wider than the detector by this share of its
  /// width on each side.
  OptionValue<double> pad{};

  // Engine
  /// auto takes the best GPU that passes a trial, otherwise cpu. cuda is untested on hardware.
  OptionValue<Backend> backend{};
  /// On cpu: hierarchical backprojection, several times as fast on long scans and a little less sharp.
  OptionValue<bool> fast{};
  /// Views applied in one pass; auto uses the tuning profile or searches during the run.
  OptionValue<int, Window> window{};
  /// Slices in one GL texture; or four views a quarter turn apart, for a symmetric scan and grid.
  OptionValue<int, Pack> pack{};
  /// exact is true bilinear in float32. Otherwise a GPU takes the sampler's weights, often of 8 bits, and cpu
  /// shears the blend on a detector that is rolled by up to 3°.
  OptionValue<Interpolation> interpolation{};
  /// The backend's device, as `conestream check` numbers them (default: the best).
  OptionValue<int> device{};
  /// The cpu backend's instruction set.
  OptionValue<Simd> simd{};
  /// Backprojection threads (default: every processor).
  OptionValue<int> threads{};
  /// SIZE: The most memory to use, such as 8G (default: what is free).
  OptionValue<std::string> memory{};

  // Early kill
  /// Voxels to skip and set to 0. fov, sphere: those outside the field of view. shadow: those that a view
  /// shows to be air; lossy for faint objects, though a measured head lost nothing. density: those whose
  /// running value leaves `density_range`; GL only, and that head lost 9%.
  OptionValue<Kill> kill{};
  /// X0,X1,Y0,Y1,Z0,Z1 or FILE: Compute only a box, in millimetres, or where a mask volume is not 0.
  OptionValue<std::vector<double>, std::filesystem::path> roi{};
  /// P: For kill="shadow": line integrals below this are air (default 0.15).
  OptionValue<double> shadow_threshold{};
  /// LO,HI: For kill="density", in 1/mm, with a generous margin.
  OptionValue<std::vector<double>> density_range{};

  // Stream
  /// DIR: Where a Reconstructor keeps its frames, to weigh them again if views are missing at the end
  /// (default: $TMPDIR, or else /var/tmp).
  OptionValue<std::filesystem::path, KeepFrames> keep_frames{};

  operator std::map<std::string, std::string>() const {
    std::map<std::string, std::string> texts;
    geometry.add_to(texts, "geometry");
    sod.add_to(texts, "sod");
    sdd.add_to(texts, "sdd");
    parallel.add_to(texts, "parallel");
    arc.add_to(texts, "arc");
    start.add_to(texts, "start");
    views.add_to(texts, "views");
    angles.add_to(texts, "angles");
    negate_angles.add_to(texts, "negate-angles");
    pixel.add_to(texts, "pixel");
    axis_column.add_to(texts, "axis-column");
    centre_row.add_to(texts, "centre-row");
    detector_roll.add_to(texts, "detector-roll");
    size.add_to(texts, "size");
    spacing.add_to(texts, "spacing");
    origin.add_to(texts, "origin");
    i0.add_to(texts, "i0");
    flat.add_to(texts, "flat");
    dark.add_to(texts, "dark");
    values.add_to(texts, "values");
    invert.add_to(texts, "invert");
    raw.add_to(texts, "raw");
    transpose.add_to(texts, "transpose");
    flip.add_to(texts, "flip");
    detector_radius.add_to(texts, "detector-radius");
    crop.add_to(texts, "crop");
    bin.add_to(texts, "bin");
    despeckle.add_to(texts, "despeckle");
    paganin.add_to(texts, "paganin");
    beam_hardening.add_to(texts, "beam-hardening");
    filter.add_to(texts, "filter");
    cutoff.add_to(texts, "cutoff");
    antialias.add_to(texts, "antialias");
    cone_correction.add_to(texts, "cone-correction");
    redundancy.add_to(texts, "redundancy");
    pad.add_to(texts, "pad");
    backend.add_to(texts, "backend");
    fast.add_to(texts, "fast");
    window.add_to(texts, "window");
    pack.add_to(texts, "pack");
    interpolation.add_to(texts, "interpolation");
    device.add_to(texts, "device");
    simd.add_to(texts, "simd");
    threads.add_to(texts, "threads");
    memory.add_to(texts, "memory");
    kill.add_to(texts, "kill");
    roi.add_to(texts, "roi");
    shadow_threshold.add_to(texts, "shadow-threshold");
    density_range.add_to(texts, "density-range");
    keep_frames.add_to(texts, "keep-frames");
    return texts;
  }
};

}  // namespace conestream
