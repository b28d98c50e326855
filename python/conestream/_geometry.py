"""Where each view was taken from."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import numbers
from ._core import InputError
from ._option_types import Path as Path
from ._option_types import Unpack
from ._options import GeometryOptions, VolumeOptions
from ._toolboxes import Views, astra_views, tigre_views

if TYPE_CHECKING:
    from ._volume import Volume

Pixel = float | Sequence[float]


@dataclass(frozen=True, eq=False)
class Geometry:
    """A scan's geometry, made by one of the class methods. The detector's size comes with the frames."""

    _options: Mapping[str, Any] = field(default_factory=dict)
    _angles_deg: Sequence[float] = field(default=(), repr=False)
    _matrices: Sequence[Sequence[float]] = field(default=(), repr=False)
    _vectors: Sequence[Sequence[float]] = field(default=(), repr=False)
    _first_pixel_mm: tuple[float, float] | None = None
    # The detector's, and the volume's grid, where another tool's geometry gave them.
    _shape: tuple[int, int] | None = field(default=None, repr=False)
    _grid: VolumeOptions | None = field(default=None, repr=False)

    @classmethod
    def circle(
        cls,
        *,
        pixel: Pixel,
        sod: float | None = None,
        sdd: float | None = None,
        parallel: bool = False,
        views: int | None = None,
        arc: float | None = None,
        start: float | None = None,
        angles: ArrayLike | None = None,
        axis_column: float | Literal["auto"] | None = None,
        centre_row: float | None = None,
        detector_roll: float | None = None,
    ) -> Geometry:
        """A circle about z, as the command line's options of the same names give it.

        `pixel` is the pitch of columns and rows. Give `sod` and `sdd`, or `parallel`. The views are equal
        steps over `arc` degrees, the end excluded, or lie at `angles`, in degrees.
        """
        beam = dict(sod=sod, sdd=sdd, parallel=parallel or None, views=views, arc=arc, start=start)
        panel = dict(pixel=pixel, axis_column=axis_column, centre_row=centre_row, detector_roll=detector_roll)
        listed = () if angles is None else _for_each_view(angles, "angles", ()).tolist()
        return cls({**beam, **panel}, _angles_deg=listed)

    @classmethod
    def from_matrices(cls, matrices: ArrayLike) -> Geometry:
        """A 3×4 matrix for each view, from world millimetres to (column, row), of any scale and sign."""
        return cls(_matrices=_for_each_view(matrices, "matrices", (3, 4)).reshape(-1, 12).tolist())

    @classmethod
    def from_vectors(cls, vectors: ArrayLike, *, parallel: bool = False) -> Geometry:
        """ASTRA's `cone_vec` rows, or with `parallel` its `parallel3d_vec` rows, in millimetres."""
        return cls(
            {"parallel": parallel or None}, _vectors=_for_each_view(vectors, "vectors", (12,)).tolist()
        )

    @classmethod
    def from_file(
        cls, path: Path, *, pixel: Pixel | None = None, origin: Sequence[float] | None = None
    ) -> Geometry:
        """Anything that `--geometry` takes. The file is read when the geometry is used.

        An RTK file leaves two things to the images' header: their spacing, given here as `pixel`, and their
        `origin`, without which they are taken as centred.
        """
        options = {"geometry": os.path.abspath(path), "pixel": pixel}
        if origin is None:
            return cls(options)
        place = numbers(origin, "origin")
        if place.shape not in ((2,), (3,)) or not np.isfinite(place).all():
            raise InputError(
                f"origin: expected the first pixel's two coordinates in millimetres, not {origin}."
            )
        return cls(options, _first_pixel_mm=(float(place[0]), float(place[1])))

    @classmethod
    def from_astra(cls, proj_geom: Mapping[str, Any], vol_geom: Mapping[str, Any] | None = None) -> Geometry:
        """ASTRA's `cone`, `parallel3d`, `fanflat` or `parallel` geometry, or its `_vec` form, in millimetres.

        Pass its projections as `data.transpose(1, 0, 2)`, or a sinogram as `data[:, None]`. `vol_geom` gives
        `grid`.
        """
        return cls._from_views(astra_views(proj_geom, vol_geom))

    @classmethod
    def from_tigre(cls, geo: object, angles: ArrayLike) -> Geometry:
        """TIGRE's geometry, with its angles in radians: one for each view, or three (ZYZ).

        Its arrays need no change. The world's origin is the centre of its volume, which gives `grid`.
        """
        return cls._from_views(tigre_views(geo, angles))

    @classmethod
    def _from_views(cls, views: Views) -> Geometry:
        listed = cls.from_vectors(views.vectors.reshape(-1, 12), parallel=views.parallel)
        return replace(listed, _shape=views.shape, _grid=views.grid)

    @property
    def grid(self) -> VolumeOptions:
        """The `size`, `spacing` and `origin` of ASTRA's or TIGRE's volume, for `**grid`; else empty."""
        return self._grid.copy() if self._grid else {}

    def plot(
        self,
        shape: Sequence[int] | None = None,
        *,
        volume: Volume | None = None,
        ax: Any = None,
        **options: Unpack[GeometryOptions],
    ) -> Any:
        """Draws the sources, the first view's beam and `volume`'s box with matplotlib, and gives the 3D axes.

        `shape` is the detector's (rows, columns), which ASTRA's and TIGRE's geometries know themselves.
        """
        from ._drawing import draw

        if shape is None and (shape := self._shape) is None:
            raise InputError(
                "shape: this geometry does not hold the detector's size. Give its (rows, columns)."
            )
        return draw(self, shape, volume, ax, options)


def _for_each_view(values: ArrayLike, name: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
    array = numbers(values, name)
    if array.ndim != len(shape) + 1 or array.shape[1:] != shape or array.size == 0:
        expected = ", ".join(["views", *map(str, shape)])
        raise InputError(f"{name}: expected the shape ({expected}), not {array.shape}.")
    return array.astype(np.float64)
