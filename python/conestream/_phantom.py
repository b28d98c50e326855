"""Objects whose projections are exact."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._geometry import Geometry
from ._messages import Messages, Progress, reporting
from ._option_types import Integer, Integers, Number, Numbers, Path
from ._setup import _text, encoded, scan_setup
from ._volume import Volume


class Phantom:
    """A sum of ellipsoids, with densities in 1/mm."""

    def __init__(self, name: Path, radius: Number) -> None:
        """`name` is "head", "markers", "shepp-logan" or a phantom file. Its unit length is `radius` mm."""
        self._phantom = _core.Phantom(encoded(os.fspath(name), "name"), float(radius))
        self._arguments = f"{os.fspath(name)!r}, radius={radius}"

    def project(
        self,
        geometry: Geometry,
        shape: Sequence[int],
        *,
        photons: Number | None = None,
        seed: Integer | None = None,
        threads: Integer | None = None,
        progress: Progress = None,
    ) -> NDArray[np.float32]:
        """Exact line integrals through the pixels' centres, on a detector of `shape` (rows, columns).

        `photons` adds Poisson noise, for that many in an unattenuated pixel; the same `seed` gives the same.
        """
        setup = scan_setup(geometry, shape, {"photons": photons, "seed": seed, "threads": threads})
        messages = Messages()
        with reporting(messages, progress) as report:
            views = self._phantom.project(setup, messages.log, report)
        return views

    def sample(
        self,
        size: Integer | Integers,
        spacing: Number | Numbers,
        origin: Numbers | None = None,
        *,
        progress: Progress = None,
    ) -> Volume:
        """The density at the voxels' centres. The arguments are (x, y, z); with no `origin` it is centred."""
        grid: dict[str, Any] = {"size": size, "spacing": spacing, "origin": origin}
        options = [(name, _text(value, name)) for name, value in grid.items() if value is not None]
        with reporting(Messages(), progress) as report:
            return Volume(*self._phantom.sample(options, report))

    def __repr__(self) -> str:
        return f"Phantom({self._arguments})"
