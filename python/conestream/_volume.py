"""Voxels and their place in the world."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _core
from ._arrays import images, numbers
from ._geometry import Path
from ._setup import encoded

Triple = tuple[float, float, float]


class Volume:
    """`array` is indexed [z, y, x]. `spacing` and `origin`, the first voxel's centre, are (x, y, z) in mm."""

    array: NDArray[Any]
    spacing: Triple
    origin: Triple

    def __init__(
        self, array: ArrayLike, spacing: float | Sequence[float], origin: Sequence[float] | None = None
    ) -> None:
        """Keeps the array without copying it. With no `origin` the volume is centred."""
        self.array = numbers(array, "array")
        self._images()
        steps = numbers(spacing, "spacing").astype(np.float64)
        if steps.shape not in ((), (3,)) or not (np.isfinite(steps) & (steps > 0)).all():
            raise _core.InputError(f"spacing: expected one or three numbers above 0, not {spacing}.")
        steps = np.broadcast_to(steps, 3)
        centred = -0.5 * (np.array(self.array.shape[::-1]) - 1) * steps
        first = centred if origin is None else numbers(origin, "origin").astype(np.float64)
        if first.shape != (3,) or not np.isfinite(first).all():
            raise _core.InputError(f"origin: expected three finite numbers, not {origin}.")
        self.spacing = tuple(steps.tolist())
        self.origin = tuple(first.tolist())

    def save(self, path: Path) -> None:
        """Writes float32 voxels in the format that the extension names, as `--output` does."""
        _core.save(encoded(path, "path"), self._images(), self.spacing, self.origin)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is None:
            return np.asarray(self.array, dtype)
        return np.array(self.array, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Volume of shape {self.array.shape}, spacing {self.spacing}, origin {self.origin}>"

    def _images(self) -> _core.Images:
        return images(numbers(self.array, "array"), "array", "[z, y, x]")
