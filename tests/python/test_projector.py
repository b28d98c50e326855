"""Projector: against exact integrals, its own transpose and SciPy's solvers."""

import multiprocessing
import pickle
import re
import runpy
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scans import BODY, MARKERS, voxels
from scipy.sparse.linalg import lsqr
from scipy.spatial.transform import Rotation

cs = pytest.importorskip("conestream")
pytestmark = pytest.mark.filterwarnings("error::conestream.ScanWarning")
ROOT = Path(__file__).resolve().parents[2]
GRID = dict(size=(38, 40, 36), spacing=(2.4, 2.3, 2.5))


@pytest.fixture
def projector(circle):
    return cs.Projector(circle, (48, 64), **GRID)


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def balls_on(projector, fineness=3):
    """Each voxel's mean."""
    z, y, x = (
        origin + spacing * ((np.arange(size * fineness) + 0.5) / fineness - 0.5)
        for origin, spacing, size in zip(
            projector.origin[::-1], projector.spacing[::-1], projector.volume_shape, strict=True
        )
    )
    fine = sum(
        value * ((x - c[0]) ** 2 + (y[:, None] - c[1]) ** 2 + (z[:, None, None] - c[2]) ** 2 < r**2)
        for c, r, value in [BODY, *MARKERS]
    )
    return fine.reshape([n for size in projector.volume_shape for n in (size, fineness)]).mean((1, 3, 5))


def random_scan(seed):
    """Circles and helices with the panel turned a little or a lot, and views from anywhere."""
    random = np.random.default_rng(seed)
    views, parallel = random.integers(1, 12), seed % 7 == 6
    angles = random.uniform(0, 360, (views, 1))
    gantry = Rotation.random(views, random) if seed % 4 == 3 else Rotation.from_euler("z", angles, True)
    panel = gantry * Rotation.from_rotvec(random.normal(0, [0, 0.01, 0.04, 0.5, 0.002][seed % 5], (views, 3)))
    if seed % 9 == 8:
        panel = panel * Rotation.from_euler("x", 90, True)
    rise = random.uniform(-10, 10, (views, 1)) * [0, 0, seed % 4 == 1]
    pixel = np.exp(random.uniform(-1.3, 1.2)) * random.uniform(0.8, 1.2, 2)
    source = gantry.apply([-1, 0, 0]) if parallel else gantry.apply([random.uniform(40, 300), 0, 0]) + rise
    centre = gantry.apply([-70, *random.uniform(-4, 4, 2)]) + rise
    vectors = np.hstack([source, centre, panel.apply([0, pixel[0], 0]), panel.apply([0, 0, pixel[1]])])
    grid = dict(size=random.integers(5, 50, 3), spacing=random.uniform(0.5, 2, 3))
    return cs.Geometry.from_vectors(vectors, parallel=parallel), random.integers(9, 80, 2), grid


@pytest.mark.parametrize("interpolation", [None, "exact"])
def test_adjoint_is_the_transpose_on_random_scans(interpolation):
    worst = 0
    for seed in range(140):
        geometry, shape, grid = random_scan(seed)
        projector = cs.Projector(geometry, shape, **grid, interpolation=interpolation)
        x, y = noise(projector.volume_shape, 1), noise(projector.projection_shape, 2)
        projected = projector.forward(x).astype(float)
        # Against the usual size of ⟨Ax, y⟩, which is |Ax|: the product itself may happen to be near 0.
        mismatch = np.vdot(projected, y) - np.vdot(x, projector.adjoint(y).astype(float))
        worst = max(worst, abs(mismatch) / np.linalg.norm(projected))
        assert worst < 1e-4, seed
    print(f"worst mismatch {worst:.1e}")


def test_forward_gives_the_line_integrals_and_equals_project(circle, views):
    projector = cs.Projector(circle, (48, 64), size=(110, 120, 100), spacing=(0.8, 0.75, 0.9))
    balls = cs.Volume(balls_on(projector, fineness=1), projector.spacing, projector.origin)
    found = projector.forward(balls)
    assert found.dtype == np.float32
    assert np.linalg.norm(found - views) < 0.01 * np.linalg.norm(views)
    assert np.array_equal(found, cs.project(balls, circle, (48, 64), backend="cpu"))


def test_a_detector_on_its_side_gives_the_transposed_views(projector):
    angles = np.radians(np.arange(60) * 6)
    out, up = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1), np.tile([0, 0, 1], (60, 1))
    turned = cs.Geometry.from_vectors(np.hstack([300 * out, -150 * out, 2.8 * up, 2.4 * np.cross(up, out)]))
    x = noise(projector.volume_shape)
    found = cs.Projector(turned, (64, 48), **GRID).forward(x)
    assert np.abs(found.transpose(0, 2, 1) - projector.forward(x)).max() < 1e-4 * np.ptp(found)


@pytest.mark.parametrize("grid", [{}, {"size": 20}, {"spacing": 5}, {"size": 9, "origin": (1, 2, 3)}])
def test_the_grid_is_the_reconstructions(circle, views, grid):
    projector, volume = (
        cs.Projector(circle, (48, 64), **grid),
        cs.reconstruct(views, circle, antialias=True, **grid),
    )
    assert (projector.volume_shape, projector.spacing, projector.origin) == (
        volume.array.shape,
        volume.spacing,
        volume.origin,
    )


def test_lsqr_converges(projector, views):
    truth = balls_on(projector)
    exact = projector.forward(truth).ravel()
    found, stop, iterations, residual = lsqr(projector.as_linear_operator(), exact, atol=1e-5, btol=1e-5)[:4]
    assert stop == 1 and iterations < 200
    assert residual < 1e-3 * np.linalg.norm(exact)
    assert np.linalg.norm(found - truth.ravel()) < 0.02 * np.linalg.norm(truth)


def test_cgls_takes_the_steps_of_lsqr(projector, circle, views):
    """The two are one method but for rounding."""
    expected = lsqr(projector.as_linear_operator(), views.ravel().astype(float), atol=0, btol=0, iter_lim=6)[
        0
    ]
    found = cs.reconstruct(views, circle, **GRID, method="cgls", iterations=6, extend="none")
    assert np.abs(found.array.ravel() - expected).max() < 1e-3 * np.ptp(expected)


@pytest.mark.parametrize("picked", [slice(3, None, 7), [59, 0, 0, -2], np.arange(60) % 9 == 4, range(2), []])
def test_subsets_of_views(projector, picked):
    indices = np.arange(60)[picked]
    x, y = noise(projector.volume_shape), noise((len(indices), 48, 64))
    assert np.array_equal(projector.forward(x, views=picked), projector.forward(x)[indices])
    whole = np.zeros(projector.projection_shape)
    np.add.at(whole, indices, y)
    assert np.allclose(projector.adjoint(y, views=picked), projector.adjoint(whole), atol=1e-4)
    linear = projector.as_linear_operator(views=picked)
    assert np.array_equal(linear.T @ y.ravel(), projector.adjoint(y, views=picked).ravel())


def test_any_layout_goes_in_and_out(projector):
    x = noise(projector.volume_shape)
    y = projector.forward(x)
    for given in (x.astype(">f8"), np.asfortranarray(x), x.tolist()):
        assert np.array_equal(projector.forward(given), y)
    for apply, given in ((projector.forward, x), (projector.adjoint, y)):
        expected = apply(given)
        for out in (np.full_like(expected, np.nan), np.ones(expected.shape), np.ones_like(expected)[::-1]):
            assert apply(given, out=out) is out
            assert np.array_equal(out, expected)


def test_threads_share_a_projector(projector):
    x, y = noise(projector.volume_shape), noise(projector.projection_shape)
    calls = [lambda: projector.forward(x), lambda: projector.adjoint(y)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda call: call(), calls * 4))
    assert all(map(np.array_equal, results, [call() for call in calls] * 4))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_it_survives_pickling_and_forking(circle):
    projector = cs.Projector(circle, (48, 64), **GRID, threads=3)
    x = noise(projector.volume_shape)
    expected = projector.forward(x)
    assert np.array_equal(pickle.loads(pickle.dumps(projector)).forward(x), expected)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: np.save("forked.npy", projector.forward(x)), daemon=True
    )
    child.start()
    child.join(60)
    assert np.array_equal(np.load("forked.npy"), expected)


def test_bad_input_is_named(projector, circle):
    x = noise(projector.volume_shape)
    frozen = np.broadcast_to(np.float32(0), projector.projection_shape)
    for call, message in [
        (lambda: projector.forward(x.T), r"x: expected the shape \(36, 40, 38\), indexed \[z, y, x\]"),
        (lambda: projector.forward(x + 1j), "x: expected real numbers"),
        (lambda: projector.forward(cs.Volume(x, 2.4)), "x: the volume has spacing"),
        (lambda: projector.forward(cs.Volume(x, GRID["spacing"], (0, 0, 0))), "x: the volume has spacing"),
        (lambda: projector.adjoint(frozen, views=[1]), r"y: expected the shape \(1, 48, 64\)"),
        *(
            (lambda v=v: projector.forward(x, views=v), "from 0 to 59")
            for v in ([60], 3, [0.5], [[1]], [True])
        ),
        (lambda: projector.forward(x, out=frozen), "out: expected a writable array of floats"),
        (lambda: projector.forward(x, out=frozen.astype(int)), "out: expected a writable array of floats"),
        (lambda: cs.Projector(circle, (48, 64), size=30000), "This job needs .* Give a smaller"),
        (lambda: cs.Projector(cs.Geometry.circle(sod=3, sdd=4, pixel=1), (4, 4)), "views"),
    ]:
        with pytest.raises(cs.InputError, match=message):
            call()


def test_torch_and_scipy_are_imported_only_when_asked_for(python):
    script = """
import sys, conestream
assert not {"torch", "scipy"} & set(sys.modules)
sys.modules["torch"] = None
import conestream.torch
"""
    done = subprocess.run([python, "-c", script], capture_output=True, text=True)
    assert done.stderr.endswith("conestream.torch needs PyTorch: pip install torch\n")


def test_the_manuals_example_runs():
    names = {}
    page = (ROOT / "docs/operator.md").read_text()
    exec("".join(re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)), names)
    assert names["volume"].array[24, 24, 24] == pytest.approx(names["truth"].array[24, 24, 24], rel=0.1)


def test_the_example_solver_beats_fdk(capsys):
    truth = runpy.run_path(str(ROOT / "examples/regularised_solver.py"))["truth"]
    fdk = float(re.search(r"FDK: RMS error ([\d.]+)", capsys.readouterr().out)[1])
    assert np.sqrt(np.mean((voxels("regularised.mha") - truth) ** 2)) < 0.5 * fdk
