"""A scan as a linear operator."""

from __future__ import annotations

import ctypes
import math
import os
import weakref
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import numbers
from ._geometry import Geometry
from ._messages import Messages
from ._option_types import Integer, Integers, Number, Numbers
from ._setup import scan_setup
from ._volume import Triple, Volume

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator  # type: ignore[import-untyped, unused-ignore]

Views = slice | Integers | NDArray[np.bool_] | None


class Projector:
    """A scan's forward projection A, from 1/mm to line integrals, and its transpose, in float32 on the CPU.

    Calls from several threads take turns.
    """

    def __init__(
        self,
        geometry: Geometry,
        shape: Sequence[int],
        *,
        size: Integer | Integers | None = None,
        spacing: Number | Numbers | None = None,
        origin: Numbers | None = None,
        interpolation: Literal["hardware", "exact"] | None = None,
        simd: str | None = None,
        threads: Integer | None = None,
    ) -> None:
        """`shape` is a frame's (rows, columns). The keywords and their defaults are `reconstruct`'s."""
        self._geometry = geometry
        self._options: dict[str, Any] = dict(
            size=size, spacing=spacing, origin=origin, interpolation=interpolation, simd=simd, threads=threads
        )
        messages = Messages()
        pair = _core.LinearOperator(scan_setup(geometry, shape, self._options), messages.log)
        messages.pass_on()
        views, (x, y, z), spacing_mm, origin_mm = pair.layout()
        self._projection_shape = (views, int(shape[0]), int(shape[1]))
        self._options.update(size=(x, y, z), spacing=tuple(spacing_mm), origin=tuple(origin_mm))
        self._pair: _core.LinearOperator | None = pair
        _with_threads.add(self)

    @property
    def volume_shape(self) -> tuple[int, int, int]:
        """(z, y, x)."""
        x, y, z = self._options["size"]
        return z, y, x

    @property
    def projection_shape(self) -> tuple[int, int, int]:
        """(views, rows, columns)."""
        return self._projection_shape

    @property
    def spacing(self) -> Triple:
        """The voxels' (x, y, z) in millimetres."""
        x, y, z = self._options["spacing"]
        return x, y, z

    @property
    def origin(self) -> Triple:
        """The first voxel's centre, as (x, y, z) in millimetres."""
        x, y, z = self._options["origin"]
        return x, y, z

    def forward(self, x: ArrayLike, *, views: Views = None, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """A·x: the line integrals of voxels indexed [z, y, x], in all views or those that `views` picks."""
        if isinstance(x, Volume):
            self._check_place(x)
        picked = self._pick(views)
        voxels = _packed(x, "x", self.volume_shape, "[z, y, x]")
        return _filled(out, self._shape_of(picked), lambda to: self._open().forward(voxels, to, picked))

    def adjoint(self, y: ArrayLike, *, views: Views = None, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """Aᵀ·y, where y is indexed [view, row, column] and holds all views or those that `views` picks."""
        picked = self._pick(views)
        pixels = _packed(y, "y", self._shape_of(picked), "[view, row, column]")
        return _filled(out, self.volume_shape, lambda to: self._open().adjoint(pixels, to, picked))

    def as_linear_operator(self, *, views: Views = None) -> LinearOperator:
        """SciPy's form, from flattened volumes to flattened projections."""
        from scipy.sparse.linalg import LinearOperator

        picked = self._pick(views)
        shape = self._shape_of(picked)
        return LinearOperator(
            (math.prod(shape), math.prod(self.volume_shape)),
            matvec=lambda x: self.forward(np.asarray(x).reshape(self.volume_shape), views=picked).ravel(),
            rmatvec=lambda y: self.adjoint(np.asarray(y).reshape(shape), views=picked).ravel(),
            dtype=np.float32,
        )

    def __repr__(self) -> str:
        return f"<Projector from volumes of shape {self.volume_shape} to views of {self.projection_shape}>"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_pair": None}

    def _setup(self, **options: Any) -> _core.Setup:
        return scan_setup(self._geometry, self.projection_shape[1:], {**self._options, **options})

    def _open(self) -> _core.LinearOperator:
        if self._pair is None:
            self._pair = _core.LinearOperator(self._setup(), _core.Log())
            _with_threads.add(self)
        return self._pair

    def _pick(self, views: Views) -> list[int]:
        total = self.projection_shape[0]
        index = slice(None) if views is None else views
        try:
            picked = np.arange(total)[index if isinstance(index, slice) else list(np.asarray(index))]
        except (IndexError, TypeError, ValueError):
            picked = None
        if picked is None or picked.ndim != 1:
            raise _core.InputError(
                f"views: expected a slice, a list of views from 0 to {total - 1}, or a mask of {total}."
            )
        return [int(view) for view in picked]

    def _shape_of(self, picked: Sequence[int]) -> tuple[int, int, int]:
        return len(picked), *self.projection_shape[1:]

    def _check_place(self, volume: Volume) -> None:
        drift_mm = np.abs(np.subtract(volume.spacing, self.spacing)) * self.volume_shape[::-1]
        if (np.abs(np.subtract(volume.origin, self.origin)) + drift_mm > 0.01 * np.array(self.spacing)).any():
            raise _core.InputError(
                f"x: the volume has spacing {volume.spacing} and origin {volume.origin}, but the "
                f"projector's are {self.spacing} and {self.origin}. Give the projector the volume's, or pass "
                "just its array."
            )


def _packed(values: ArrayLike, name: str, shape: tuple[int, ...], axes: str) -> NDArray[np.float32]:
    array = numbers(values, name)
    if array.shape != shape:
        raise _core.InputError(f"{name}: expected the shape {shape}, indexed {axes}, not {array.shape}.")
    return np.require(array, np.float32, ["C", "A"])


def _filled(
    out: NDArray[Any] | None, shape: tuple[int, ...], fill: Callable[[NDArray[np.float32]], None]
) -> NDArray[Any]:
    if out is None:
        out = np.empty(shape, np.float32)
    if not (
        isinstance(out, np.ndarray) and out.shape == shape and out.dtype.kind == "f" and out.flags.writeable
    ):
        raise _core.InputError(f"out: expected a writable array of floats with the shape {shape}.")
    in_place = out.dtype == np.float32 and out.flags.carray
    packed = out if in_place else np.empty(shape, np.float32)
    fill(packed)
    if not in_place:
        out[...] = packed
    return out


_with_threads: weakref.WeakSet[Projector] = weakref.WeakSet()


def _forget_threads() -> None:
    """A forked child, such as a data loader's, has none of the threads: it starts its own when needed."""
    for projector in _with_threads:
        # Never freed, as that would wait for them.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(projector._pair))
        projector._pair = None


os.register_at_fork(after_in_child=_forget_threads)
