"""Whole scans."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._geometry import Geometry
from ._messages import Messages, Progress, reporting
from ._option_types import Unpack
from ._options import ProjectOptions, ReconstructOptions
from ._setup import scan_in_array, scan_setup
from ._volume import Volume


def reconstruct(
    projections: ArrayLike,
    geometry: Geometry,
    *,
    progress: Progress = None,
    **options: Unpack[ReconstructOptions],
) -> Volume:
    """Reconstructs projections indexed [view, row, column], reading them in place.

    `options` are those of `conestream reconstruct`, such as `size=256`, `filter="hann"` or `method="sart"`;
    `flat` and `dark` also take arrays. `progress=True` shows a bar; a `progress(done, total)` is called in
    this thread, and may raise to end the run.
    """
    setup, views = scan_in_array(projections, geometry, options)
    messages = Messages()
    with reporting(messages, progress) as report:
        result = _core.reconstruct(setup, views, messages.log, report)
    return Volume(*result)


def project(
    volume: Volume,
    geometry: Geometry,
    shape: Sequence[int],
    *,
    progress: Progress = None,
    **options: Unpack[ProjectOptions],
) -> NDArray[np.float32]:
    """The volume's line integrals, indexed [view, row, column], on a detector of `shape` (rows, columns).

    `options` are the geometry's and the engine's, such as `backend="cpu"`; `water=0.02` converts Hounsfield
    units to 1/mm. `progress` is as in `reconstruct`.
    """
    if not isinstance(volume, Volume):
        raise TypeError("volume: expected a conestream.Volume. Wrap an array as Volume(array, spacing).")
    setup = scan_setup(geometry, shape, options)
    messages = Messages()
    with reporting(messages, progress) as report:
        views = _core.project(setup, volume._images(), volume.spacing, volume.origin, messages.log, report)
    return views
