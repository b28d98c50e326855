"""Arrays on their way to the compiled core."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core


def numbers(values: ArrayLike, name: str) -> NDArray[Any]:
    """An array of a type that the core reads. Only booleans and half and extended floats are copied."""
    try:
        array = np.asarray(values)
    except ValueError as cause:
        raise _core.InputError(f"{name}: expected an array with rows of one length.") from cause
    if array.dtype.kind not in "buif":
        raise _core.InputError(f"{name}: expected real numbers, not {array.dtype}.")
    if array.dtype.kind == "b" or (array.dtype.kind == "f" and array.itemsize not in (4, 8)):
        return array.astype(np.float32)
    return array


def images(array: NDArray[Any], name: str, axes: str) -> _core.Images:
    """Lends a three-dimensional array to the core, whatever its strides."""
    if array.ndim != 3 or array.size == 0:
        raise _core.InputError(f"{name}: expected an array indexed {axes}, but its shape is {array.shape}.")
    return _core.Images(array, array.dtype.name, not array.dtype.isnative)
