"""Scans and volumes in files, against the command and against other readers."""

import re
import runpy
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scan_folders as folders
import SimpleITK as sitk
import test_curved
import tifffile
from live_support import live, send, sender
from marker_scans import assert_markers_in, turn_about
from PIL import Image
from scan_folders import CIRCLE, GAIN, flags
from scans import MARKERS, error_over_range, save, voxels
from test_interfaces import ROOT, blocks
from test_lab_formats import NATIVE, write_tiffs

cs = pytest.importorskip("conestream")
pytestmark = pytest.mark.filterwarnings("error::conestream.ScanWarning")

JOB = {"size": 32, "backend": "cpu"}
LAYOUTS = [
    folders.flexray,
    folders.nikon,
    folders.phoenix,
    folders.stacked_skyscan,
    folders.elekta,
    folders.truebeam_with_an_axis_to_find,
    folders.rescaled_dicom,
    folders.data_exchange,
    folders.sideways_scan_file,
    folders.sideways_and_calibrated,
    folders.curved,
    folders.curved_with_matrices,
    folders.whole_line_integrals,
]


def letters(message):
    """What a flag and its keyword have in common."""
    return re.sub(r"[\W_]", "", str(message))


def assert_equals_the_command(run, path, options, job=JOB):
    path = Path.cwd() / path
    said = run("reconstruct", path, *flags(options | job), "-o", "theirs.mha").stderr
    theirs = cs.read_volume("theirs.mha")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scan = cs.open_scan(path, **options)
        caught.clear()
        ours = scan.reconstruct(**job)
        warned = [letters(warning.message) for warning in caught]
        from_arrays = cs.reconstruct(scan.projections, scan.geometry, flat=scan.flat, dark=scan.dark, **job)
    assert warned == [letters(line) for line in re.findall(r"^warning: (.*)", said, re.MULTILINE)]
    assert error_over_range(ours.array, theirs.array) < 1e-6
    assert error_over_range(from_arrays.array, theirs.array) < 1e-4
    for volume in (ours, from_arrays):
        assert [*volume.origin, *volume.spacing] == pytest.approx([*theirs.origin, *theirs.spacing], abs=1e-6)
    return scan, warned


@pytest.mark.parametrize("write", LAYOUTS)
def test_a_scan_and_its_arrays_give_the_commands_volume_and_warnings(run, write):
    _, warned = assert_equals_the_command(run, *write())
    assert warned or write is not folders.nikon


def test_an_iterative_method_equals_the_commands(run):
    assert_equals_the_command(run, *folders.flexray(), JOB | {"method": "sart", "iterations": 2})


def test_a_spool_with_a_lost_view_equals_the_commands(run, program):
    job = [*test_curved.ARC, "--detector-radius", 110, "--views", 90, "--size", 8, "--backend", "cpu"]
    with live(program, *job, "--spool", "a.spool") as running, sender(running.endpoint) as socket:
        for number, view in enumerate(test_curved.arc_views(110)):
            if number != 17:
                send(socket, number, view)
        socket.send_json({"conestream": 1, "end": True})
        running.finish()
    scan, _ = assert_equals_the_command(run, "a.spool", {})
    assert len(scan.projections) == 89


def test_measured_scans_equal_the_commands(run, data):
    beam = {"parallel": True, "pixel": 0.01, "axis_column": "auto"}
    assert_equals_the_command(run, data / "formats/hdf5/tooth.h5", beam, JOB | {"size": "64,64,1"})
    geometry = {"geometry": data / "scans/skull/geometry.xml", "pixel": 1.552, "i0": 42415}
    assert_equals_the_command(run, data / "scans/skull/projections", geometry)


@pytest.mark.parametrize(
    "write", [folders.flexray, folders.nikon, folders.data_exchange, folders.sideways_scan_file]
)
def test_projecting_the_object_with_the_geometry_gives_the_scans_frames(write):
    path, options = write()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Scattering")
        scan = cs.open_scan(path, **options)
    dark = 0 if scan.dark is None else scan.dark
    measured = -np.log((scan.projections[:] - dark) / (scan.flat - dark))
    z, y, x = np.mgrid[-30:30.1:0.5, -30:30.1:0.5, -30:30.1:0.5]
    balls = sum(d * ((x - c[0]) ** 2 + (y - c[1]) ** 2 + (z - c[2]) ** 2 < r**2) for c, r, d in MARKERS)
    made = cs.project(cs.Volume(balls, 0.5), scan.geometry, scan.projections.shape[1:], backend="cpu")
    assert np.linalg.norm(made - measured) < 0.06 * np.linalg.norm(measured)


def test_what_arrays_cannot_stand_for_is_refused_or_draws_a_warning():
    path, options = folders.curved()
    with pytest.raises(cs.InputError, match="detector is curved"):
        cs.project(cs.Volume(NATIVE, 1), cs.open_scan(path, **options).geometry, (56, 96))

    turns = [turn_about(folders.Z, angle) for angle in test_curved.ANGLES]
    vectors = np.array([[60, 7, 0], [-50, 0, 0], [0, 1.5, 0], [0, 0, 2]])
    np.savetxt("g.txt", [[*(vectors @ turn.T).ravel(), 140] for turn in turns], header="cyl_cone_vec")
    with pytest.raises(cs.InputError, match="does not face the source squarely"):
        _ = cs.open_scan(path, geometry="g.txt").geometry

    scan = cs.open_scan(folders.stacked_skyscan()[0])
    with pytest.raises(cs.InputError, match="several circles"):
        cs.Reconstructor(scan.geometry, (48, 72))

    scan = cs.open_scan(path, **options, bin=2, beam_hardening=(0, 1, 0.1))
    with pytest.warns(cs.ScanWarning, match="`bin`, `beam_hardening` are not applied"):
        cs.reconstruct(scan.projections, scan.geometry, **JOB)


MASK = np.random.default_rng(0).random((9, 6, 7)) < 0.2
KEYS = [
    *np.s_[(), ..., 3, -1, np.int64(2), np.array(2), ::-2, 8:100, 4:4, None, True, [], [5, 1, 5, -2]],
    *[np.s_[2, -3, 4], np.s_[:, 2], np.s_[..., 1], np.s_[1, None, ..., 1:6:2], np.s_[[1, 7], [4, 0]]],
    *[np.s_[[[1], [2]], 5:0:-3, [0, 6]], np.s_[0, :, [3, 1]], np.s_[:, [1, 2], ..., [3, 4]]],
    *[MASK, MASK[:, 0, 0], np.s_[1:3, MASK[0]]],
]


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("flip", ["none", "columns", "rows"])
def test_indexing_is_numpys(transpose, flip):
    whole = np.random.default_rng(1).integers(0, 65536, (9, 10, 12), np.uint16)
    np.save("a.npy", whole.transpose(0, 2, 1) if transpose else whole)
    lazy = cs.open_scan("a.npy", transpose=transpose, flip=flip, crop=(1, 8, 3, 9)).projections
    expected = np.flip(whole, {"none": (), "columns": 2, "rows": 1}[flip])[:, 3:9, 1:8]
    assert (lazy.shape, lazy.dtype, lazy.ndim, len(lazy)) == ((9, 6, 7), np.uint16, 3, 9)
    for key in KEYS:
        assert type(lazy[key]) is type(expected[key]) and lazy[key].dtype == np.uint16
        assert np.array_equal(lazy[key], expected[key]), key
    assert np.array_equal(list(lazy), expected) and np.array_equal(np.asarray(lazy, float), expected)
    for key in [9, (0, 0, 0, 0), 1.5, "a", [9], MASK[1:]]:
        with pytest.raises(IndexError):
            lazy[key]


def test_wide_integers_are_rounded_and_do_not_wrap():
    np.save("a.npy", np.uint32([[[0, 2**24, 2**32 - 1]]]))
    assert cs.open_scan("a.npy").projections[0, 0].tolist() == [0, 2**24, 2**32 - 256]


def test_flats_and_darks_are_averaged_and_turned_with_the_frames():
    scan = cs.open_scan(folders.flexray()[0])
    assert np.array_equal(scan.projections[7], tifffile.imread("scan/scan_000007.tif")[::-1])
    assert np.array_equal(scan.flat, GAIN.round()[::-1] + 500) and (scan.dark == 500).all()
    with pytest.raises(ValueError, match="read-only"):
        scan.flat[0, 0] = 1
    plain = cs.open_scan(save("a.mha", NATIVE))
    assert plain.flat is None and plain.dark is None


def test_only_the_views_that_are_asked_for_are_read_and_from_any_thread():
    write_tiffs("scan/view{}.tif", np.tile(NATIVE, (2, 1, 1)), 0)
    Path("scan/view50.tif").write_bytes(b"II*\0 torn")
    lazy = cs.open_scan("scan").projections
    expected = [tifffile.imread(f"scan/view{view}.tif") for view in range(0, 120, 3)]
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(lazy.__getitem__, range(0, 120, 3))), expected)
    with pytest.raises(cs.InputError, match="view50.tif"):
        lazy[49:52]


MEMORY = """
import resource, conestream as cs
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
scan = cs.open_scan("a.raw", raw="512,512,float32", sod=300, sdd=450, pixel=0.3, backend="cpu", threads=2)
scan.projections[:, 100], scan.geometry
scan.reconstruct(size=(32, 32, 1), spacing=2), scan.render_slice(image_size=32)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)
"""


@pytest.mark.native
def test_a_scan_is_never_held_whole(python):
    with open("a.raw", "wb") as file:
        file.truncate(2**30)
    assert int(subprocess.check_output([python, "-W", "ignore", "-c", MEMORY])) < 2**20 / 8


def test_paths_outlast_a_change_of_folder_and_later_options_go_over_earlier(monkeypatch):
    Path("run [1]").mkdir()
    monkeypatch.chdir("run [1]")
    write_tiffs("views/v{}.tif", NATIVE)
    write_tiffs("air/v{}.tif", [0 * NATIVE[0]])
    scan = cs.open_scan("views/v*.tif", flat="air", sod=300, sdd=450, pixel=9)
    monkeypatch.chdir("..")
    scan.reconstruct(pixel=2.2, size=(44, 44, 24), spacing=1.5, backend="cpu").save("v.mha")
    assert_markers_in("v.mha")


def test_bad_input_is_named():
    save("a.mha", NATIVE)
    scan = cs.open_scan("a.mha")
    for call, words in [
        (lambda: cs.open_scan("none"), "none: does not exist"),
        (lambda: cs.open_scan(""), "path: it is empty"),
        (lambda: cs.open_scan("a.mha", output="v.mha"), "Unknown option"),
        (lambda: cs.open_scan("a.mha", crop=(0, 73, 0, 48)), "outside the image"),
        (lambda: cs.open_scan("a.mha", angles=np.arange(60)), "angles: a scan in files takes a path"),
        (lambda: scan.geometry, "geometry is not known"),
        (lambda: scan.reconstruct(**CIRCLE, flat=GAIN), "flat: a scan in files takes a path"),
        (lambda: scan.reconstruct(**CIRCLE, iterations=2), "for the iterative methods"),
        (lambda: scan.render_slice(**CIRCLE, size=8), "Unknown option"),
        (lambda: cs.read_volume("none.mha"), "none.mha: does not exist"),
    ]:
        with pytest.raises(cs.InputError, match=words):
            call()
    Path("a.toml").write_text('version = 1\ninput = "a.mha"\nfiltr = "hann"\n')
    with pytest.warns(cs.ScanWarning, match='"filtr" is not used here. Did you mean filter') as caught:
        cs.open_scan("a.toml")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("name", ["v.mha", "v.nrrd", "v.nii.gz"])
def test_a_volume_is_read_with_its_position_and_turned_to_the_worlds_axes(name):
    image = sitk.GetImageFromArray(np.random.default_rng(0).integers(-1000, 3000, (3, 4, 5), np.int16))
    image.SetSpacing((0.5, 2, 1.25))
    image.SetOrigin((10, -20, 7))
    sitk.WriteImage(sitk.DICOMOrient(image, "ASR"), name)
    volume = cs.read_volume(Path(name))
    assert np.array_equal(volume.array, sitk.GetArrayFromImage(image)) and volume.array.dtype == np.float32
    assert [*volume.spacing, *volume.origin] == pytest.approx([0.5, 2, 1.25, 10, -20, 7])


@pytest.mark.parametrize("name", ["v.tif", "v.npy", "v.dcm"])
def test_a_saved_volume_comes_back(name):
    saved = cs.Volume(NATIVE[:5], (0.5, 2, 1.25), (10, -20, 7))
    saved.save(name)
    read = cs.read_volume(name)
    assert error_over_range(read.array, saved.array) < (1e-4 if name == "v.dcm" else 1e-9)
    assert [*read.spacing, *read.origin] == pytest.approx([*saved.spacing, *saved.origin])


def test_the_manuals_examples_run():
    names = {}
    exec("".join(blocks("python-scans.md", "python")), names)
    assert names["found"].axis_column == pytest.approx(50.25, abs=0.1)
    assert error_over_range(names["again"].array, voxels("volume.nii.gz")) < 1e-4
    assert names["error"] < 0.002


def test_the_example_draws_a_marker_where_it_lies(monkeypatch):
    monkeypatch.setattr("sys.argv", ["scan_to_picture.py", folders.flexray()[0], "a.png"])
    figure = runpy.run_path(ROOT / "examples/scan_to_picture.py")["figure"]
    greys = np.asarray(Image.open("a.png").convert("L"))[::-1]

    def grey(panel, *mm):
        column, row = figure.axes[panel].transData.transform(mm).astype(int)
        return greys[row, column]

    # Only this marker meets a central plane: those of x and y, and of y and z.
    (x, y, z), _, _ = MARKERS[2]
    assert min(grey(0, x, y), grey(2, y, z)) > 230
    assert max(grey(0, -x, y), grey(0, x, -y), grey(1, x, z), grey(2, -y, z), grey(2, y, -1.5 * z)) < 40
