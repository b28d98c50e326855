"""What the views show of their own geometry."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from . import _core
from ._geometry import Geometry
from ._messages import Messages, Progress, reporting
from ._option_types import Unpack
from ._options import EngineOptions, GeometryOptions, InputOptions
from ._setup import scan_in_array


class CalibrateOptions(GeometryOptions, InputOptions, EngineOptions, total=False):
    """What `calibrate` takes."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `calibrate` found. Columns and rows are counted as the options of those names count them."""

    geometry: Geometry = field(repr=False)
    """For the projections as they are, even if they lie sideways."""
    options: dict[str, Any]
    """The keywords that do the same beside the first geometry, such as `transpose` or `axis_column`."""
    axis_column: float
    centre_row: float | None
    """This and `detector_roll`, in degrees, are None where no circle was fitted."""
    detector_roll: float | None
    errors: dict[str, float]
    """The standard errors of those of the three that were fitted."""


def calibrate(
    projections: ArrayLike,
    geometry: Geometry,
    *,
    progress: Progress = None,
    **options: Unpack[CalibrateOptions],
) -> Calibration:
    """Finds what a circle leaves open: transposition, sense of rotation, axis, roll and the source's row.

    Of any other geometry, it finds the axis's column. What is unsure draws a warning. `options` say what the
    values are, such as `flat=` and `dark=`. `progress` is called only at the start and at the end.
    """
    setup, views = scan_in_array(projections, geometry, options)
    messages = Messages()
    with reporting(messages, progress) as report:
        result = _core.calibrate(setup, views, messages.log, report)
    return calibration_from(*result)


def calibration_from(
    geometry: "_core._Geometry", options: Mapping[str, str], values: Mapping[str, tuple[float, float]]
) -> Calibration:
    fitted = {name: value for name, (value, _) in values.items()}
    return Calibration(
        settled_geometry(geometry),
        {name.replace("-", "_"): text == "true" or float(text) for name, text in options.items()},
        fitted["axis_column"],
        fitted.get("centre_row"),
        fitted.get("detector_roll"),
        {name: error for name, (_, error) in values.items() if math.isfinite(error)},
    )


def settled_geometry(parts: "_core._Geometry") -> Geometry:
    lists, angles_deg, matrices = parts
    # A switch has no numbers.
    options = {
        name.replace("-", "_"): values[0] if len(values) == 1 else tuple(values) or True
        for name, values in lists.items()
    }
    return Geometry(options, _angles_deg=angles_deg, _matrices=matrices)
