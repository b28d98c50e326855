"""conestream.torch, against finite differences and the NumPy functions."""

import copy
import re
import runpy
import warnings
from pathlib import Path

import conestream as cs
import conestream.torch as ct
import numpy as np
import pytest
import torch

pytestmark = pytest.mark.filterwarnings("error::conestream.ScanWarning")
ROOT = Path(__file__).resolve().parents[2]
CONE = dict(sod=60, sdd=100, pixel=(1.7, 1.4))
GRID = dict(size=(13, 11, 18), spacing=(1.1, 1.2, 0.9))


def on_its_side():
    angles = np.radians(np.arange(0, 360, 18))
    out = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    up = np.tile([0, 0, 1.0], (len(angles), 1))
    return cs.Geometry.from_vectors(np.hstack([60 * out, -40 * out, 1.4 * up, 1.7 * np.cross(up, out)]))


SCANS = {
    "full circle": (cs.Geometry.circle(**CONE, views=20), (21, 26), {}),
    "windowed and padded": (
        cs.Geometry.circle(**CONE, views=20),
        (21, 26),
        dict(filter="hann", cutoff=0.8, pad=0.3),
    ),
    "rolled short scan": (cs.Geometry.circle(**CONE, views=24, arc=-240, detector_roll=2), (21, 26), {}),
    "displaced": (cs.Geometry.circle(**CONE, views=20, axis_column=5.2, detector_roll=1), (21, 26), {}),
    "parallel": (cs.Geometry.circle(parallel=True, pixel=1, views=15, arc=180), (21, 26), {}),
    "fan": (cs.Geometry.circle(**CONE, views=20), (1, 26), {}),
    "on its side": (on_its_side(), (26, 21), {}),
}


@pytest.fixture
def projector():
    return cs.Projector(cs.Geometry.circle(**CONE, views=20, detector_roll=1.5), (21, 26), **GRID)


def noise(*shape, seed=0):
    return torch.from_numpy(np.random.default_rng(seed).standard_normal(shape))


def check_gradient(function, shape):
    """Of a loss that is not linear, along random directions, by central differences."""
    point = noise(2, *shape).requires_grad_()
    target = noise(*function(point).shape, seed=1)

    def loss(values):
        return ((function(values) - target) ** 2).sum()

    (gradient,) = torch.autograd.grad(loss(point), point)
    for seed in range(2, 6):
        direction = noise(2, *shape, seed=seed)
        # Exact for a quadratic, so the step can be large against float32's rounding.
        slope = (loss(point + direction) - loss(point - direction)) / 2
        assert abs(slope - (gradient * direction).sum()) < 1e-4 * gradient.norm()


@pytest.mark.parametrize("scan", SCANS)
def test_gradients_match_finite_differences(scan):
    geometry, shape, options = SCANS[scan]
    projector = cs.Projector(geometry, shape, **GRID)
    check_gradient(lambda x: ct.project(projector, x), projector.volume_shape)
    check_gradient(lambda y: ct.backproject(projector, y), projector.projection_shape)
    check_gradient(lambda y: ct.fdk(projector, y, **options), projector.projection_shape)


def test_every_entry_of_the_jacobians_and_their_derivatives_passes_gradcheck():
    geometry = cs.Geometry.circle(**CONE, views=6, detector_roll=3)
    projector = cs.Projector(geometry, (3, 5), size=(3, 4, 2), spacing=1)
    volumes, views = projector.volume_shape, projector.projection_shape
    for function, shape in ((ct.project, volumes), (ct.backproject, views), (ct.fdk, views)):
        for check in (torch.autograd.gradcheck, torch.autograd.gradgradcheck):
            point = noise(*shape).requires_grad_()
            assert check(lambda x, f=function: f(projector, x), point, eps=1, atol=1e-5, rtol=1e-4)


@pytest.mark.parametrize("scan", SCANS)
def test_fdk_is_the_reconstruction(scan):
    geometry, shape, options = SCANS[scan]
    projector = cs.Projector(geometry, shape, **GRID)
    views = noise(*projector.projection_shape)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.ScanWarning)  # Noise is no plausible scan.
        expected = cs.reconstruct(views.numpy(), geometry, **GRID, backend="reference", **options).array
    assert np.abs(ct.fdk(projector, views, **options).numpy() - expected).max() < 1e-4 * np.ptp(expected)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16])
def test_batches_keep_their_axes_and_type(projector, dtype):
    volumes = noise(3, 2, *projector.volume_shape).to(dtype).transpose(0, 1)
    views = ct.project(projector, volumes, views=[7, 2])
    assert (views.shape, views.dtype) == ((2, 3, 2, 21, 26), dtype)
    expected = projector.forward(volumes[1, 2].float().numpy())[[7, 2]]
    assert torch.equal(views[1, 2], torch.from_numpy(expected).to(dtype))
    expected = projector.adjoint(views[0, 1].float().numpy(), views=[7, 2])
    assert torch.equal(
        ct.backproject(projector, views, views=[7, 2])[0, 1], torch.from_numpy(expected).to(dtype)
    )
    assert ct.project(projector, volumes[:0]).shape == (0, 3, 20, 21, 26)


def test_a_diverged_network_is_not_hidden(projector):
    views = noise(2, *projector.projection_shape)
    views[1, 3, 10, 12] = np.nan
    assert ct.fdk(projector, views).isnan().flatten(1).any(1).tolist() == [False, True]


def test_bad_input_is_named(projector):
    with pytest.raises(cs.InputError, match=r"volumes: expected a shape that ends in \(18, 11, 13\)"):
        ct.project(projector, torch.zeros(13, 11, 18))
    with pytest.raises(TypeError, match="projections: expected a tensor of floats, not torch.int64"):
        ct.fdk(projector, torch.zeros(projector.projection_shape, dtype=torch.int64))
    with pytest.raises(TypeError, match="projector: expected a conestream.Projector, not Tensor"):
        ct.project(torch.zeros(1), projector)
    with pytest.raises(cs.InputError, match="filter"):
        ct.fdk(projector, torch.zeros(projector.projection_shape), filter="sharp")


def test_a_model_that_holds_a_projector_can_be_copied(projector):
    model = torch.nn.Module()
    model.projector = projector
    volume = noise(*projector.volume_shape)
    assert torch.equal(ct.project(copy.deepcopy(model).projector, volume), ct.project(projector, volume))


def test_the_manuals_example_runs():
    page = (ROOT / "docs/pytorch.md").read_text()
    names = {}
    exec("".join(re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)), names)
    assert names["views"].grad.abs().max() > 0


def test_the_example_network_learns(capsys):
    names = runpy.run_path(str(ROOT / "examples/learned_reconstruction.py"))
    fdk, network = map(float, re.findall(r"error ([\d.]+)", capsys.readouterr().out))
    assert network < 0.7 * fdk
    # It starts as the identity, and only the operators' gradients can have moved it.
    assert names["network"].clean.weight[0, 0, 0, 1, 1] < 0.9
