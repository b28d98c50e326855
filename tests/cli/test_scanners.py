"""Scanners' folders. The simulated ones are projected in the terms of each scanner's established reader."""

import json
import subprocess
from pathlib import Path

import format_samples
import h5py
import numpy as np
import pytest
import scans
import tifffile

GRID = ["--size", "44,44,24", "--spacing", "1.5", "--backend", "cpu"]
X, Y, Z = np.eye(3)


def shoot(turns_deg, source, centre, u, v):
    """Transmission through the markers, 72×48, with the whole scanner turned about z for each view."""
    rows, columns = np.indices((48, 72))
    pixels = centre + (columns[..., None] - 35.5) * u + (rows[..., None] - 23.5) * v
    rays = (pixels - source) / np.linalg.norm(pixels - source, axis=-1, keepdims=True)
    for t in np.radians(turns_deg):
        back = np.array([[np.cos(t), np.sin(t), 0], [-np.sin(t), np.cos(t), 0], [0, 0, 1]])
        chords = 0
        for at, radius, density in scans.MARKERS:
            miss_squared = (np.cross(back @ at - source, rays) ** 2).sum(-1)
            chords += 2 * density * np.sqrt(np.maximum(radius**2 - miss_squared, 0))
        yield np.exp(-chords)


def write_folder(files):
    for name, content in files.items():
        path = Path("scan", name)
        path.parent.mkdir(exist_ok=True)
        if isinstance(content, str):
            path.write_text(content, newline="\r\n")
        else:
            tifffile.imwrite(path, np.round(content).astype("u2"))


def assert_markers(run, *arguments):
    done = run("reconstruct", *arguments, *GRID, "-o", "v.mha")
    values, axes = scans.voxels("v.mha"), scans.coordinates("v.mha")
    for centre, radius, density in scans.MARKERS:
        near = scans.distance("v.mha", centre)
        weights = np.where((near < radius + 4) & (values > 0.2 * density), values, 0)
        assert [np.average(axis, weights=weights) for axis in axes] == pytest.approx(centre, abs=0.3)
        assert values[near < radius - 2.5].mean() == pytest.approx(density, rel=0.05)
    return done.stderr


@pytest.mark.parametrize(
    "settings",
    [{"scan settings.txt": format_samples.FLEXRAY}, {"data settings XRE.txt": format_samples.FLEXRAY_DATA}],
)
def test_flexray(run, settings):
    centre = 150 * Y - (38.25 - 35.5) * 2.2 * X - (23.5 - 20.5) * 2.2 * Z
    gain = np.random.default_rng(2).uniform(8000, 12000, (48, 72))
    views = shoot(np.linspace(0, 360, 61), -300 * Y, centre, 2.2 * X, -2.2 * Z)
    write_folder({f"scan_{index:06}.tif": 500 + gain * view for index, view in enumerate(views)})
    write_folder(
        {"di000000.tif": 500 + 0 * gain, "io000000.tif": 400 + gain, "io000001.tif": 600 + gain} | settings
    )
    assert_markers(run, "scan")


@pytest.mark.parametrize("angle_file", [None, "part_ctdata.txt", "part.ang"])
def test_nikon(run, angle_file):
    stage = np.arange(60) * 6 + (8 * np.sin(np.arange(60) / 9) if angle_file else 0)
    # The axis is 2 mm to one side and leans by 3°, which is the scanner leaning the other way.
    c, s = np.cos(np.radians(3)), np.sin(np.radians(3))
    lean = np.array([[c, 0, -s], [0, 1, 0], [s, 0, c]])
    scanner = [lean @ vector for vector in (2 * X - 300 * Y, 2 * X + 150 * Y, -2.2 * X, -2.6 * Z)]
    views = shoot(stage + 17.5 - 180, *scanner)
    write_folder({f"part_{index + 1:04}.tif": 60000 * view for index, view in enumerate(views)})
    write_folder({"part.xtekct": format_samples.NIKON + "ObjectOffsetX=2\nObjectRoll=3\nScattering=0.1\n"})
    if angle_file == "part.ang":
        write_folder(
            {angle_file: "Proj\tAngle\n" + "".join(f"{i + 1}: {-a % 360:.4f}\n" for i, a in enumerate(stage))}
        )
    elif angle_file:
        title = "".join(format_samples.NIKON_ANGLES.splitlines(keepends=True)[:3])
        write_folder({angle_file: title + "".join(f"{i + 1}\t{a:.4f}\t0.5\n" for i, a in enumerate(stage))})
    assert 'Scattering = "0.1" is not applied' in assert_markers(run, "scan")


def test_nikon_centres_of_rotation_say_the_same_as_its_object_offset(run):
    shift = 0.5 * 48 * 2.6 * np.tan(np.radians(3))
    text = format_samples.NIKON.replace("Top=0.0", f"Top={3 - shift}").replace(
        "Bottom=0.0", f"Bottom={3 + shift}"
    )
    write_folder({"old.xtekct": text, "new.xtekct": format_samples.NIKON + "ObjectOffsetX=2\nObjectRoll=3\n"})
    old, new = (json.loads(run("info", f"scan/{name}.xtekct", "--json").stdout) for name in ("old", "new"))
    assert old == new
    assert "settings of 2 scans" in run("info", "scan", status=2).stderr


def test_skyscan(run):
    centre = 150 * Y + 2.5 * 2.2 * X - (27 - 23.5) * 2.2 * Z
    views = list(shoot(np.arange(60) * 6 + 90, -300 * Y, centre, 2.2 * X, -2.2 * Z))
    write_folder({f"bone~00{index:08}.tif": 60000 * view for index, view in enumerate(views)})
    log = format_samples.SKYSCAN
    write_folder({"bone~00_arc.tif": views[0], "bone~00.log": log, "bone.log": log.replace("~00", "")})
    assert_markers(run, "scan")
    Path("scan/bone~0000000031.tif").unlink()
    assert "a view is missing" in run("reconstruct", "scan", "-o", "v.mha", status=2).stderr


def test_data_exchange_with_its_flats_darks_and_angles(run):
    angles = 40 - np.arange(60) * 3.0
    views = np.exp(-scans.project(scans.MARKERS, angles, (72, 48), (1.5, 1.5), sod=None))
    gain = np.random.default_rng(3).uniform(8000, 12000, (1, 48, 72))
    with h5py.File("scan.h5", "w") as file:
        for name, values in {
            "data": 500 + gain * views,
            "data_white": 500 + gain,
            "data_dark": 500 + 0 * gain,
        }.items():
            file[f"exchange/{name}"] = values.round().astype("u2")
        file["exchange/theta"] = angles
    assert_markers(run, "scan.h5", "--parallel", "--pixel", 1.5)


@pytest.mark.parametrize(
    ("name", "expected", "views", "span_deg"),
    [
        (
            "nikon/axitom_radiogram.xtekct",
            {"sod": 76.7511959, "sdd": 1127.464, "axis-column": 749.5},
            3142,
            359.8854,
        ),
        (
            "nikon/axitom_settings.xtekct",
            {"sod": 76.7192516, "i0": 60000, "axis-column": 999.5},
            3142,
            359.8854,
        ),
        (
            "skyscan/Control01.log",
            {"sod": 40.03, "pixel": 0.0088, "centre-row": 1486, "axis-column": 1970},
            3978,
            198.85,
        ),
        ("skyscan/Tooth031~00.log", {"sdd": 174.07267, "pixel": 0.0222, "i0": 57000}, 481, 192),
    ],
)
def test_settings_as_scanners_wrote_them(run, data, name, expected, views, span_deg):
    info = json.loads(run("info", data / "headers" / name, "--json").stdout)
    assert {key: float(info["settings"][key]) for key in expected} == pytest.approx(expected)
    assert (len(info["angles_deg"]), np.ptp(info["angles_deg"])) == pytest.approx((views, span_deg))
    assert "no projections" in run("reconstruct", data / "headers" / name, "-o", "v.mha", status=2).stderr


def test_opposite_rays_agree_in_a_measured_flexray_scan(run, data):
    """Rays through the same line match only if the scan turns in the imported sense."""
    subprocess.run(["tar", "xf", data / "scans/oatbran.tar.xz"], check=True)
    info = json.loads(run("info", "oatbran", "--json").stdout)
    assert (info["shape"], info["flat_files"], info["dark_files"]) == ([1944, 1, 3601], 2, 1)
    axis, pixel, sdd = (float(info["settings"][key]) for key in ("axis-column", "pixel", "sdd"))
    step_deg = 10 * (info["angles_deg"][1] - info["angles_deg"][0])
    flat = tifffile.imread("oatbran/io000000.tif")[0]
    rays = np.log([tifffile.imread(f"oatbran/scan_{view:06}.tif")[0] / flat for view in range(0, 3600, 10)])

    def mismatch(sense):
        errors = []
        for column in range(300, 1650, 9):
            fan_deg = np.degrees(np.arctan((column - axis) * pixel / sdd))
            later = round((180 - 2 * fan_deg) / (sense * step_deg))
            errors.append(rays[:, column] - np.roll(rays[:, round(2 * axis - column)], -later))
        return np.std(errors)

    assert mismatch(1) < 0.7 * mismatch(-1)
