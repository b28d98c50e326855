"""A picture of a geometry. Only this imports matplotlib."""

from collections.abc import Mapping, Sequence
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._geometry import Geometry
from ._messages import Messages
from ._setup import scan_setup
from ._volume import Volume


def draw(
    geometry: Geometry, shape: Sequence[int], volume: Volume | None, ax: Any, options: Mapping[str, Any]
) -> Any:
    if volume is not None and not isinstance(volume, Volume):
        raise TypeError("volume: expected a conestream.Volume. Wrap an array as Volume(array, spacing).")
    if ax is not None and getattr(ax, "name", None) != "3d":
        raise TypeError('ax: expected axes that were made with projection="3d".')
    messages = Messages()
    listed, (rows, columns), parallel, placed = _core.view_vectors(
        scan_setup(geometry, shape, options), messages.log
    )
    messages.pass_on(stacklevel=4)
    sources, centres, column_steps, row_steps = np.reshape(listed, (-1, 4, 3)).transpose(1, 0, 2)
    half_width, half_height = column_steps[0] * columns / 2, row_steps[0] * rows / 2
    if parallel:
        # Neither end of such a beam has a place, so both are drawn clear of the field.
        reach = 2 * max(np.linalg.norm(half_width), np.linalg.norm(half_height)) * sources
        sources, centres = centres - reach, centres + reach
    signs = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    outline = centres[0] + signs @ np.array([half_width, half_height])
    starts = outline + (sources[0] - centres[0]) if parallel else np.broadcast_to(sources[0], outline.shape)

    if ax is None:
        ax = _new_axes()
    ax.plot(
        *sources.T, ".", color="C1", markersize=3, label="Where the rays come from" if parallel else "Sources"
    )
    ax.plot(
        *centres.T,
        ".",
        color="C0",
        markersize=3,
        label="Detector centres" + ("" if placed else " (distance not known)"),
    )
    ax.plot(*_apart(starts[:4], outline[:4]), color="C1", linewidth=0.6, label="Beam of view 0")
    ax.plot(*outline.T, color="C0", label="Detector of view 0")
    ax.plot(*outline[:2].T, "o-", markevery=[0], color="C3", markersize=5, label="Its row 0, from pixel 0")
    shown = [sources, centres, outline, starts]
    if volume is not None:
        unit = np.array(list(product((0, 1), repeat=3)))
        box = volume.origin + (unit * volume.array.shape[::-1] - 0.5) * volume.spacing
        edges = np.array([pair for pair in combinations(range(8), 2) if (pair[0] ^ pair[1]).bit_count() == 1])
        ax.plot(*_apart(box[edges[:, 0]], box[edges[:, 1]]), color="C2", linewidth=1, label="Volume")
        shown.append(box)
    _frame(ax, np.vstack(shown))
    return ax


def _new_axes() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as cause:
        raise ImportError("Drawing a geometry needs matplotlib. Run: pip install matplotlib") from cause
    return pyplot.figure(layout="constrained").add_subplot(projection="3d")


def _apart(starts: NDArray[Any], ends: NDArray[Any]) -> NDArray[Any]:
    """x, y and z of a line that is broken between these segments."""
    return np.transpose(np.hstack([starts, ends, np.full(starts.shape, np.nan)]).reshape(-1, 3))


def _frame(ax: Any, points_mm: NDArray[Any]) -> None:
    """At one scale along all axes, and not so flat that there is no room for the ticks."""
    low, high = points_mm.min(axis=0), points_mm.max(axis=0)
    sides = 1.05 * np.maximum(high - low, 0.4 * (high - low).max())
    for name, middle, side in zip("xyz", (low + high) / 2, sides, strict=True):
        ax.set(**{f"{name}lim": (middle - side / 2, middle + side / 2), f"{name}label": f"{name} (mm)"})
    ax.set_box_aspect(sides, zoom=0.9)
    ax.locator_params(nbins=4)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncol=2, fontsize="small", frameon=False)
