"""--method cgls, against exact integrals and SIRT."""

import json
from pathlib import Path

import numpy as np
import pytest
from scans import BODY, MARKERS, distance, project, save, voxels

SCANNER = "--sod 300 --sdd 450 --pixel 3.6,3.3 --arc 360".split()
GRID = "--size 42,40,38 --spacing 2.4".split()


@pytest.fixture
def solve(run):
    def reconstruct(options, shape=(44, 46), grid=GRID, status=0):
        save("s.mha", project([BODY, *MARKERS], np.arange(40) * 9, shape, (3.6, 3.3)))
        outputs = "-o v.mha --report r.json".split()
        done = run("reconstruct", "s.mha", *SCANNER, *grid, *options.split(), *outputs, status=status)
        return json.loads(Path("r.json").read_text()) if status == 0 else None, done.stderr

    return reconstruct


def body_mean():
    return voxels("v.mha")[distance("v.mha", (5, 0, 0)) < 10].mean()


def test_15_iterations_beat_50_of_sirt(run, solve):
    def residual():
        run("project", "v.mha", *SCANNER, *"--views 40 --detector 44,46 --backend cpu -o p.mha".split())
        return np.linalg.norm(voxels("p.mha") - voxels("s.mha")) / np.linalg.norm(voxels("s.mha"))

    sirt = []
    for clipping in ("", "--allow-negative"):
        solve(f"--method sirt --iterations 50 --extend none --backend cpu {clipping}")
        sirt.append(residual())
    report, printed = solve("--method cgls --iterations 15 --extend none")
    print(f"CGLS {report['residuals'][-1]:.5f}; SIRT, clipped and not, {sirt}")
    assert report["residuals"][-1] == pytest.approx(residual(), rel=1e-3)
    assert report["residuals"][-1] < min(sirt)
    assert (np.diff(report["residuals"]) < 0).all()
    assert report["backend"] == "cpu" and "warning" not in printed.lower()


@pytest.mark.parametrize(
    ("options", "shape", "grid"),
    [
        ("", (44, 46), GRID),
        ("--initial fdk --iterations 3", (44, 46), GRID),
        ("", (44, 1), ["--size", 40]),
        ("", (44, 46), "--size 12,14,6 --spacing 2.4".split()),
    ],
    ids=["whole", "from FDK", "fan beam", "a part of the object"],
)
def test_values_are_right(solve, options, shape, grid):
    assert "warning" not in solve(f"--method cgls {options}", shape, grid)[1].lower()
    assert body_mean() == pytest.approx(0.02, rel=0.02)


def test_it_stays_put_once_it_has_converged(solve):
    report, _ = solve("--method cgls --iterations 300", (44, 1), "--size 10 --spacing 10 --antialias".split())
    assert (np.diff(report["residuals"]) < 1e-7).all()
    assert body_mean() == pytest.approx(0.02, rel=0.1)


def test_a_volume_that_cannot_hold_the_object_draws_a_warning(solve):
    _, printed = solve("--method cgls --extend none", grid="--size 16 --spacing 2.4".split())
    assert "from the views, noise apart" in printed


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--subsets 4", "takes no --subsets"),
        ("--relaxation 0.5", "takes no --relaxation"),
        ("--tv 0.1", "takes no --tv"),
        ("--backend gl-ag", "only the cpu backend"),
        ("--memory 1M", "This job needs"),
    ],
)
def test_what_it_cannot_do_is_refused(solve, option, message):
    assert message in solve(f"--method cgls {option}", status=2)[1]
    assert not Path("v.mha").exists()
