"""Calibration, phantoms and direct slices, against NumPy's exact scans and against the command."""

import json
from pathlib import Path

import numpy as np
import pytest
import scan_folders as folders
import SimpleITK as sitk
from marker_scans import assert_markers_in
from misaligned_scans import project_ellipsoids, random_ellipsoids
from scan_folders import CIRCLE, flags
from scans import BODY, MARKERS, distance, error_over_range, project, save, voxels
from test_lab_formats import ANGLES, MATRICES, NATIVE

cs = pytest.importorskip("conestream")
pytestmark = pytest.mark.filterwarnings("error::conestream.ScanWarning")

GRID = {"size": (44, 44, 24), "spacing": 1.5, "backend": "cpu"}


@pytest.mark.parametrize("sideways", [False, True])
def test_calibration_finds_the_true_circle_as_the_command_does(run, sideways):
    solids = random_ellipsoids(np.random.default_rng(3), 22, 20)
    views = project_ellipsoids(solids, np.arange(120) * -3.0, (128, 96), 200, 400, 70.3, 47.5, 1.2)
    views = np.float32(views.transpose(0, 2, 1) if sideways else views)
    known = {"sod": 200, "sdd": 400, "pixel": 1}
    job = {"size": 24, "antialias": True, "backend": "cpu"}
    run(
        "reconstruct",
        save("a.mha", views),
        *flags(known | job),
        *"--calibrate -o v.mha --report r.json".split(),
    )
    report = json.loads(Path("r.json").read_text())["calibration"]

    circle, scan = cs.Geometry.circle(**known), cs.open_scan("a.mha", **known)
    for found in (cs.calibrate(views, circle), scan.calibrate()):
        assert (found.axis_column, found.detector_roll) == pytest.approx((70.3, 1.2), abs=0.1)
        assert (found.options.get("transpose", False), found.options["arc"]) == (sideways, -360)
        ours = [found.axis_column, found.centre_row, found.detector_roll, found.errors["axis_column"]]
        theirs = [report[key] for key in ("axis_column", "centre_row", "detector_roll_deg")]
        assert ours == pytest.approx([*theirs, report["errors"]["axis_column"]])
        for volume in (
            cs.reconstruct(views, found.geometry, **job),
            cs.reconstruct(views, circle, **found.options, **job),
            scan.reconstruct(**found.options, **job),
        ):
            assert error_over_range(volume.array, voxels("v.mha")) < 1e-4


def test_of_matrices_only_the_axis_is_found_and_the_geometry_is_of_the_array_as_given():
    views = project(MARKERS, ANGLES, (72, 48), (2.2, 2.2), axis_column=38.25)
    counts = (folders.GAIN * np.exp(-views))[:, ::-1]
    flat = folders.GAIN[::-1]
    found = cs.calibrate(counts, cs.Geometry.from_matrices(MATRICES), flat=flat, flip="rows")
    assert found.options == {"axis_column": pytest.approx(38.25, abs=0.1)}
    assert (found.centre_row, found.detector_roll, found.errors) == (None, None, {})
    cs.reconstruct(counts, found.geometry, flat=flat, **GRID).save("v.mha")
    assert_markers_in("v.mha")


def test_what_is_given_is_kept_and_a_failure_draws_a_warning():
    found = cs.calibrate(NATIVE, cs.Geometry.circle(**CIRCLE, detector_roll=0.25))
    assert found.detector_roll == 0.25 and "detector_roll" not in found.options | found.errors
    noise = np.random.default_rng(0).random(NATIVE.shape)
    with pytest.warns(cs.ScanWarning, match="unsure of everything"):
        found = cs.calibrate(noise, cs.Geometry.circle(**CIRCLE))
    assert (found.options, found.errors, found.axis_column) == ({}, {}, pytest.approx(35.5))


@pytest.fixture
def balls():
    """Those of the `views` fixture, in units of 10 mm."""
    text = "version = 1\n"
    for centre, radius, density in [BODY, *MARKERS]:
        text += f"[[ellipsoid]]\ncentre = {[mm / 10 for mm in centre]}\n"
        text += f"semi-axes = {[radius / 10] * 3}\ndensity = {density}\n"
    Path("balls.toml").write_text(text)
    return cs.Phantom(Path("balls.toml"), radius=10)


def test_a_phantom_files_projections_and_voxels_are_exact(balls, circle, views):
    assert np.abs(balls.project(circle, (48, 64)) - views).max() < 1e-5
    volume = balls.sample((40, 30, 20), (2.1, 2.3, 1.7), (-38.1, -33.3, -14.2))
    volume.save("v.mha")
    truth = sum(
        density * (distance("v.mha", centre) < radius) for centre, radius, density in [BODY, *MARKERS]
    )
    assert volume.origin == (-38.1, -33.3, -14.2) and np.abs(volume.array - truth).max() < 1e-8


def test_a_built_in_phantom_and_its_noise_equal_the_commands(run, circle):
    scanner = "--sod 300 --sdd 450 --pixel 2.4,2.8 --views 60 --detector 64,48 --photons 1e4 --seed 5"
    run("simulate", *f"{scanner} --radius 40 --truth t.mha --size 20 --spacing 4 -o p.mha".split())
    head = cs.Phantom("head", 40)
    assert np.array_equal(head.project(circle, (48, 64), photons=1e4, seed=5), voxels("p.mha"))
    assert np.array_equal(head.sample(20, 4).array, voxels("t.mha"))


def test_bad_phantoms_are_named(balls, circle):
    for call, words in [
        (lambda: cs.Phantom("haed", 40), "no such phantom or file.*head"),
        (lambda: cs.Phantom("head", 0), "radius is 0"),
        (lambda: balls.sample(0, 1), "size.*whole number"),
        (lambda: balls.sample(8, None), "has no grid"),
        (lambda: balls.project(circle, (48, 64), photons=-1), "photons.*more than 0"),
        (lambda: balls.project(cs.Geometry.circle(**CIRCLE), (48, 64)), "number of views is not known"),
    ]:
        with pytest.raises(cs.InputError, match=words):
            call()
    with pytest.raises(MemoryError):
        balls.sample(16384, 1)
    with pytest.warns(cs.ScanWarning, match="seed.* has no effect"):
        balls.project(circle, (4, 4), seed=1)


def test_an_oblique_slice_through_the_markers_has_their_values(views, circle):
    first, second, third = (np.array(centre) for centre, _, _ in MARKERS)
    plane = [first, (second - first) / 20, (third - first) / 10]
    cut = cs.render_slice(views, circle, plane=plane, image_size=(41, 21), backend="cpu")
    assert cut.array.shape == (21, 41) and np.array_equal(cut.plane, plane)
    assert np.asarray(cut)[[10, 10, 20], [20, 40, 20]] == pytest.approx([0.04, 0.05, 0.03], rel=0.06)
    with pytest.warns(cs.ScanWarning, match="outside the field"):
        cs.render_slice(views, circle, plane=[0, 0, 90, 1, 0, 0, 0, 1, 0], backend="cpu")
    with pytest.raises(cs.InputError, match="not parallel"):
        cs.render_slice(views, circle, plane=[[0, 0, 0], [1, 0, 0], [2, 0, 0]])


@pytest.mark.parametrize("write", [folders.flexray, folders.stacked_skyscan])
@pytest.mark.parametrize("window", [{}, {"camera": "40,25", "image_size": "30,20", "antialias": True}])
def test_slices_equal_the_commands(run, write, window):
    path, _ = write()
    window = window | {"backend": "cpu"}
    run("render", path, *flags(window), "-o", "s.mha")
    theirs = sitk.ReadImage("s.mha")
    columns, rows, _ = theirs.GetSize()
    pixels = (0.5 * (columns - 1), 0.5 * (rows - 1), 0) + np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]])
    centre, right, up = map(np.array, map(theirs.TransformContinuousIndexToPhysicalPoint, pixels.tolist()))
    scan = cs.open_scan(path, size=8, method="sart")
    for cut in (
        scan.render_slice(**window),
        cs.render_slice(scan.projections, scan.geometry, flat=scan.flat, dark=scan.dark, **window),
    ):
        assert error_over_range(cut.array, voxels("s.mha")[0]) < 1e-4
        assert cut.plane == pytest.approx(np.array([centre, right - centre, up - centre]), abs=1e-6)


def test_an_array_keeps_the_origin_of_an_rtk_geometry(data):
    folder = data / "conformance/half-fan"
    image = sitk.ReadImage(folder / "projections.mha")
    place = {"pixel": image.GetSpacing()[:2], "origin": np.add(image.GetOrigin(), 5)}
    image.SetOrigin(place["origin"])
    sitk.WriteImage(image, "a.mha")
    geometry = cs.Geometry.from_file(folder / "geometry.xml", **place)
    job = {"image_size": 32, "backend": "cpu", "axis_column": "auto"}
    ours = cs.render_slice(voxels("a.mha"), geometry, **job)
    theirs = cs.open_scan("a.mha", geometry=folder / "geometry.xml").render_slice(**job)
    assert error_over_range(ours.array, theirs.array) < 1e-5 and ours.plane == pytest.approx(theirs.plane)


def test_each_long_call_reports_its_progress_and_can_be_ended(balls, circle, views):
    scan = cs.open_scan(save("a.mha", views), sod=300, sdd=450, pixel=(2.4, 2.8), backend="cpu")

    def stop(done, total):
        raise KeyboardInterrupt

    for total, call in [
        (60, lambda **progress: scan.reconstruct(size=16, spacing=2, **progress)),
        (60, scan.render_slice),
        (1, scan.calibrate),
        (60, lambda **progress: cs.render_slice(views, circle, backend="cpu", **progress)),
        (1, lambda **progress: cs.calibrate(views, circle, **progress)),
        (60, lambda **progress: balls.project(circle, (48, 64), **progress)),
        (7, lambda **progress: balls.sample((5, 6, 7), 1, **progress)),
    ]:
        calls = []
        call(progress=lambda *counts, calls=calls: calls.append(counts))
        assert (calls[0], calls[-1]) == ((0, total), (total, total)) and calls == sorted(calls)
        with pytest.raises(KeyboardInterrupt):
            call(progress=stop)
