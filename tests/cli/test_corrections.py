"""Each correction cuts an artefact that NumPy simulates. docs/troubleshooting.md states the factors."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scans
import tifffile

VIEWS, ROWS, COLUMNS = 180, 12, 160
SOD, SDD, PIXEL = 300.0, 480.0, 1.2
AIR = 40000.0
# Centre, radius and density of each ball.
BALLS = [
    ((4, -3, 1), 45, 0.02),
    ((22, 9, 2), 8, 0.02),
    ((-12, 20, -4), 6, -0.015),
    ((-15, -17, 3), 4, 0.03),
]


def project(balls=BALLS, columns=COLUMNS, axis_column=None, arc=360):
    angles = np.arange(VIEWS) * arc / VIEWS
    return scans.project(balls, angles, (columns, ROWS), (PIXEL, PIXEL), SOD, SDD, axis_column).astype(float)


CLEAN = project()


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def save(name, images):
    tifffile.imwrite(name, np.float32(images), photometric="minisblack")
    return name


class Bench:
    def __init__(self, run_program):
        self.run_program = run_program

    def run(self, *arguments):
        outputs = ["-o", "volume.mha", "--report", "report.json"]
        self.messages = self.run_program("reconstruct", *arguments, "--backend", "cpu", *outputs).stderr
        self.scan = json.loads(Path("report.json").read_text())["scan"]
        return scans.voxels("volume.mha")

    def reconstruct(self, views, *options):
        geometry = ["--sod", SOD, "--sdd", SDD, "--pixel", PIXEL, "--size", "104,100,4", "--spacing", 1]
        volume = self.run(save("views.tif", views), *geometry, *options)
        y, x = np.ogrid[-49.5:50, -51.5:52]
        return volume[:, np.hypot(x, y) < 50]

    def factor(self, views, options, without=(), clean=CLEAN, clean_options=()):
        """The RMS error without the correction over that with it, against the flawless scan's volume."""
        truth = self.reconstruct(clean, *clean_options)
        before, after = (rms(self.reconstruct(views, *given) - truth) for given in (without, options))
        assert before > 0.002 * rms(truth), "the artefact is too weak to judge"
        return before / max(after, 1e-30)


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


@pytest.fixture
def bench(run):
    return Bench(run)


def test_flats_and_darks_are_averaged_and_remove_the_detector_pattern(bench, rng):
    gain = rng.normal(1, 0.02, (ROWS, COLUMNS)) * (1 - 0.2 * np.linspace(-1, 0.7, COLUMNS) ** 2)
    dark = rng.normal(1500, 100, (ROWS, COLUMNS))
    flats = rng.poisson(AIR * gain, (64, ROWS, COLUMNS)) + dark
    darks = rng.normal(dark, 10, (16, ROWS, COLUMNS))
    options = ["--flat", save("flats.tif", flats), "--dark", save("darks.tif", darks)]
    # One flat alone would leave eight times the noise.
    assert bench.factor(AIR * gain * np.exp(-CLEAN) + dark, options, ["--i0", AIR + 1500]) > 30


def test_i0_auto_follows_a_drifting_source(bench, rng):
    level = AIR * (np.linspace(0.9, 1, VIEWS) + rng.normal(0, 0.02, VIEWS))[:, None, None]
    counts = rng.poisson(level * np.exp(-CLEAN))
    same_noise = -np.log(counts / level)
    assert bench.factor(counts, ["--i0", "auto"], ["--i0", AIR], same_noise) > 50


def test_despeckle_removes_dead_and_hot_pixels(bench, rng):
    counts = AIR * np.exp(-CLEAN)
    counts[:, 5, 61] = counts[:, :, 97] = 30
    counts[:, 7, 110] = 65535
    counts[rng.random(counts.shape) < 0.001] = 65535
    assert bench.factor(counts, ["--i0", AIR, "--despeckle", 0.2], ["--i0", AIR]) > 100


def test_rings_from_a_few_columns_are_suppressed(bench):
    stripes = np.zeros(COLUMNS)
    stripes[[41, 58, 59, 73, 92, 115]] = [0.03, -0.02, -0.02, 0.02, -0.03, 0.04]
    assert bench.factor(CLEAN + stripes, ["--rings", 2]) > 5


def test_rings_from_every_pixel_are_suppressed(bench, rng):
    assert bench.factor(CLEAN + rng.normal(0, 0.01, (ROWS, COLUMNS)), ["--rings", 2]) > 2


def test_beam_hardening_polynomial_removes_cupping(bench):
    def hardened(p):
        return -np.log(0.5 * np.exp(-1.4 * p) + 0.5 * np.exp(-0.6 * p))

    wedge = np.linspace(0, CLEAN.max(), 50)
    coefficients = np.polynomial.polynomial.polyfit(hardened(wedge), wedge, 3)
    assert bench.factor(hardened(CLEAN), ["--beam-hardening", ",".join(map(str, coefficients))]) > 100


def test_pad_removes_the_bright_rim_of_a_wide_object(bench):
    wide = [((4, -3, 1), 75, 0.02), *BALLS[1:]]
    assert bench.factor(project(wide), ["--pad", 0.25], clean=project(wide, columns=280)) > 5


def test_bin_cuts_noise_and_keeps_the_object_in_place(bench, rng):
    noisy = -np.log(rng.poisson(1000 * np.exp(-CLEAN)) / 1000)
    assert bench.factor(noisy, ["--bin", 2]) > 2


def test_crop_removes_the_collimator_shadow(bench):
    views = CLEAN.copy()
    views[:, :, :5] = views[:, :, -7:] = 4
    assert bench.factor(views, ["--crop", f"5,{COLUMNS - 7},1,{ROWS}"]) > 100


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (CLEAN[:, :, ::-1], ["--flip", "columns"]),
        (CLEAN[:, ::-1], ["--flip", "rows"]),
        (CLEAN[:, ::-1, ::-1], ["--flip", "both"]),
        (CLEAN.swapaxes(1, 2), ["--transpose"]),
        (CLEAN[:, ::-1].swapaxes(1, 2), ["--transpose", "--flip", "rows"]),
    ],
)
def test_flip_and_transpose_undo_how_the_images_were_stored(bench, stored, options):
    assert bench.factor(stored, options) > 10000


def test_axis_column_auto_removes_double_edges(bench):
    views = project(axis_column=83.2)
    assert bench.factor(views, ["--axis-column", "auto"], [], views, ["--axis-column", 83.2]) > 50


@pytest.mark.parametrize(
    ("axis_column", "arc", "options"),
    [
        (83.2, 360, []),
        (74.65, 205, []),
        (74.65, -205, []),
        (21.4, 360, []),
        (83.2, 360, ["--bin", 2, "--crop", f"7,{COLUMNS},0,{ROWS}"]),
    ],
)
def test_axis_of_a_noisy_scan_is_found_within_a_quarter_pixel(bench, rng, axis_column, arc, options):
    counts = rng.poisson(5000 * np.exp(-project(axis_column=axis_column, arc=arc)))
    bench.reconstruct(counts, "--i0", 5000, f"--arc={arc}", "--axis-column", "auto", *options)
    assert bench.scan["axis_column"] == pytest.approx(axis_column, abs=0.25)


def test_axis_of_the_measured_skull(bench, data):
    geometry = ["--sod", 1000, "--sdd", 1500, "--pixel", 1.552, "--angles", data / "scans/skull/angles.txt"]
    bench.run(
        data / "scans/skull/projections", *geometry, "--i0", 42415, "--size", 8, "--axis-column", "auto"
    )
    assert bench.scan["axis_column"] == pytest.approx(127.75, abs=0.5)


def test_axis_of_the_measured_oat_bran(bench, data, tmp_path):
    subprocess.run(["tar", "xf", data / "scans/oatbran.tar.xz", "-C", tmp_path], check=True)
    folder = next(tmp_path.rglob("scan settings.txt")).parent
    bench.run(folder, "--size", "8,8,1", "--axis-column", "auto")
    assert bench.scan["axis_column"] == pytest.approx(968.5, abs=1)


def test_pixels_without_a_logarithm_leave_a_finite_volume_and_are_counted(bench):
    dark = np.full((ROWS, COLUMNS), 100.0)
    flat = dark + AIR
    flat[6, 70] = dark[6, 70]
    counts = AIR * np.exp(-CLEAN) + dark
    bridged = CLEAN.copy()
    bridged[:, 6, 70] = CLEAN[:, 6, [69, 71]].mean(axis=1)
    for view, value in enumerate([0, 60, 100, np.nan, np.inf, -np.inf]):
        counts[view, 5, 85] = value
        bridged[view, 5, 85] = CLEAN[view, 5, [84, 86]].mean()
    truth = bench.reconstruct(bridged)
    volume = bench.reconstruct(counts, "--flat", save("flat.tif", flat), "--dark", save("dark.tif", dark))
    assert scans.error_over_range(volume, truth) < 1e-4
    assert bench.scan["invalid_pixels"] == VIEWS + 6
    assert f"{VIEWS + 6} pixels" in bench.messages
