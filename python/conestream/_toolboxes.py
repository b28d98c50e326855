"""ASTRA's and TIGRE's geometries as vectors for each view. Neither is imported."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import numbers
from ._core import InputError
from ._options import VolumeOptions

Floats = NDArray[np.float64]


class Views(NamedTuple):
    # Indexed [view, vector, axis]: the source or the rays' direction, the detector's centre and its steps.
    vectors: Floats
    parallel: bool
    shape: tuple[int, int]
    grid: VolumeOptions


_ASTRA_TYPES = {"cone": 3, "parallel3d": 3, "fanflat": 2, "parallel": 2}


def astra_views(proj_geom: Mapping[str, Any], vol_geom: Mapping[str, Any] | None) -> Views:
    if not isinstance(proj_geom, Mapping):
        raise TypeError(f"proj_geom: expected create_proj_geom's dict, not {type(proj_geom).__name__}.")
    kind = str(proj_geom.get("type"))
    dimensions = _ASTRA_TYPES.get(kind.removesuffix("_vec"))
    if dimensions is None:
        raise InputError(
            f"proj_geom: its type is {kind}. Expected {', '.join(_ASTRA_TYPES)} or the _vec form of one."
        )
    get = _Fields(proj_geom, "proj_geom")
    parallel = kind.startswith("parallel")
    if dimensions == 3:
        shape = get.count("DetectorRowCount"), get.count("DetectorColCount")
    else:
        shape = 1, get.count("DetectorCount")

    if not kind.endswith("_vec"):
        angles = get.array("ProjectionAngles", (-1,))
        pitches = ["DetectorSpacingX", "DetectorSpacingY"] if dimensions == 3 else ["DetectorWidth"] * 2
        at_zero = np.zeros((4, 3))
        at_zero[0, 1] = -1 if parallel else -get.number("DistanceOriginSource")
        at_zero[1, 1] = 0 if parallel else get.number("DistanceOriginDetector")
        at_zero[2, 0], at_zero[3, 2] = map(get.number, pitches)
        vectors = _turned(at_zero, 2, angles)
    elif dimensions == 3:
        vectors = get.array("Vectors", (-1, 12)).reshape(-1, 4, 3)
    else:
        in_plane = get.array("Vectors", (-1, 6)).reshape(-1, 3, 2)
        vectors = np.zeros((len(in_plane), 4, 3))
        vectors[:, :3, :2] = in_plane
        vectors[:, 3, 2] = np.linalg.norm(in_plane[:, 2], axis=1)
    if dimensions == 2:
        # In two dimensions, but not in three, the rows of ASTRA's images run against y.
        vectors[..., 1] *= -1
    return Views(vectors, parallel, shape, {} if vol_geom is None else _astra_grid(vol_geom, dimensions))


def _astra_grid(vol_geom: Mapping[str, Any], dimensions: int) -> VolumeOptions:
    if not isinstance(vol_geom, Mapping):
        raise TypeError(f"vol_geom: expected create_vol_geom's dict, not {type(vol_geom).__name__}.")
    if ("GridSliceCount" in vol_geom) != (dimensions == 3):
        raise InputError(f"vol_geom: expected one in {dimensions} dimensions, as proj_geom is.")
    get = _Fields({**vol_geom, **vol_geom.get("option", {})}, "vol_geom")
    size = np.array([get.count(f"Grid{side}Count") for side in ("Col", "Row", "Slice")[:dimensions]])
    low, high = (
        np.array([get.number(f"Window{end}{'XYZ'[axis]}", half * count) for axis, count in enumerate(size)])
        for end, half in (("Min", -0.5), ("Max", 0.5))
    )
    spacing, centre = (high - low) / size, (high + low) / 2
    if dimensions == 3:
        return _grid(size, spacing, centre)
    return _grid(np.append(size, 1), np.append(spacing, spacing[0]), np.array([centre[0], -centre[1], 0]))


def tigre_views(geo: object, angles: ArrayLike) -> Views:
    get = _Fields({name: getattr(geo, name) for name in _TIGRE_FIELDS if hasattr(geo, name)}, "geo")
    mode = getattr(geo, "mode", None) or "cone"
    if mode not in ("cone", "parallel"):
        raise InputError(f'geo: its mode is {mode}. Expected "cone" or "parallel".')
    euler = numbers(angles, "angles").astype(np.float64)
    if euler.ndim == 0 or euler.shape[1:] not in ((), (3,)) or euler.size == 0:
        raise InputError(f"angles: expected the shape (views,) or (views, 3), not {euler.shape}.")
    if euler.ndim == 1:
        euler = np.outer(euler, [1, 0, 0])
    views = len(euler)

    # TIGRE lists (row, column) and (z, y, x), but the detector's turns as about x, y and z.
    rows, columns = get.array("nDetector", (2,))
    vectors = np.zeros((views, 4, 3))
    vectors[:, 3, 2], vectors[:, 2, 1] = get.array("dDetector", (2,))
    for axis, turns in enumerate(get.for_each_view("rotDetector", views, 3, 0).T):
        vectors = _turned(vectors, axis, turns)
    sod = get.for_each_view("DSO", views, 1)[:, 0]
    vectors[:, 0, 0] = -1 if mode == "parallel" else sod
    vectors[:, 1, 0] = sod - get.for_each_view("DSD", views, 1)[:, 0]
    vectors[:, 1, 1:] = get.for_each_view("offDetector", views, 2, 0)[:, ::-1]
    for axis, turns in zip((2, 1, 2), euler.T[::-1], strict=True):
        vectors = _turned(vectors, axis, turns)

    sideways = _turned(np.array([[0.0, 1, 0]]), 2, euler[:, 0])[:, 0]
    shift = (
        get.for_each_view("COR", views, 1, 0) * sideways
        - get.for_each_view("offOrigin", views, 3, 0)[:, ::-1]
    )
    vectors[:, 1] += shift
    if mode == "cone":
        vectors[:, 0] += shift
    grid = _grid(get.array("nVoxel", (3,))[::-1], get.array("dVoxel", (3,))[::-1], np.zeros(3))
    return Views(vectors, mode == "parallel", (int(rows), int(columns)), grid)


_TIGRE_FIELDS = "DSO DSD COR nDetector dDetector offDetector rotDetector nVoxel dVoxel offOrigin".split()


def _grid(size: NDArray[Any], spacing_mm: Floats, centre_mm: Floats) -> VolumeOptions:
    return {
        "size": tuple(map(int, size)),
        "spacing": tuple(spacing_mm.tolist()),
        "origin": tuple((centre_mm - (size - 1) / 2 * spacing_mm).tolist()),
    }


def _turned(vectors: Floats, axis: int, angles_rad: Floats) -> Floats:
    """Each view's vectors, turned about a world axis by that view's angle."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    cosine, sine = np.cos(angles_rad)[:, None], np.sin(angles_rad)[:, None]
    result: Floats = np.broadcast_to(vectors, (len(angles_rad), *vectors.shape[-2:])).copy()
    result[..., first] = cosine * vectors[..., first] - sine * vectors[..., second]
    result[..., second] = sine * vectors[..., first] + cosine * vectors[..., second]
    return result


class _Fields:
    """Reads another tool's fields, and names the one that is wrong."""

    def __init__(self, values: Mapping[str, Any], owner: str) -> None:
        self._values = values
        self._owner = owner

    def array(self, name: str, shape: tuple[int, ...], default: float | None = None) -> Floats:
        """A side of -1 is the number of views."""
        array = self._any_array(name, default)
        fits = array.ndim == len(shape) and all(
            side in (-1, got) for side, got in zip(shape, array.shape, strict=True)
        )
        if not fits or array.size == 0:
            expected = str(shape).replace("-1", "views")
            raise InputError(f"{self._owner}: {name} has the shape {array.shape}. Expected {expected}.")
        return array

    def number(self, name: str, default: float | None = None) -> float:
        return float(self.array(name, (), default))

    def count(self, name: str) -> int:
        return int(self.number(name))

    def for_each_view(self, name: str, views: int, width: int, default: float | None = None) -> Floats:
        """Of the shape (views, width), from that or from one view's numbers."""
        array = self._any_array(name, default)
        if width == 1 and array.shape == (views,):
            array = array[:, None]
        if array.shape not in ((width,), (1, width), (views, width)) and (
            array.ndim or (width > 1 and array != 0)
        ):
            raise InputError(
                f"{self._owner}: {name} has the shape {array.shape}. Expected {width} "
                f"number{'s' * (width > 1)}, or as many for each of the {views} angles."
            )
        return np.broadcast_to(array, (views, width))

    def _any_array(self, name: str, default: float | None) -> Floats:
        value = self._values.get(name)
        if value is None and (value := default) is None:
            raise InputError(f"{self._owner}: it has no {name}. Set that, as the other tool needs it too.")
        array = numbers(value, f"{self._owner}: {name}").astype(np.float64)
        if not np.isfinite(array).all():
            raise InputError(f"{self._owner}: {name} is not finite. Correct it.")
        return array
