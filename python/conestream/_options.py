"""The keyword options. None leaves one unset.

Written by .ci/write_options.py from src/options/option_table.cpp.
"""

from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from ._option_types import Integer, Integers, Number, Numbers, Path, Switch


class GeometryOptions(TypedDict, total=False):
    """The Geometry group."""

    sod: Number | None
    """MM: Source to rotation axis."""
    sdd: Number | None
    """MM: Source to detector."""
    parallel: Switch | None
    """A parallel beam, in place of `sod` and `sdd`."""
    arc: Number | None
    """DEG: The angle that equal steps cover, its end excluded; negative for clockwise (default 360)."""
    start: Number | None
    """DEG: The first view's angle; added to listed angles (default 0)."""
    views: Integer | None
    """The number of views."""
    angles: Path | None
    """FILE: One angle in degrees for each view."""
    negate_angles: Switch | None
    """The stage turned the other way from what `angles`, `arc` or the scanner says."""
    pixel: Number | Numbers | None
    """MM[,MM]: The pitch of the detector's columns and rows."""
    axis_column: Number | Literal["auto"] | None
    """C: The centre of rotation: the column that the axis projects to; auto finds it (default: the
    middle)."""
    centre_row: Number | None
    """R: The row at the height of the source (default: the middle)."""
    detector_roll: Number | None
    """DEG: The detector's turn in its own plane; beside matrices, their mean is made this."""


class CalibrationOptions(TypedDict, total=False):
    """The Calibration group."""

    calibrate: Switch | None
    """Find from the views what is not given: transposition, the sense of rotation, the axis's column, the
    detector's roll and the source's row."""


class VolumeOptions(TypedDict, total=False):
    """The Volume group."""

    size: Integer | Integers | None
    """X,Y,Z: Voxels (default: enough for the field of view)."""
    spacing: Number | Numbers | None
    """MM or X,Y,Z: Voxel size (default: the pixel's at the axis, or what makes `size` span the field)."""
    origin: Numbers | None
    """X,Y,Z: The first voxel's centre in millimetres (default: the volume is centred)."""


class InputOptions(TypedDict, total=False):
    """The Input group."""

    i0: Number | Literal["auto"] | None
    """COUNTS: What air reads; auto estimates it in each frame."""
    flat: Path | ArrayLike | None
    """PATH: Flat-field images, of the empty beam: a file, folder or glob, averaged. Or one frame, or a
    stack of them."""
    dark: Path | ArrayLike | None
    """PATH: Dark-field images, with the beam off, averaged. Or one frame, or a stack of them."""
    values: Literal["counts", "line-integrals"] | None
    """What the pixels hold; by default integers are counts and floats are not."""
    invert: Number | None
    """LEVEL: First replace each pixel p by LEVEL − p, flats and darks too: 65535 for negatives, 0 for
    ln(I/I0)."""
    raw: str | None
    """COLUMNS,ROWS,TYPE[,big][,HEADER_BYTES]: The layout of headerless files."""
    transpose: Switch | None
    """Swap the images' rows and columns, before `flip`."""
    flip: Literal["none", "columns", "rows", "both"] | None
    """Reverse the order of the images' columns or rows."""
    detector_radius: Number | None
    """MM: The detector is an arc about a line parallel to the axis, and `pixel` is along it; `sdd` for one
    that is centred on the source."""
    crop: Integers | None
    """C0,C1,R0,R1: Use only these columns and rows, the ends excluded."""
    bin: Integer | None
    """Average N×N pixels."""
    despeckle: Number | None
    """THRESHOLD: Mend dead and hot pixels: those whose line integral is this far from their neighbours'
    median."""
    rings: Integer | None
    """WIDTH: Remove ring artefacts up to this many pixels wide."""
    paganin: Numbers | None
    """DELTA/BETA,KEV[,MM]: Single-distance phase retrieval: the ratio δ/β, the energy, and the distance
    from the axis to the detector (default: `sdd` less `sod`)."""
    beam_hardening: Numbers | Literal["auto"] | None
    """C0,C1,...: Correct cupping: replace each line integral p by C0 + C1 p + C2 p² + ...; auto fits that
    for an object of one material."""


class FilterOptions(TypedDict, total=False):
    """The Filter group."""

    filter: Literal["ramp", "shepp-logan", "cosine", "hamming", "hann"] | None
    """From the sharpest, ramp (Ram-Lak, the default), to the smoothest."""
    cutoff: Number | None
    """SHARE: End the filter at this share of the pixels' Nyquist frequency (default 1)."""
    antialias: Switch | None
    """Average each view over a voxel's footprint, so that coarse or thick voxels use all the dose."""
    cone_correction: Switch | None
    """Lift the values that sag away from the source's plane in a wide cone."""
    redundancy: Literal["auto", "full", "short", "displaced"] | None
    """For rays that are measured twice: short is Parker weights, and displaced is for a half-fan
    detector."""
    pad: Number | None
    """SHARE: Correct truncation: allow for an object that is wider than the detector by this share of its
    width on each side."""


class EngineOptions(TypedDict, total=False):
    """The Engine group."""

    backend: Literal["auto", "gl-ag", "gl-mp", "opencl", "cuda", "cpu", "reference"] | None
    """auto takes the best GPU that passes a trial, otherwise cpu. cuda is untested on hardware."""
    fast: Switch | None
    """On cpu: hierarchical backprojection, several times as fast on long scans and a little less sharp."""
    window: Integer | Literal["auto"] | None
    """Views applied in one pass; auto uses the tuning profile or searches during the run."""
    pack: Literal[1, 4, "views"] | None
    """Slices in one GL texture; or four views a quarter turn apart, for a symmetric scan and grid."""
    interpolation: Literal["hardware", "exact"] | None
    """exact is true bilinear in float32. Otherwise a GPU takes the sampler's weights, often of 8 bits, and
    cpu shears the blend on a detector that is rolled by up to 3°."""
    device: Integer | None
    """The backend's device, as `conestream check` numbers them (default: the best)."""
    simd: Literal["auto", "avx512", "avx2", "portable"] | None
    """The cpu backend's instruction set."""
    threads: Integer | None
    """Backprojection threads (default: every processor)."""
    memory: str | None
    """SIZE: The most memory to use, such as 8G (default: what is free)."""


class EarlyKillOptions(TypedDict, total=False):
    """The Early kill group."""

    kill: Literal["none", "fov", "sphere", "shadow", "density"] | None
    """Voxels to skip and set to 0. fov, sphere: those outside the field of view. shadow: those that a view
    shows to be air; lossy for faint objects, though a measured head lost nothing. density: those whose
    running value leaves `density_range`; GL only, and that head lost 9%."""
    roi: Numbers | Path | None
    """X0,X1,Y0,Y1,Z0,Z1 or FILE: Compute only a box, in millimetres, or where a mask volume is not 0."""
    shadow_threshold: Number | None
    """P: For kill="shadow": line integrals below this are air (default 0.15)."""
    density_range: Numbers | None
    """LO,HI: For kill="density", in 1/mm, with a generous margin."""


class MethodOptions(TypedDict, total=False):
    """The Method group."""

    method: Literal["fdk", "sart", "sirt", "osem", "cgls"] | None
    """Feldkamp (FDK) filtered backprojection (the default), or an iterative method."""
    iterations: Integer | None
    """Passes over the views (default 10; 50 for sirt, 20 for cgls)."""
    subsets: Integer | None
    """Updates in each pass (default: up to 64 for sart, 1 for sirt, up to 10 for osem)."""
    relaxation: Number | None
    """FACTOR: The size of each update, below 2 (default: 1/3 to 1 for sart, 1.8 for sirt, 1 for osem)."""
    allow_negative: Switch | None
    """Let sart and sirt give voxels below 0."""
    initial: Literal["flat", "fdk"] | None
    """The first estimate (default flat)."""
    tv: Number | None
    """STRENGTH: Lower the total variation after each iteration; try 0.05."""
    tolerance: Number | None
    """SHARE: Stop once an iteration lowers the residual by less than this share."""
    extend: Literal["auto", "none"] | None
    """Also solve for what the rays cross outside the volume (default auto)."""


class EmissionOptions(TypedDict, total=False):
    """The Emission group."""

    attenuation: Path | None
    """VOLUME: The views are photons emitted inside a body of this attenuation, in 1/mm."""
    scatter: Number | None
    """MM: With `attenuation`: the blur's standard deviation after one mean free path."""


class StreamOptions(TypedDict, total=False):
    """The Stream group."""

    keep_frames: Path | Literal["none"] | None
    """DIR: Where a Reconstructor keeps its frames, to weigh them again if views are missing at the end
    (default: $TMPDIR, or else /var/tmp)."""


class SimulationOptions(TypedDict, total=False):
    """The Simulation group."""

    water: Number | None
    """PER_MM: Read Hounsfield units, given water's attenuation; with `attenuation`, in that map."""


class ReconstructOptions(
    GeometryOptions,
    CalibrationOptions,
    VolumeOptions,
    InputOptions,
    FilterOptions,
    EngineOptions,
    EarlyKillOptions,
    MethodOptions,
    EmissionOptions,
    total=False,
):
    """What `reconstruct` takes."""


class ReconstructorOptions(
    GeometryOptions,
    VolumeOptions,
    InputOptions,
    FilterOptions,
    EngineOptions,
    EarlyKillOptions,
    StreamOptions,
    total=False,
):
    """What `Reconstructor` takes."""

    method: Literal["fdk", "sart", "sirt", "osem", "cgls"] | None
    """Feldkamp (FDK) filtered backprojection (the default), or an iterative method."""


class ProjectOptions(GeometryOptions, EmissionOptions, SimulationOptions, total=False):
    """What `project` takes."""

    backend: Literal["auto", "gl-ag", "gl-mp", "opencl", "cuda", "cpu", "reference"] | None
    """auto takes the best GPU that passes a trial, otherwise cpu. cuda is untested on hardware."""
    window: Integer | Literal["auto"] | None
    """Views applied in one pass; auto uses the tuning profile or searches during the run."""
    pack: Literal[1, 4, "views"] | None
    """Slices in one GL texture; or four views a quarter turn apart, for a symmetric scan and grid."""
    interpolation: Literal["hardware", "exact"] | None
    """exact is true bilinear in float32. Otherwise a GPU takes the sampler's weights, often of 8 bits, and
    cpu shears the blend on a detector that is rolled by up to 3°."""
    device: Integer | None
    """The backend's device, as `conestream check` numbers them (default: the best)."""
    simd: Literal["auto", "avx512", "avx2", "portable"] | None
    """The cpu backend's instruction set."""
    threads: Integer | None
    """Backprojection threads (default: every processor)."""
    memory: str | None
    """SIZE: The most memory to use, such as 8G (default: what is free)."""
