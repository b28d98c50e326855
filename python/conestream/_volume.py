"""Voxels and their place in the world."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _core
from ._arrays import images, numbers
from ._option_types import Path
from ._setup import encoded

if TYPE_CHECKING:
    import SimpleITK

Triple = tuple[float, float, float]


class Volume:
    """`array` is indexed [z, y, x]. `spacing` and `origin`, the first voxel's centre, are (x, y, z) in mm."""

    array: NDArray[Any]
    spacing: Triple
    origin: Triple

    def __init__(
        self, array: ArrayLike, spacing: float | Sequence[float], origin: Sequence[float] | None = None
    ) -> None:
        """Keeps the array without copying it. With no `origin` the volume is centred."""
        self.array = numbers(array, "array")
        self._images()
        steps = numbers(spacing, "spacing").astype(np.float64)
        if steps.shape not in ((), (3,)) or not (np.isfinite(steps) & (steps > 0)).all():
            raise _core.InputError(f"spacing: expected one or three numbers above 0, not {spacing}.")
        steps = np.broadcast_to(steps, 3)
        centred = -0.5 * (np.array(self.array.shape[::-1]) - 1) * steps
        first = centred if origin is None else numbers(origin, "origin").astype(np.float64)
        if first.shape != (3,) or not np.isfinite(first).all():
            raise _core.InputError(f"origin: expected three finite numbers, not {origin}.")
        self.spacing = tuple(steps.tolist())
        self.origin = tuple(first.tolist())

    def save(self, path: Path) -> None:
        """Writes float32 voxels in the format that the extension names, as `--output` does."""
        _core.save(encoded(path, "path"), self._images(), self.spacing, self.origin)

    @classmethod
    def from_sitk(cls, image: SimpleITK.Image) -> Volume:
        """A copy in the same place. Axes that are reversed or exchanged are turned to the world's."""
        import SimpleITK

        if not isinstance(image, SimpleITK.Image):
            raise TypeError(f"image: expected a SimpleITK.Image, not {type(image).__name__}.")
        source: Any = image  # Its methods have no annotations.
        if source.GetDimension() != 3 or source.GetNumberOfComponentsPerPixel() != 1:
            raise _core.InputError(
                f"image: expected three dimensions and one value a voxel, not {source.GetDimension()} and "
                f"{source.GetNumberOfComponentsPerPixel()}. "
                "See SimpleITK's JoinSeries and VectorIndexSelectionCast."
            )
        world_from_index = np.reshape(source.GetDirection(), (3, 3))
        axes = np.abs(world_from_index).argmax(axis=1)
        signs = np.sign(world_from_index[range(3), axes])
        # Wide enough for directions that a file has rounded.
        if np.abs(world_from_index - signs[:, None] * np.eye(3)[axes]).max() > 1e-4:
            raise _core.InputError(
                "image: its axes are oblique. Resample it along the world's axes with SimpleITK.Resample."
            )
        array = SimpleITK.GetArrayFromImage(image).T.transpose(axes)
        spacing = np.array(source.GetSpacing())[axes]
        origin = source.GetOrigin() - (signs < 0) * (np.array(array.shape) - 1) * spacing
        array = np.flip(array, tuple(np.flatnonzero(signs < 0))).T
        return cls(np.ascontiguousarray(array), spacing.tolist(), origin.tolist())

    def to_sitk(self) -> SimpleITK.Image:
        """A copy in the same place, of the same type."""
        import SimpleITK

        array = numbers(self.array, "array")
        image = SimpleITK.GetImageFromArray(np.asarray(array, array.dtype.newbyteorder("=")), isVector=False)
        target: Any = image
        target.SetSpacing(self.spacing)
        target.SetOrigin(self.origin)
        return image

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is None:
            return np.asarray(self.array, dtype)
        return np.array(self.array, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Volume of shape {self.array.shape}, spacing {self.spacing}, origin {self.origin}>"

    def _repr_png_(self) -> bytes:
        """For notebooks: the three central planes, as `--preview` draws them."""
        array = numbers(self.array, "array")
        planes = [
            np.moveaxis(array, axis, 0)[side // 2].astype(np.float32) for axis, side in enumerate(array.shape)
        ]
        lowest = min(plane.min(where=np.isfinite(plane), initial=np.inf) for plane in planes)
        black = lowest if np.isfinite(lowest) else 0
        xy, xz, yz = (
            images(np.where(np.isfinite(plane), plane, black)[None], "array", "[z, y, x]") for plane in planes
        )
        return _core.preview_png(xy, xz, yz, self.spacing)

    def _images(self) -> _core.Images:
        return images(numbers(self.array, "array"), "array", "[z, y, x]")
