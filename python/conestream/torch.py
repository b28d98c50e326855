"""Differentiable projection, backprojection and FDK on PyTorch tensors.

Volumes are indexed [..., z, y, x] and projections [..., view, row, column], with any batch and channel axes
in front. The work is done in float32 on the CPU, and each result has its input's type and device.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import images
from ._messages import Messages
from ._projector import Projector, Views

try:
    import torch
except ModuleNotFoundError as cause:
    if cause.name != "torch":
        raise
    raise ModuleNotFoundError("conestream.torch needs PyTorch: pip install torch", name="torch") from cause

__all__ = ["backproject", "fdk", "project"]

_Apply = Callable[[NDArray[np.float32], NDArray[np.float32]], object]


def project(projector: Projector, volumes: torch.Tensor, *, views: Views = None) -> torch.Tensor:
    """`projector.forward` on each volume."""
    return _projection(projector, views)(volumes, "volumes")


def backproject(projector: Projector, projections: torch.Tensor, *, views: Views = None) -> torch.Tensor:
    """`projector.adjoint` on each set of projections."""
    return _projection(projector, views).transposed()(projections, "projections")


def fdk(
    projector: Projector,
    projections: torch.Tensor,
    *,
    filter: Literal["ramp", "shepp-logan", "cosine", "hamming", "hann"] | None = None,
    cutoff: float | None = None,
    redundancy: Literal["auto", "full", "short", "displaced"] | None = None,
    pad: float | None = None,
) -> torch.Tensor:
    """`conestream.reconstruct` on each set of line integrals, on the projector's grid."""
    messages = Messages()
    setup = _checked(projector)._setup(filter=filter, cutoff=cutoff, redundancy=redundancy, pad=pad)
    pair = _core.FdkOperator(setup, messages.log)

    def reconstruct(views: NDArray[np.float32], voxels: NDArray[np.float32]) -> None:
        if np.isfinite(views).all():
            pair.forward(images(views, "projections", "[view, row, column]"), voxels)
        else:
            # FDK would mend such pixels, and hide that a network has diverged.
            voxels.fill(np.nan)

    linear = _Linear(projector.projection_shape, projector.volume_shape, reconstruct, pair.adjoint)
    volumes = linear(projections, "projections")
    messages.pass_on()
    return volumes


@dataclass(frozen=True)
class _Linear:
    """A linear map and its transpose. Each takes one array and fills another."""

    from_shape: tuple[int, ...]
    to_shape: tuple[int, ...]
    apply: _Apply
    apply_transpose: _Apply

    def transposed(self) -> _Linear:
        return _Linear(self.to_shape, self.from_shape, self.apply_transpose, self.apply)

    def __call__(self, values: torch.Tensor, name: str) -> torch.Tensor:
        if not isinstance(values, torch.Tensor) or not values.is_floating_point():
            found = values.dtype if isinstance(values, torch.Tensor) else type(values).__name__
            raise TypeError(f"{name}: expected a tensor of floats, not {found}.")
        if tuple(values.shape[-3:]) != self.from_shape:
            raise _core.InputError(
                f"{name}: expected a shape that ends in {self.from_shape}, not {tuple(values.shape)}."
            )
        results: torch.Tensor = _Differentiable.apply(values, self)
        return results


class _Differentiable(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, values: torch.Tensor, linear: _Linear) -> torch.Tensor:
        context.linear = linear
        batch = tuple(values.shape[:-3])
        results = torch.empty((*batch, *linear.to_shape), dtype=torch.float32, device="cpu")
        inputs = values.detach().to("cpu", torch.float32).contiguous().numpy()
        count = math.prod(batch)
        outputs = results.numpy().reshape(count, *linear.to_shape)
        for given, result in zip(inputs.reshape(count, *linear.from_shape), outputs, strict=True):
            linear.apply(given, result)
        return results.to(values.device, values.dtype)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        return _Differentiable.apply(gradient, context.linear.transposed()), None


def _checked(projector: Projector) -> Projector:
    if not isinstance(projector, Projector):
        raise TypeError(f"projector: expected a conestream.Projector, not {type(projector).__name__}.")
    return projector


def _projection(projector: Projector, views: Views) -> _Linear:
    picked = _checked(projector)._pick(views)
    return _Linear(
        projector.volume_shape,
        projector._shape_of(picked),
        lambda voxels, pixels: projector.forward(voxels, views=picked, out=pixels),
        lambda pixels, voxels: projector.adjoint(pixels, views=picked, out=voxels),
    )
