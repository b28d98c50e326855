"""Slices in any plane, straight from the views."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _core
from ._arrays import numbers
from ._geometry import Geometry
from ._messages import Messages, Progress, reporting
from ._option_types import Integer, Integers, Numbers, Unpack
from ._options import CalibrationOptions, EngineOptions, FilterOptions, GeometryOptions, InputOptions
from ._setup import scan_in_array


class SliceOptions(
    GeometryOptions, CalibrationOptions, InputOptions, FilterOptions, EngineOptions, total=False
):
    """What `render_slice` takes."""

    plane: ArrayLike | None
    """The slice's centre, one column's step and one row's step, each (x, y, z) in millimetres."""
    camera: Numbers | None
    """In place of `plane`: the degrees about and up the axis from which the field's centre is seen."""
    image_size: Integer | Integers | None
    """Pixels, as (columns, rows) or one number for both (default: enough for the field of view)."""


@dataclass(frozen=True, eq=False)
class Slice:
    """Values in 1/mm on a plane."""

    array: NDArray[np.float32]
    """Indexed [row, column]."""
    plane: NDArray[np.float64]
    """The array's centre, one column's step and one row's step, each (x, y, z) in millimetres."""

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.array, dtype) if copy is None else np.array(self.array, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Slice of shape {self.array.shape}, plane {self.plane.round(6).tolist()}>"


def render_slice(
    projections: ArrayLike, geometry: Geometry, *, progress: Progress = None, **options: Unpack[SliceOptions]
) -> Slice:
    """Reconstructs one plane by FDK, with no volume between; by default the central one across the axis.

    `options` are those of `conestream render` for a slice. `progress` is as in `reconstruct`.
    """
    setup, views = scan_in_array(projections, geometry, flat_plane(options))
    messages = Messages()
    with reporting(messages, progress) as report:
        values, plane = _core.render_slice(setup, views, messages.log, report)
    return Slice(values[0], np.array(plane))


def flat_plane(options: Mapping[str, Any]) -> Mapping[str, Any]:
    """With a `plane` of three vectors as the nine numbers that the core takes."""
    plane = options.get("plane")
    if plane is None or isinstance(plane, str):
        return options
    return {**options, "plane": numbers(plane, "plane").reshape(-1)}
