"""Slabs, resuming and MPI ranks: each must give the volume of a plain run."""

import fcntl
import json
import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from scans import BODY, MARKERS, error_over_range, project, save, voxels

ANGLES = np.arange(20) * 18.0
SHAPE, PIXEL = (72, 64), (2.0, 2.1)
CIRCLE = ["--sod", 300, "--sdd", 450, "--arc", 360, "--pixel", "2,2.1"]
GRID = ["--size", "70,61,53", "--spacing", "1.2,1.3,1.5"]
JOB = [*CIRCLE, *GRID, "--backend", "cpu"]
TIGHT = ["--memory", "1M", "--threads", 2]
UNFINISHED = Path("out.mha.unfinished")


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    views = project([BODY, *MARKERS], ANGLES, SHAPE, PIXEL)
    return save(tmp_path_factory.mktemp("large") / "views.mha", views)


@pytest.fixture(scope="module")
def plain(run, scan):
    run("reconstruct", scan, *JOB, "-o", scan.with_name("plain.mha"))
    return voxels(scan.with_name("plain.mha"))


def report():
    return json.loads(Path("report.json").read_text())


def assert_slabs_equal_plain(run, *job):
    run("reconstruct", *job, "-o", "plain.mha")
    done = run("reconstruct", *job, *TIGHT, "-o", "out.mha", "--report", "report.json")
    assert report()["slabs"] > 1
    assert error_over_range(voxels("out.mha"), voxels("plain.mha")) < 1e-5
    assert Path("out.mha").stat().st_size == Path("plain.mha").stat().st_size
    assert not UNFINISHED.exists()
    return done.stderr


@pytest.mark.parametrize("axis", "xyz")
def test_slabs_about_each_axis_with_a_tilted_detector(run, scan, backend, axis):
    rows = []
    for angle in np.radians(ANGLES):
        out, side = np.array([np.cos(angle), np.sin(angle), 0]), np.array([-np.sin(angle), np.cos(angle), 0])
        up = np.array([0, 0, 1.0])
        u, v = side + 0.05 * up + 0.03 * out, up - 0.05 * side + 0.08 * out
        vectors = [300 * out, -150 * out, PIXEL[0] * u, PIXEL[1] * v]
        rows.append(np.roll(vectors, "xyz".index(axis) + 1, axis=1).ravel())
    np.savetxt("vectors.txt", rows, header="cone_vec")
    # A GPU's 8-bit weights would round differently in each band of rows.
    engine = ["--backend", backend, "--interpolation", "exact"]
    assert f"along {axis}" in assert_slabs_equal_plain(run, scan, "-g", "vectors.txt", *GRID, *engine)


@pytest.mark.parametrize(
    "options",
    [
        ["--kill", "shadow"],
        ["--kill", "fov", "--roi=-20,30,-25,20,-31,17"],
        ["--bin", 2, "--flip", "rows", "--despeckle", 0.3, "--crop", "2,70,3,60"],
        ["--backend", "reference"],
    ],
    ids=lambda options: str(options[1]),
)
def test_slabs_with_other_options(run, scan, options):
    assert_slabs_equal_plain(run, scan, *JOB, *options)


@pytest.mark.parametrize(
    ("name", "options"),
    [("v.nii.gz", []), ("v.mhd", []), ("v.tif", []), ("v.nrrd", ["--type", "int16", "--water", 0.02])],
)
def test_slabs_in_other_formats(run, scan, name, options):
    for folder, memory in (("plain", []), ("slabs", TIGHT)):
        Path(folder).mkdir()
        outputs = ["-o", f"{folder}/{name}", "--preview", f"{folder}/v.png"]
        run("reconstruct", scan, *JOB, *options, *memory, *outputs)
    assert sorted(os.listdir("slabs")) == sorted(os.listdir("plain"))
    expected = voxels(f"plain/{name}").astype(float)
    assert np.abs(voxels(f"slabs/{name}") - expected).max() <= (1 if options else 1e-5 * np.ptp(expected))
    assert np.abs(voxels("slabs/v.png").astype(int) - voxels("plain/v.png")).max() <= 1


@pytest.mark.native
def test_slabs_drift_little_at_the_poles_of_a_ball_in_the_standard_job(run):
    ball = "centre = [0, 0, 0]\nsemi-axes = [0.7, 0.7, 0.7]\ndensity = 0.02"
    Path("ball.toml").write_text(f"version = 1\n[[ellipsoid]]\n{ball}\n")
    run("simulate", *"--phantom ball.toml --detector 512 -o scan.mha".split())
    job = "scan.toml --size 128,128,512 --spacing 0.51 --backend cpu".split()
    run("reconstruct", *job, "-o", "plain.mha")
    run("reconstruct", *job, "--memory", "32M", "-o", "out.mha", "--report", "report.json")
    Path("scan.mha").unlink()
    drift = error_over_range(voxels("out.mha"), voxels("plain.mha"))
    print(f"{report()['slabs']} slabs: {drift:.2g} of the range")
    assert report()["slabs"] > 3 and drift < 2e-5


@pytest.mark.native
def test_memory_is_kept_to(run, scan):
    job = [*CIRCLE, "--size", 320, "--backend", "cpu", "--memory", "80M"]
    run("reconstruct", scan, *job, "-o", "out.mha", "--report", "report.json")
    assert report()["peak_memory_bytes"] < 80 << 20 < Path("out.mha").stat().st_size


@pytest.mark.gl
def test_more_layers_than_a_texture_array_has(run, scan):
    job = [scan, *CIRCLE, "--size", "6,5,8200", "--spacing", "8,8,0.01", "--interpolation", "exact"]
    run("reconstruct", *job, "--backend", "cpu", "-o", "plain.mha")
    run("reconstruct", *job, "--backend", "gl-ag", "-o", "out.mha")
    assert error_over_range(voxels("out.mha"), voxels("plain.mha")) < 1e-5


def test_too_little_memory_names_enough(run, scan, plain):
    message = run("reconstruct", scan, *JOB, "--memory", "20K", "-o", "out.mha", status=2).stderr
    assert os.listdir() == []
    run("reconstruct", scan, *JOB, "--memory", message.split("at least ")[1].split(",")[0], "-o", "out.mha")
    assert error_over_range(voxels("out.mha"), plain) < 1e-5


def test_a_full_disk_leaves_nothing(run, scan):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    done = run("reconstruct", scan, *JOB, *TIGHT, "-o", "out.mha", status=1, preexec_fn=limit)
    assert "writing failed" in done.stderr
    assert os.listdir() == []


def finished_layers():
    try:
        with UNFINISHED.open("rb") as file:
            file.seek(-96, os.SEEK_END)
            marks, record = map(int, file.read().split()[2:])
            file.seek(marks)
            return file.read(record - marks).count(1)
    except (OSError, ValueError):
        return 0


def stop_midway(program, job, how):
    """Lets the run go on in short steps, so that it cannot finish between two looks."""
    command = [program, "reconstruct", *map(str, job), "-o", "out.mha"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not finished_layers():
            assert process.poll() is None, process.stderr.read()
            process.send_signal(signal.SIGCONT)
            time.sleep(0.002)
            process.send_signal(signal.SIGSTOP)
        process.send_signal(how)
        process.send_signal(signal.SIGCONT)
        return process.stderr.read()


THIN = ["--memory", "400K", "--threads", 1]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=lambda how: how.name)
def test_a_killed_run_resumes(run, program, scan, plain, how):
    message = stop_midway(program, [scan, *JOB, *THIN], how)
    assert how == signal.SIGKILL or "--resume" in message
    assert os.listdir() == [UNFINISHED.name]
    with pytest.raises(RuntimeError):
        sitk.ReadImage(str(UNFINISHED), imageIO="MetaImageIO")
    kept = finished_layers()
    # With other memory and threads, which do not change the voxels.
    run("reconstruct", scan, *JOB, "-o", "out.mha", "--resume", "--report", "report.json")
    assert 0 < report()["resumed_layers"] == kept < 53
    assert error_over_range(voxels("out.mha"), plain) < 1e-5
    assert not UNFINISHED.exists()


def test_another_run_is_not_resumed(run, program, scan, plain):
    views = shutil.copy(scan, "views.mha")
    stop_midway(program, [views, *JOB, *THIN], signal.SIGKILL)
    before = UNFINISHED.read_bytes()

    def refusal(*options):
        return run("reconstruct", views, *JOB, *options, "-o", "out.mha", status=2).stderr

    assert "--filter is not given there, but hann here" in refusal("--resume", "--filter", "hann")
    assert "--size" in refusal("--resume", "--size", 40)
    with UNFINISHED.open("ab") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert "another run is writing" in refusal(*TIGHT)
    os.utime(views, (0, 0))
    assert "input 1 is views.mha" in refusal("--resume")
    assert UNFINISHED.read_bytes() == before

    UNFINISHED.write_bytes(before[:-200])
    assert "damaged" in refusal("--resume")
    assert "warning: Starting again" in run("reconstruct", views, *JOB, *TIGHT, "-o", "out.mha").stderr
    assert error_over_range(voxels("out.mha"), plain) < 1e-5


@pytest.mark.parametrize("tilt", ["", "--detector-roll 2.8", "--detector-roll -0.8 --wobble 1", "--wobble 2"])
@pytest.mark.parametrize("memory", ["600K", "1500K"])
@pytest.mark.parametrize("simd", ["auto", "portable"])
def test_slabs_of_any_thickness_sample_a_noisy_tilted_detector_as_the_whole_does(run, tilt, memory, simd):
    run("simulate", "--detector", 64, "--views", 30, "--photons", 1000, *tilt.split(), "-o", "scan.mha")
    job = f"scan.toml --size 66,62,51 --spacing 4 --backend cpu --simd {simd} --threads 2".split()
    run("reconstruct", *job, "-o", "whole.mha")
    messages = run("reconstruct", *job, "--memory", memory, "-o", "out.mha").stderr
    assert "Slabs:" in messages
    assert error_over_range(voxels("out.mha"), voxels("whole.mha")) < 2e-5


def test_resume_with_nothing_to_resume_starts(run, scan, plain):
    run("reconstruct", scan, *JOB, *TIGHT, "-o", "out.mha", "--resume")
    assert error_over_range(voxels("out.mha"), plain) < 1e-5


def test_a_plain_run_loads_no_mpi(run, scan):
    done = run("reconstruct", scan, *JOB, "-o", "out.mha", env={**os.environ, "LD_DEBUG": "files"})
    assert "libc.so" in done.stderr and "libmpi" not in done.stderr


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_ranks_give_the_same_volume(mpirun, scan, plain, ranks):
    messages = mpirun((ranks, [scan, *JOB, "-o", "out.mha", "--report", "report.json"]))
    assert error_over_range(voxels("out.mha"), plain) < 1e-5
    assert (report()["ranks"], report()["slabs"]) == (ranks, ranks)
    assert report()["threads"] * ranks <= max(len(os.sched_getaffinity(0)), ranks)
    assert messages.count("Input:") == messages.count("Wrote") == 1
    assert sorted(os.listdir()) == ["out.mha", "report.json"]


def test_a_lone_rank_is_not_left_on_one_core(run, mpirun, scan):
    mpirun((1, [scan, *JOB, "-o", "out.mha", "--report", "report.json"]))
    assert report()["threads"] == len(os.sched_getaffinity(0))


def test_ranks_resume_a_single_run(mpirun, program, scan, plain):
    stop_midway(program, [scan, *JOB, *THIN], signal.SIGKILL)
    mpirun((2, [scan, *JOB, *TIGHT, "-o", "out.mha", "--resume", "--report", "report.json"]))
    assert report()["resumed_layers"] > 0
    assert error_over_range(voxels("out.mha"), plain) < 1e-5


def test_one_ranks_failure_ends_all_with_its_message(mpirun, scan):
    job = [*JOB, "-o", "out.mha"]
    messages = mpirun((2, [scan, *job]), (1, ["absent.mha", *job]), status=2)
    assert messages.count("error: ") == 1 and "error: rank 2: absent.mha" in messages
    assert "different jobs" in mpirun((1, [scan, *job]), (1, [scan, *job, "--filter", "hann"]), status=2)
    assert os.listdir() == []


def test_a_failure_reaches_ranks_that_are_working(mpirun, scan):
    for folder in ("good", "bad"):
        Path(folder).mkdir()
        for index, view in enumerate(voxels(scan)):
            save(f"{folder}/{index}.mha", view)
    os.truncate("bad/11.mha", 2000)
    job = [*JOB, *THIN, "-o", "out.mha"]
    assert "error: rank 1: bad/11.mha" in mpirun((1, ["good", *job]), (1, ["bad", *job]), status=2)
    assert not Path("out.mha").exists()
