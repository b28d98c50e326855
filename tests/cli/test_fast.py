"""--fast against the exact path: what it may cost, and what must not change it."""

import json
from pathlib import Path

import numpy as np
import pytest
from beads import peaks, standard_scanner, write_beads
from live_support import END, live, send, sender
from scans import (
    BODY,
    MARKERS,
    conformance_error,
    distance,
    error_over_range,
    flat_region,
    project,
    rms_percent,
    save,
    voxels,
)

ANGLES = np.arange(720) / 2
SHAPE, PIXEL = (72, 72), (2.0, 2.0)
SCANNER = "--sod 300 --sdd 450 --pixel 2".split()
GRID = "--size 66,70,64 --spacing 1.35 --backend cpu".split()
JOB = [*SCANNER, "--arc", 360, *GRID]
# No voxel of so small a scan is far from an edge.
SMALL_SCAN_PERCENT = 0.35


def report():
    return json.loads(Path("report.json").read_text())


def both(run, *arguments):
    """The exact volume and the fast one."""
    run("reconstruct", *arguments, "-o", "exact.mha")
    messages = run("reconstruct", *arguments, "--fast", "-o", "fast.mha", "--report", "report.json").stderr
    assert report()["fast"] and "hierarchical, in pillars" in messages and "exact path" not in messages
    return voxels("exact.mha"), voxels("fast.mha")


def flat_difference(fast, exact):
    """RMS in percent, inside the body and away from every edge."""
    inside = distance("exact.mha", BODY[0]) < BODY[1] - 5
    for centre, radius, _ in MARKERS:
        inside &= distance("exact.mha", centre) > radius + 4
    return rms_percent((fast - exact)[inside])


@pytest.fixture(scope="module")
def views():
    return project([BODY, *MARKERS], ANGLES, SHAPE, PIXEL)


@pytest.fixture(scope="module")
def scan(views, tmp_path_factory):
    return save(tmp_path_factory.mktemp("fast") / "views.mha", views)


@pytest.fixture(scope="module")
def folded(run, scan):
    run("reconstruct", scan, *JOB, "--fast", "-o", scan.with_name("fast.mha"))
    return voxels(scan.with_name("fast.mha"))


@pytest.fixture
def large_files():
    yield
    for file in Path().glob("*.mha"):
        file.unlink()


@pytest.mark.native
@pytest.mark.parametrize(
    ("size", "pixels_a_voxel", "least", "most"),
    [(512, 1, 0.915, 1.075), (128, 1, 0.915, 1.075), (128, 0.7, 0.915, 1.075), (128, 1.67, 0.905, 1.175)],
)
def test_beads_keep_their_peaks_anywhere(run, large_files, size, pixels_a_voxel, least, most):
    centres = write_beads("beads.toml", size, 900)
    scan = ["--phantom", "beads.toml", "--radius", 1, *standard_scanner(size, pixels_a_voxel)]
    run("simulate", *scan, "--views", 1440, "-o", "scan.mha")
    exact, fast = both(run, "scan.toml", "--size", size, "--spacing", 1, "--backend", "cpu", "--kill", "fov")
    kept = peaks(fast, centres) / peaks(exact, centres)
    print(f"{size}³, {pixels_a_voxel} pixels a voxel: peaks {kept.min():.3f} to {kept.max():.3f}")
    assert least < kept.min() and kept.max() < most


@pytest.mark.native
def test_flat_regions_of_the_standard_job_agree(run, large_files):
    grid = ["--size", 512, "--spacing", 0.51]
    run("simulate", "--detector", 512, "--views", 1440, *grid, "--truth", "truth.mha", "-o", "scan.mha")
    exact, fast = both(run, "scan.toml", *grid, "--backend", "cpu", "--kill", "fov")
    truth = voxels("truth.mha")
    for reach, limit in [(4, 0.22), (2, 0.46)]:
        flat = flat_region(truth, reach)
        difference = rms_percent(fast[flat] - exact[flat])
        errors = [rms_percent(volume[flat] - truth[flat]) for volume in (fast, exact)]
        print(f"reach {reach}: {difference:.3f}% RMS apart; {errors[0]:.3f}% and {errors[1]:.3f}% off")
        assert difference < limit and errors[0] < 1.01 * errors[1]


def test_noise_is_nearly_the_same(run, scan, views):
    noise = np.random.default_rng(4).normal(0, 0.01, views.shape).astype(np.float32)
    clean = both(run, scan, *JOB)
    noisy = both(run, save("noisy.mha", views + noise), *JOB)
    inside = distance("exact.mha", BODY[0]) < BODY[1]
    exact, fast = (
        (with_noise - without)[inside].std() for with_noise, without in zip(noisy, clean, strict=True)
    )
    print(f"the noise is {fast / exact:.3f} of the exact path's")
    assert 0.95 < fast / exact < 0.97


@pytest.mark.parametrize(
    ("angles", "beam", "options"),
    [
        pytest.param(ANGLES, {}, [], id="full"),
        pytest.param(40 - ANGLES, {}, [], id="clockwise"),
        pytest.param(ANGLES[:420] + 250, {}, [], id="short"),
        pytest.param(ANGLES, {"axis_column": 14.3}, ["--axis-column", 14.3], id="displaced"),
        pytest.param(ANGLES + 6 * np.sin(np.radians(3 * ANGLES)), {}, [], id="uneven"),
        pytest.param(np.random.default_rng(1).permutation(ANGLES), {}, [], id="shuffled"),
        pytest.param(np.arange(720) * 137.50776 % 360, {}, [], id="golden"),
        pytest.param(ANGLES[:360], {"sod": None}, [], id="parallel"),
    ],
)
def test_flat_regions_and_markers_agree(run, angles, beam, options):
    save("views.mha", project([BODY, *MARKERS], angles, SHAPE, PIXEL, **beam))
    np.savetxt("angles.txt", angles)
    scanner = ["--parallel", "--pixel", 2] if "sod" in beam else SCANNER
    exact, fast = both(run, "views.mha", "--angles", "angles.txt", *scanner, *GRID, *options)
    print(f"flat regions differ by {flat_difference(fast, exact):.3f}% RMS")
    assert flat_difference(fast, exact) < SMALL_SCAN_PERCENT
    for centre, radius, density in MARKERS:
        away = distance("exact.mha", centre)
        assert fast[away < radius - 2].mean() == pytest.approx(BODY[2] + density, rel=0.02)
        # A marker that had moved by a fifth of a voxel would differ by more.
        assert abs(fast - exact)[away < radius + 2].max() < 0.15 * density


@pytest.mark.parametrize(
    "tilt", ["--detector-roll 0.8", "--detector-roll 0.8 --wobble 1", "--detector-roll 10"]
)
def test_rolled_and_wobbling_detectors_are_as_near_the_phantom(run, tilt):
    grid = ["--size", 72, "--spacing", 3.6]
    run(
        "simulate",
        "--detector",
        72,
        "--views",
        720,
        *tilt.split(),
        *grid,
        "--truth",
        "t.mha",
        "-o",
        "scan.mha",
    )
    exact, fast = both(run, "scan.toml", *grid, "--backend", "cpu")
    assert conformance_error(fast, voxels("t.mha")) < 1.1 * conformance_error(exact, voxels("t.mha"))


@pytest.mark.parametrize("options", ["--window 47", "--simd portable", "--memory 8M"])
def test_a_rolled_detector_is_merged_alike_in_any_window_or_slab(run, options):
    run(
        "simulate",
        "--detector",
        64,
        "--views",
        1000,
        "--photons",
        1000,
        "--detector-roll",
        2,
        "-o",
        "scan.mha",
    )
    job = "scan.toml --size 120,124,50 --spacing 2.2,2.2,4 --backend cpu --fast --threads 2".split()
    run("reconstruct", *job, "-o", "whole.mha")
    run("reconstruct", *job, *options.split(), "-o", "out.mha", "--report", "report.json")
    assert report()["fast"] and (report()["slabs"] > 1) == ("--memory" in options)
    assert error_over_range(voxels("out.mha"), voxels("whole.mha")) < 2e-5


@pytest.mark.parametrize("options", ["--threads 1", "--threads 5", "--window 100", "--simd portable"])
def test_the_engine_does_not_change_the_volume(run, scan, folded, options):
    run("reconstruct", scan, *JOB, "--fast", *options.split(), "-o", "out.mha")
    assert error_over_range(voxels("out.mha"), folded) < 2e-5


def test_slabs_leave_no_seam_even_at_a_sliver(run, scan):
    job = [scan, *JOB, "--size", "166,170,66", "--spacing", "0.5,0.5,1.35", "--fast", "--threads", 2]
    run("reconstruct", *job, "-o", "whole.mha")
    run("reconstruct", *job, "--memory", "13M", "-o", "out.mha", "--report", "report.json")
    assert report()["fast"] and report()["slabs"] == 5
    assert error_over_range(voxels("out.mha"), voxels("whole.mha")) < 2e-5


@pytest.mark.native
def test_ranks_leave_no_seam(mpirun, scan, folded):
    mpirun((2, [scan, *JOB, "--fast", "-o", "out.mha", "--report", "report.json"]))
    assert report()["fast"] and report()["ranks"] == 2
    assert error_over_range(voxels("out.mha"), folded) < 2e-5


@pytest.mark.parametrize(
    "kill", ["--kill fov", "--kill sphere", "--kill shadow", "--roi=-20,31,-9,25,-30,12"]
)
def test_a_kill_leaves_the_same_voxels_unchanged(run, scan, folded, kill):
    exact, fast = both(run, scan, *JOB, *kill.split())
    assert fast[exact != 0].all() and np.mean(fast == 0) > 0.05
    # Above the body the exact volume is 0 without being killed.
    run("reconstruct", scan, *JOB, "-o", "whole.mha")
    killed = (exact == 0) & (voxels("whole.mha") != 0)
    assert not fast[killed].any()
    assert abs(fast - folded)[exact != 0].max() < 2e-5 * np.ptp(folded)


def test_a_live_run_is_no_further_from_exact_than_the_batch(program, run, scan, views, folded):
    with live(program, *SCANNER, *GRID, "--views", 720, "--fast") as running:
        with sender(running.endpoint) as socket:
            for number, view in enumerate(views):
                send(socket, number, view)
            socket.send_json(END)
        running.finish()
    assert json.loads(Path("live.json").read_text())["fast"]
    run("reconstruct", scan, *JOB, "-o", "exact.mha")
    # Views that wait too long for their neighbours take the exact path, so the batch is not met to the bit.
    exact = voxels("exact.mha")
    assert flat_difference(voxels("live.mha"), exact) < SMALL_SCAN_PERCENT
    assert (voxels("live.mha") - exact).std() < 1.2 * (folded - exact).std()


@pytest.mark.parametrize(
    ("step", "options", "reason"),
    [
        (12, [], "the views are too few"),
        (1, ["--window", 2], "--window holds too few views"),
        (1, ["--memory", "1M", "--threads", 2], "memory holds too few views"),
        (1, ["--size", "66,70,2"], "the volume is too thin"),
    ],
)
def test_where_it_cannot_gain_it_takes_the_exact_path_and_says_so(run, views, step, options, reason):
    job = [save("views.mha", views[::step]), *JOB, *options]
    run("reconstruct", *job, "-o", "exact.mha")
    messages = run("reconstruct", *job, "--fast", "-o", "out.mha", "--report", "report.json").stderr
    assert f"exact, as {reason}" in messages and "warning" not in messages and not report()["fast"]
    assert np.array_equal(voxels("out.mha"), voxels("exact.mha"))


@pytest.mark.native
def test_only_a_long_exact_run_mentions_it_and_once(run, scan):
    assert "--fast" not in run("reconstruct", scan, *JOB, "-o", "out.mha").stderr
    large = "--size 400 --spacing 0.23 --roi=-2,-2,-2,2,2,2 --threads 1".split()
    assert run("reconstruct", scan, *JOB, *large, "-o", "out.mha").stderr.count("--fast") == 1
