"""Turns a geometry and keyword options into the core's description of a scan."""

import operator
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import images, numbers
from ._geometry import Geometry, Path
from ._keywords import begin_call, keep_as_given


def scan_setup(geometry: Geometry, shape: Sequence[int], options: Mapping[str, Any]) -> _core.Setup:
    """`shape` is a frame's. Keyword options override the geometry's own; None leaves one unset."""
    if not isinstance(geometry, Geometry):
        raise TypeError(f"geometry: expected a conestream.Geometry, not {type(geometry).__name__}.")
    if np.shape(shape) != (2,) or not all(0 < operator.index(side) < 2**31 for side in shape):
        raise _core.InputError(f"shape: expected a frame's (rows, columns), not {shape}.")
    begin_call(scan_in_files=False)
    rows, columns = map(operator.index, shape)
    pairs = [*geometry._options.items(), *options.items()]
    given = {name: value for name, value in pairs if value is not None}
    turned = _text(given.get("transpose", False), "transpose") == b"true"
    if geometry._shape not in (None, (columns, rows) if turned else (rows, columns)):
        raise _core.InputError(
            f"The frames' shape is {(rows, columns)}, but the geometry's detector is {geometry._shape}. "
            "Check that the array's axes are view, row and column: ASTRA's needs .transpose(1, 0, 2)."
        )
    frames = {
        name: _mean_frame(value, name, (rows, columns))
        for name, value in given.items()
        if name in ("flat", "dark") and not isinstance(value, str | os.PathLike)
    }
    return _core.Setup(
        columns,
        rows,
        [(name.replace("_", "-"), _text(value, name)) for name, value in given.items() if name not in frames],
        geometry._angles_deg,
        geometry._matrices,
        geometry._vectors,
        frames.get("flat"),
        frames.get("dark"),
        geometry._first_pixel_mm,
    )


def scan_in_array(
    projections: ArrayLike, geometry: Geometry, options: Mapping[str, Any]
) -> tuple[_core.Setup, _core.Images]:
    """The setup for a whole scan's projections, and those as the core reads them in place."""
    array = numbers(projections, "projections")
    views = images(array, "projections", "[view, row, column]")
    return scan_setup(geometry, array.shape[1:], options), views


def _text(value: ArrayLike | Path, name: str) -> bytes:
    """The value as it would be typed. Bytes, as a file's name need not be UTF-8."""
    if isinstance(value, str | bytes | os.PathLike):
        return encoded(value, name)
    if isinstance(value, bool | np.bool_):
        return b"true" if value else b"false"
    array = numbers(value, name)
    if array.ndim > 1:
        raise _core.InputError(
            f"{name}: expected a number, a list of them or text, not the shape {array.shape}."
        )
    return ",".join(map(repr, array.reshape(-1).tolist())).encode()


def encoded(text: Path | bytes, name: str) -> bytes:
    result = os.fsencode(text)
    if b"\0" in result:
        raise _core.InputError(f"{name}: expected text without a null character.")
    keep_as_given(result.decode(errors="replace"))
    return result


def _mean_frame(values: ArrayLike, name: str, shape: tuple[int, int]) -> _core.Images:
    array = numbers(values, name)
    if array.shape[-2:] != shape or array.ndim > 3 or array.size == 0:
        raise _core.InputError(
            f"{name}: its shape is {array.shape}, but a view's is {shape}. "
            "Give one frame or a stack of them, taken with the same detector settings."
        )
    return _core.Images(
        array.reshape(-1, *shape).mean(axis=0, dtype=np.float64, keepdims=True), "float64", False
    )
