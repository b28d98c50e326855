"""`render --mode slice`, against volumes and exact phantoms."""

from pathlib import Path

import format_samples
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
import tomllib
from marker_scans import X, Y, Z, panel, turning
from PIL import Image
from scans import BODY, MARKERS, error_over_range, project, voxels
from scipy.ndimage import map_coordinates

ANGLES = np.arange(60) * 6.0
CONE = "--sod 300 --sdd 450 --pixel 2.2"
OBLIQUE = np.array([[3.0, -2.0, 1.5], [1.2, 0.6, 0.4], [-0.5, 0.4, 0.9]])


def flag(plane):
    return "--plane=" + ",".join(map(str, np.ravel(plane)))


def positions(plane, size):
    """[row, column, 3]"""
    return panel(*plane, size[::-1])


def save_views(angles=ANGLES, shape=(72, 48), **geometry):
    np.save("p.npy", project([BODY, *MARKERS], angles, shape, (2.2, 2.2), **geometry))


def assert_slices_equal_volume(run, job, size="31,29,23", planes="xyz"):
    run("reconstruct", *job, "--size", size, "--spacing", "2,2.5,1.5", "-o", "v.mha")
    volume, image = voxels("v.mha"), sitk.ReadImage("v.mha")
    counts, steps = np.array(image.GetSize()), np.diag(image.GetSpacing())
    for name in planes:
        axis = "xyz".index(name)
        right, up = (other for other in range(3) if other != axis)
        index = (counts - 1) / 2
        index[axis] = counts[axis] // 3
        plane = [image.GetOrigin() + index @ steps, steps[right], steps[up]]
        run("render", *job, flag(plane), "--image-size", f"{counts[right]},{counts[up]}", "-o", "s.npy")
        difference = np.load("s.npy")[0] - volume.take(counts[axis] // 3, 2 - axis)
        assert np.abs(difference).max() < 1e-4 * np.ptp(volume), name


def test_slices_through_voxel_centres_equal_the_volume(run, backend):
    save_views()
    assert_slices_equal_volume(run, f"p.npy {CONE} --backend {backend} --interpolation exact".split())


@pytest.mark.parametrize(
    ("views", "options"),
    [
        ({"angles": ANGLES * 220 / 360}, f"{CONE} --arc 220 --detector-roll 2"),
        ({"axis_column": 12.3}, f"{CONE} --axis-column 12.3 --detector-roll -1.5"),
        ({"sod": None}, "--parallel --pixel 2.2 --filter hann"),
        ({}, f"{CONE} --bin 2 --crop 2,70,5,47 --cone-correction --pad 0.2"),
        ({"shape": (72, 1)}, CONE),
    ],
    ids=["short and rolled", "displaced and rolled", "parallel", "binned and cropped", "fan"],
)
def test_slices_of_any_scan_equal_the_volume(run, views, options):
    save_views(**views)
    job = f"p.npy {options} --backend cpu --interpolation exact".split()
    assert_slices_equal_volume(run, job, planes="yz")


def test_stacked_circles_each_serve_their_own_height(run):
    balls = [
        ((x, y, z + shift), radius, value) for (x, y, z), radius, value in MARKERS for shift in (-21, 21)
    ]
    whole = format_samples.SKYSCAN.replace("Postalignment=2.50", "")
    Path("scan").mkdir()
    for part, height in enumerate([22, -22]):
        pixels = panel(-150 * X - 3.5 * 2.2 * Z, 2.2 * Y, -2.2 * Z) + height * Z
        for number, view in enumerate(turning(ANGLES, 300 * X + height * Z, pixels, balls=balls)):
            tifffile.imwrite(f"scan/bone~0{part}{number:08}.tif", np.rint(6e4 * np.exp(-view)).astype("u2"))
        stage = f"Number of connected scans=2\nScanning position={50 - height} mm\n[Reconstruction]"
        text = whole.replace("~00", f"~0{part}").replace("[Reconstruction]", stage)
        Path(f"scan/bone~0{part}.log").write_text(text)
        whole += f"Sub-scan post alignment [{part}]=0\n"
    Path("scan/bone.log").write_text(whole)
    job = "scan --backend cpu --interpolation exact".split()
    assert_slices_equal_volume(run, job, size="31,17,60", planes="yz")

    plane = [0 * X, X, Z]
    run("render", *job, flag(plane), *"--image-size 70,90 --mode mip --level 0.005 -o m.npy".split())
    for (x, _, z), _, value in balls:
        assert np.load("m.npy")[0, round(z + 44.5), round(x + 34.5)] == pytest.approx(value, rel=0.15)


def test_an_oblique_slice_is_sharper_than_one_resampled_from_the_grid(run):
    # Beads two voxels wide, at every phase of the grid.
    right, up = (step / np.linalg.norm(step) for step in OBLIQUE[1:])
    centres = positions([OBLIQUE[0], 4.3 * right, 4.3 * up], (5, 5)).reshape(-1, 3)
    np.save("p.npy", project([(at, 1.0, 0.05) for at in centres], np.arange(90) * 4.0, (48, 40), (1.5, 1.5)))
    job = "p.npy --sod 300 --sdd 450 --pixel 1.5 --backend cpu".split()
    plane, size = [OBLIQUE[0], 0.215 * right, 0.215 * up], (101, 101)
    run("render", *job, flag(plane), "--image-size", 101, "-o", "s.npy")
    run("reconstruct", *job, *"--size 41 --spacing 1 -o v.mha".split())
    points = positions(plane, size)
    direct = np.load("s.npy")[0]
    resampled = map_coordinates(voxels("v.mha"), (points + 20).T[::-1], order=1).T
    truth = 0.05 * (np.linalg.norm(points[..., None, :] - centres, axis=-1).min(-1) < 1)
    peaks = [picture[10::20, 10::20].mean() / 0.05 for picture in (direct, resampled)]
    errors = [np.sqrt(np.mean((picture - truth) ** 2)) for picture in (direct, resampled)]
    print(f"peaks {peaks}, errors {errors}")
    assert peaks[0] > 1.2 * peaks[1] and peaks[0] == pytest.approx(1, abs=0.15)
    assert errors[0] < 0.85 * errors[1]


@pytest.mark.parametrize("name", ["s.mha", "s.nrrd", "s.nii"])
def test_the_file_says_where_each_pixel_lies(run, name):
    save_views()
    done = run("render", "p.npy", *CONE.split(), flag(OBLIQUE), "--image-size", "50,40", "-o", name)
    assert "warning" not in done.stderr and "Position" not in done.stderr
    image, points = sitk.ReadImage(name), positions(OBLIQUE, (50, 40))
    for column, row in [(0, 0), (49, 0), (7, 39)]:
        assert image.TransformIndexToPhysicalPoint((column, row, 0)) == pytest.approx(
            points[row, column], abs=1e-4
        )
    depths = np.array([radius - np.linalg.norm(points - at, axis=-1) for at, radius, _ in [BODY, *MARKERS]])
    flat = (depths[0] > 4) & (depths[1:] < -3).all(0)
    assert voxels(name)[0][flat].mean() == pytest.approx(0.02, rel=0.01)


def test_a_position_that_the_format_cannot_hold_is_not_claimed(run):
    save_views()
    job = ["render", "p.npy", *CONE.split(), "--image-size", "9,7"]
    assert "Position: not in s.npy" in run(*job, flag(OBLIQUE), "-o", "s.npy").stderr
    header = tomllib.loads(Path("s.npy.toml").read_text())
    assert header["comment"] == "Position not recorded: --plane=3,-2,1.5,1.2,0.6,0.4,-0.5,0.4,0.9"
    assert "Position" not in run(*job, "--plane=1,2,3,2,0,0,0,3,0", "-o", "s.npy").stderr
    assert tomllib.loads(Path("s.npy.toml").read_text())["origin"] == [-7, -7, 3]


def test_the_default_is_the_central_plane_at_the_detectors_resolution(run):
    save_views(shape=(72, 47))
    job = f"p.npy {CONE} --backend cpu".split()
    run("reconstruct", *job, "-o", "v.mha")
    assert "warning" not in run("render", *job, "-o", "s.mha").stderr
    volume = voxels("v.mha")
    assert error_over_range(voxels("s.mha")[0], volume[len(volume) // 2]) < 1e-4
    run("render", *job, "-o", "s.png")
    assert np.corrcoef(np.ravel(Image.open("s.png")), voxels("s.mha")[0, ::-1].ravel())[0, 1] > 0.99


def test_a_slice_outside_the_field_draws_a_warning(run):
    save_views()
    # Through the source's circle, where the weights have no bound.
    done = run(
        "render", "p.npy", *CONE.split(), "--plane=300,0,0,1,0,0,0,1,0", "--image-size", 9, "-o", "s.npy"
    )
    assert "warning: The slice lies outside the field of view" in done.stderr
    assert np.isfinite(np.load("s.npy")).all()


def test_bad_requests_are_refused_and_leave_nothing(run):
    save_views(ANGLES[::10])
    for options, words in [
        ("", "Give -o FILE"),
        ("-o s.mha --plane=0,0,0,1,2,3,2,4,6", "not parallel"),
        ("-o s.mha --plane=0,0,0,0,0,0,0,1,0", "not 0"),
        ("-o s.mha --plane=0,0,0,1,0,0", "--plane"),
        ("-o s.mha --plane=nan,0,0,1,0,0,0,1,0", "--plane"),
        ("-o s.mha --plane=1e300,0,0,1,0,0,0,1,0", "--plane"),
        ("-o s.mha --plane=0,0,0,1e-6,0,0,0,1,0", "smaller --image-size"),
        ("-o s.mha --plane=0,0,0,1,0,0,0,1,0 --camera 0,0", "Give one of them"),
        ("-o s.mha --camera 0,361", "--camera"),
        ("-o s.mha --image-size 0,5", "--image-size"),
        ("-o s.mha --image-size 30000", "smaller --image-size"),
        ("-o s.mha --image-size 4000 --memory 10M", "allowed by --memory"),
        ("-o s.mha --mode shaded", "ends in .png"),
        ("-o s.png --mode shaded --level 0", "--level"),
        ("-o s.png --mode mip --roi 1,0,0,1,0,1", "--roi"),
        ("-o s.png --mode mip --roi 500,600,0,1,0,1", "No ray"),
        ("-o s.png --mode mip --crop 0,72,23,24", "fan beam"),
        ("-o s.dcm --camera 10,10", "DICOM"),
        ("-o s.xyz", "known volume format"),
        ("-o missing/s.png", "missing"),
        ("-o p.npy", "input"),
    ]:
        assert words in run("render", "p.npy", *CONE.split(), *options.split(), status=2).stderr, options
    assert [file.name for file in Path().iterdir()] == ["p.npy"]


def test_camera_turns_about_the_axis_and_climbs_it(run):
    save_views()
    job = ["render", "p.npy", *CONE.split(), "--image-size", 9, "-o", "s.mha"]
    for camera, right, up in [("0,0", Y, Z), ("90,0", -X, Z), ("0,90", Y, -X), ("0,180", Y, -Z)]:
        run(*job, "--camera", camera)
        axes = np.reshape(sitk.ReadImage("s.mha").GetDirection(), (3, 3)).T
        assert axes[:2] == pytest.approx(np.array([right, up]), abs=1e-9)


def test_antialiasing_follows_the_planes_step(run):
    save_views()
    job = f"p.npy {CONE} --backend cpu --antialias".split()
    run("reconstruct", *job, *"--size 15,13,7 --spacing 6 -o v.mha".split())
    run("render", *job, *"--plane=0,0,0,6,0,0,0,6,0 --image-size 15,13 -o s.mha".split())
    assert error_over_range(voxels("s.mha")[0], voxels("v.mha")[3]) < 1e-4
