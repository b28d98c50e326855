"""What the commands print and leave behind."""

import json
import os
import pty
import resource
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scans import BODY, conformance_error, error_over_range, project, save, voxels

JOB = "--sod 300 --sdd 450 --pixel 5 --size 24 --backend cpu".split()


@pytest.fixture
def views():
    stack = project([BODY], np.arange(12) * 30, (31, 27), (5, 5))
    save("p.mha", stack)
    return stack


def test_simulated_scan_reconstructs_to_its_truth(run):
    grid = "--size 48 --spacing 5".split()
    run("simulate", *"--detector 96,90 --views 120 --phantom markers --truth t.mha -o p.mha".split(), *grid)
    run("reconstruct", "p.toml", *grid, "--backend", "cpu", "-o", "v.mha")
    assert conformance_error(voxels("v.mha"), voxels("t.mha")) < 3


@pytest.mark.parametrize("roll", [90, -88])
def test_a_detector_on_its_side_gets_a_phantom_and_a_truth_that_fill_its_field(run, roll):
    scan = f"--detector 60,72 --pixel 5 --views 120 --phantom markers --detector-roll {roll} -o p.mha"
    assert "warning" not in run("simulate", *scan.split(), "--truth", "t.mha").stderr
    run("reconstruct", "p.toml", "--backend", "cpu", "-o", "v.mha")
    truth = voxels("t.mha")
    assert truth.shape == voxels("v.mha").shape and truth.any(axis=(0, 1)).mean() > 0.7
    assert conformance_error(voxels("v.mha"), truth) < 3


@pytest.mark.parametrize(("options", "warns"), [("", True), ("--radius 50", False)])
def test_a_phantom_fitted_to_a_vanishing_field_draws_a_warning(run, options, warns):
    scan = f"--detector 32 --views 20 --detector-roll 44 {options} -o p.mha"
    assert ("Give --radius" in run("simulate", *scan.split()).stderr) == warns


def test_noise_has_the_photons_variance_and_follows_the_seed(run):
    for name, options in {
        "exact": "",
        "a": "--photons 1e5",
        "b": "--photons 1e5",
        "c": "--photons 1e5 --seed 1",
    }.items():
        run("simulate", *f"--detector 32 --views 20 {options} -o {name}.mha".split())
    exact, noisy = voxels("exact.mha"), voxels("a.mha")
    assert ((noisy - exact) * np.sqrt(1e5 * np.exp(-exact))).std() == pytest.approx(1, abs=0.03)
    assert np.array_equal(noisy, voxels("b.mha")) and not np.array_equal(noisy, voxels("c.mha"))


def test_demo_leaves_a_volume_and_a_preview(run):
    run("demo", *"--detector 48 --views 60 --backend cpu".split())
    assert voxels("demo-output/volume.mha").max() > 0.02
    picture = np.asarray(Image.open("demo-output/volume.png"))
    assert picture.shape[1] > 2.9 * picture.shape[0] and picture.std() > 30


def test_folder_is_read_in_natural_order_without_its_flats_and_strays(run, views):
    Path("scan").mkdir()
    for number, view in enumerate(views, 1):
        tifffile.imwrite(
            f"scan/view{number}.tif", (5e4 * np.exp(-np.roll(view, number % 3, 1))).astype(np.float32)
        )
    tifffile.imwrite("scan/flat.tif", np.full(views[0].shape, 5e4, np.float32))
    Path("scan/notes.txt").write_text("sample 4")
    save("p.mha", np.stack([np.roll(view, number % 3, 1) for number, view in enumerate(views, 1)]))
    run("reconstruct", "scan", *JOB, "-o", "folder.mha")
    run("reconstruct", "p.mha", *JOB, "-o", "stack.mha")
    assert error_over_range(voxels("folder.mha"), voxels("stack.mha")) < 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--views 13", "--views gives 13 views, but p.mha has 12"),
        ("--spaceing 2", "Did you mean --spacing?"),
        ("--spacing 0", "--spacing 0: expected more than 0"),
        ("--size 10,10", "expected 1 or 3 numbers"),
        ("--sod nan", "--sod nan: expected one number"),
        ("--sdd 150", "measured from the source"),
        ("--filter hanning", "one of ramp, shepp-logan"),
        ("--kill density --density-range 0,1", "GL backends only"),
        ("--memory 200", "with its unit"),
        ("--report v.mha", "two outputs have this name"),
        ("--report p.mha", "p.mha"),
        ("--preview missing/v.png", "missing"),
    ],
)
def test_bad_usage_exits_2_and_leaves_nothing(run, views, options, message):
    assert message in run("reconstruct", "p.mha", *JOB, "-o", "v.mha", *options.split(), status=2).stderr
    assert os.listdir() == ["p.mha"]


def test_flags_override_a_scan_file_and_unknown_keys_are_errors(run, views):
    Path("s.toml").write_text('version = 1\ninput = "p.mha"\nsod = 300\nsdd = 450\npixel = 5\nsize = 9\n')
    run("reconstruct", "s.toml", *"--size 7 --backend cpu -o v.mha".split())
    assert voxels("v.mha").shape == (7, 7, 7)
    Path("s.toml").write_text('version = 1\ninput = "p.mha"\npixle = 5\n')
    assert (
        's.toml:3: unknown key "pixle". Did you mean pixel?' in run("reconstruct", "s.toml", status=2).stderr
    )


def test_a_failed_write_keeps_the_old_output(run, views):
    Path("v.mha").write_text("earlier result")

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10000, 10000))

    assert (
        "v.mha"
        in run("reconstruct", "p.mha", *JOB, "-o", "v.mha", status=1, preexec_fn=limit_file_size).stderr
    )
    assert sorted(os.listdir()) == ["p.mha", "v.mha"] and Path("v.mha").read_text() == "earlier result"


def test_report_keeps_odd_names_as_text(run, views):
    name = 'a "b"\\ é\n.mha'
    assert run("reconstruct", "p.mha", *JOB, "-o", name, "--report", "r.json", "--quiet").stderr == ""
    report = json.loads(Path("r.json").read_text())
    assert report["output"] == name and report["volume"]["size"] == [24, 24, 24]
    assert any(note.startswith("Weights: full circle") for note in report["notes"])


def test_a_terminal_shows_progress_and_ctrl_c_leaves_nothing(program):
    terminal, far_end = pty.openpty()
    with subprocess.Popen(
        [program, *"simulate --views 100000 --detector 64 -o p.mha".split()], stderr=far_end
    ) as process:
        os.close(far_end)
        shown = b""
        while b"left" not in shown:
            shown += os.read(terminal, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1
    os.close(terminal)
    assert b"/100000 views" in shown and b"/s" in shown
    assert os.listdir() == []
