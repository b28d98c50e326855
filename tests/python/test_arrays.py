"""reconstruct() and project(), against exact scans, RTK's results and the command line."""

import logging
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scans
import SimpleITK as sitk
from scans import BODY, MARKERS, conformance_error, coordinates, error_over_range, voxels

cs = pytest.importorskip("conestream")
pytestmark = pytest.mark.filterwarnings("error")

GRID = {"size": (40, 36, 30), "spacing": (2.5, 2.6, 2.7)}


def fdk(views, geometry, **options):
    return cs.reconstruct(views, geometry, **{"backend": "cpu", **GRID, **options}).array


def balls(volume):
    axes = zip(volume.origin, volume.spacing, volume.array.shape[::-1], strict=True)
    z, y, x = np.meshgrid(*[o + s * np.arange(n) for o, s, n in axes][::-1], indexing="ij")
    places = np.stack([x, y, z], axis=-1)
    return sum(
        density * (np.linalg.norm(places - centre, axis=-1) < radius)
        for centre, radius, density in [BODY, *MARKERS]
    )


def circle_vectors(parallel=False):
    angles = np.radians(np.arange(60) * 6.0)
    out = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    side, up = np.cross([0, 0, 1], out), np.broadcast_to([0, 0, 1.0], out.shape)
    return np.hstack([-out if parallel else 300 * out, -150 * out, 2.4 * side, 2.8 * up])


def test_conformance_scan_is_as_accurate_as_rtk(data, backend):
    scan = data / "conformance/wobbling-gantry"
    image = sitk.ReadImage(str(scan / "projections.mha"))
    geometry = cs.Geometry.from_file(
        scan / "geometry.xml", pixel=image.GetSpacing()[:2], origin=image.GetOrigin()
    )
    volume = cs.reconstruct(sitk.GetArrayViewFromImage(image), geometry, size=64, spacing=3, backend=backend)
    truth = voxels(data / "conformance/truth.mha")
    assert conformance_error(volume.array, truth) <= 1.1 * conformance_error(voxels(scan / "rtk.mha"), truth)


def test_volume_equals_the_command_lines_in_values_and_place(run, views, circle):
    flags = "--sod 300 --sdd 450 --pixel 2.4,2.8 --filter hann --backend cpu -o theirs.mha"
    run("reconstruct", scans.save("views.mha", views), *flags.split())
    volume = cs.reconstruct(views, circle, filter="hann", backend="cpu")
    volume.save("ours.nrrd")
    assert error_over_range(np.asarray(volume), voxels("theirs.mha")) < 1e-5
    assert np.array_equal(voxels("ours.nrrd"), volume.array)
    assert np.allclose(coordinates("ours.nrrd"), coordinates("theirs.mha"))
    assert conformance_error(volume.array, balls(volume)) < 3


def test_every_kind_of_geometry_gives_the_same_volume(views, circle):
    vectors = circle_vectors()
    source, centre, u, v = np.split(vectors, 4, axis=1)
    pixel_from_offset = np.linalg.inv(np.stack([u, v, centre - 31.5 * u - 23.5 * v - source], axis=2))
    matrices = -7 * np.concatenate([pixel_from_offset, -pixel_from_offset @ source[..., None]], axis=2)
    np.savetxt("vectors.txt", vectors)
    expected = fdk(views, circle)
    for geometry in [
        cs.Geometry.circle(sod=300, sdd=450, pixel=np.array([2.4, 2.8]), angles=range(0, 360, 6)),
        cs.Geometry.from_vectors(vectors),
        cs.Geometry.from_matrices(matrices),
        cs.Geometry.from_file("vectors.txt"),
    ]:
        assert error_over_range(fdk(views, geometry), expected) < 1e-4

    parallel = scans.project([BODY, *MARKERS], np.arange(60) * 6.0, (64, 48), (2.4, 2.8), sod=None)
    expected = fdk(parallel, cs.Geometry.circle(parallel=True, pixel=(2.4, 2.8)))
    assert (
        error_over_range(
            fdk(parallel, cs.Geometry.from_vectors(circle_vectors(True), parallel=True)), expected
        )
        < 1e-4
    )


def test_scan_file_serves_as_a_geometry(run):
    run(*"simulate --detector 40,30 --views 24 --arc -360 --axis-column 20.5 -o scan.mha".split())
    run(*"reconstruct scan.toml --backend cpu -o theirs.mha".split())
    with open("scan.toml", "a") as file:
        file.write('\nfiltr = "hann"\n')
    with pytest.warns(cs.ScanWarning, match="filtr.*Did you mean filter"):
        volume = cs.reconstruct(voxels("scan.mha"), cs.Geometry.from_file("scan.toml"), backend="cpu")
    assert error_over_range(volume.array, voxels("theirs.mha")) < 1e-5


@pytest.mark.parametrize("axis_column", [33.5, "auto"])
def test_axis_column_moves_listed_views(axis_column):
    shifted = scans.project([BODY, *MARKERS], np.arange(60) * 6.0, (64, 48), (2.4, 2.8), axis_column=33.5)
    expected = fdk(shifted, cs.Geometry.circle(sod=300, sdd=450, pixel=(2.4, 2.8), axis_column=33.5))
    assert (
        error_over_range(
            fdk(shifted, cs.Geometry.from_vectors(circle_vectors()), axis_column=axis_column), expected
        )
        < 0.05
    )


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_slabs_equal_one_piece(views, axis, caplog):
    geometry = cs.Geometry.from_vectors(
        np.roll(circle_vectors().reshape(-1, 4, 3), axis + 1, axis=2).reshape(-1, 12)
    )
    options = {"size": (90, 80, 70), "spacing": 1.1, "threads": 1}
    caplog.set_level(logging.INFO, "conestream")
    assert (
        error_over_range(fdk(views, geometry, memory="2M", **options), fdk(views, geometry, **options)) < 1e-5
    )
    assert "Slabs" in caplog.text


def test_too_large_a_volume_is_a_memory_error(views, circle):
    with pytest.raises(MemoryError):
        fdk(views, circle, size=30000)
    with pytest.raises(MemoryError, match="held whole"):
        cs.Reconstructor(circle, (48, 64), size=200, memory="8M", backend="cpu")


def in_a_record(views):
    records = np.zeros(views.shape, [("tag", "u1"), ("value", "f4")])
    records["value"] = views
    return records["value"]


LAYOUTS = {
    "fortran": np.asfortranarray,
    "astra": lambda views: np.ascontiguousarray(views.transpose(1, 0, 2)).transpose(1, 0, 2),
    "reversed": lambda views: views[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "every other column": lambda views: views.astype("f8").repeat(2, axis=2)[:, :, ::2],
    "big-endian": lambda views: views.astype(">f4"),
    "unaligned": in_a_record,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_is_read_in_place(views, circle, layout):
    expected, laid_out = fdk(views, circle), LAYOUTS[layout](views)
    tracemalloc.start()
    actual = fdk(laid_out, circle)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert error_over_range(actual, expected) < 1e-5
    # NumPy reports what it allocates, so this rules out a copy of the result too.
    assert peak_bytes < actual.nbytes / 2
    assert actual.flags.writeable


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", ">u2", "i2", "u4", "i4", "u8", "i8", "f2", "g"])
def test_common_types(views, circle, dtype):
    counts = np.rint(120 * np.exp(-views))
    expected = fdk(-np.log(counts / 120), circle)
    assert error_over_range(fdk(counts.astype(dtype), circle, i0=120), expected) < 1e-4


def test_flats_and_darks_as_arrays_or_files(views, circle, caplog):
    random = np.random.default_rng(1)
    flat, dark = random.uniform(3e4, 5e4, (48, 64)), random.uniform(500, 900, (48, 64))
    counts = dark + (flat - dark) * np.exp(-views)
    np.save("dark.npy", dark)
    caplog.set_level(logging.INFO, "conestream")
    for given in (dark, Path("dark.npy")):
        assert (
            error_over_range(fdk(counts, circle, flat=[flat - 99, flat + 99], dark=given), fdk(views, circle))
            < 1e-4
        )
    assert "counts less the dark, divided by the flat" in caplog.text


def test_errors_are_the_command_lines_but_name_keywords(run, views, circle):
    scans.save("views.mha", views)
    for name, value, words in [
        ("size", 0, {"size=0": "--size 0"}),
        ("filter", "sharp", {'filter="sharp"': "--filter sharp"}),
        ("filtr", "hann", {"`filtr`": "--filtr", "`filter`": "--filter"}),
        ("crop", "0,99,0,9", {"crop=(0, 99, 0, 9)": "--crop 0,99,0,9"}),
    ]:
        flags = f"--sod 300 --sdd 450 --pixel 2.4 --{name} {value} -o v.mha".split()
        with pytest.raises(cs.InputError) as raised:
            cs.reconstruct(views, circle, **{name: value})
        message = str(raised.value)
        for ours, theirs in words.items():
            assert ours in message
            message = message.replace(ours, theirs)
        assert message in run("reconstruct", "views.mha", *flags, status=2).stderr
    assert isinstance(raised.value, ValueError) and isinstance(raised.value, cs.Error)


BAD_CALLS = {
    "60 views, but there are 48": lambda views, circle: fdk(views.transpose(1, 0, 2), circle),
    r"\[view, row, column\]": lambda views, circle: fdk(views[0], circle),
    r"shape is \(0, 48, 64\)": lambda views, circle: fdk(views[:0], circle),
    "not complex": lambda views, circle: fdk(views + 0j, circle),
    "flat: its shape": lambda views, circle: fdk(views, circle, flat=views[0].T),
    "size=nan": lambda views, circle: fdk(views, circle, size=np.nan),
    "not a finite": lambda views, _: fdk(
        views, cs.Geometry.circle(parallel=True, pixel=1, angles=[np.inf] * 60)
    ),
    "View 0 of the matrices": lambda views, _: fdk(views, cs.Geometry.from_matrices(np.zeros((60, 3, 4)))),
    r"\(views, 12\)": lambda views, _: cs.Geometry.from_vectors(np.ones((60, 13))),
    "`sod` cannot go": lambda views, _: fdk(views, cs.Geometry.from_vectors(circle_vectors()), sod=9),
    "miss.ng.xml": lambda views, _: fdk(views, cs.Geometry.from_file("miss\udcffng.xml")),
    "spacing: expected": lambda views, _: cs.Volume(views, (1, 0, 1)),
    "volume.jpg": lambda views, _: cs.Volume(views, 1).save("volume.jpg"),
    "Unknown option `filter`": lambda views, circle: cs.project(
        cs.Volume(views, 1), circle, (4, 4), filter="hann"
    ),
}


@pytest.mark.parametrize("message", BAD_CALLS)
def test_bad_input_names_its_cause(views, circle, message):
    with pytest.raises(cs.InputError, match=message):
        BAD_CALLS[message](views, circle)


def test_angles_in_radians_warn_at_the_callers_line(views):
    radians = cs.Geometry.circle(sod=300, sdd=450, pixel=2.4, angles=np.radians(np.arange(60) * 6.0))
    with pytest.warns(cs.ScanWarning) as caught:
        fdk(views, radians)
    assert "radians" in str(caught[0].message)
    assert {warning.filename for warning in caught} == {__file__}


def test_projection_matches_exact_line_integrals(views, circle, backend):
    volume = cs.Volume(np.zeros((80, 90, 100)), (0.9, 1.0, 1.1), origin=(-43, -47, -42))
    volume.array = np.asfortranarray(balls(volume))
    projected = cs.project(volume, circle, (48, 64), backend=backend)
    assert np.sqrt(np.mean((projected - views) ** 2) / np.mean(views**2)) < 0.02


def test_hounsfield_units_are_converted_by_water_or_warned_of(views, circle):
    volume = cs.Volume(np.zeros((80, 90, 100)), (0.9, 1.0, 1.1), origin=(-43, -47, -42))
    volume.array = 1000 * (balls(volume) / 0.02 - 1)
    projected = cs.project(volume, circle, (48, 64), backend="cpu", water=0.02)
    assert np.sqrt(np.mean((projected - views) ** 2) / np.mean(views**2)) < 0.02
    assert volume.array.min() == -1000
    with pytest.warns(match="Hounsfield.*water"):
        cs.project(volume, circle, (48, 64), backend="cpu")


def test_sart_beats_fdk_from_few_views(views):
    few, geometry = views[::5], cs.Geometry.circle(sod=300, sdd=450, pixel=(2.4, 2.8))
    calls = []
    options = {"method": "sart", "iterations": 6, "backend": "cpu", "size": 48, "spacing": 2}
    volume = cs.reconstruct(few, geometry, progress=lambda *call: calls.append(call), **options)
    truth = balls(volume)
    assert np.linalg.norm(volume.array - truth) < 0.8 * np.linalg.norm(
        fdk(few, geometry, size=48, spacing=2) - truth
    )
    assert calls[-1][0] == calls[-1][1] > 0


def test_calibrate_finds_what_the_geometry_leaves_open(views, circle):
    sideways = np.ascontiguousarray(views[-np.arange(60)].swapaxes(1, 2))
    found = fdk(sideways, circle, size=32, spacing=3, calibrate=True)
    assert np.abs(found - fdk(views, circle, size=32, spacing=3)).max() < 0.001
