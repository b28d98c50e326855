"""A scan's frames, read from their files when they are indexed."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _core
from ._messages import ScanWarning


class Projections:
    """Indexed [view, row, column] as a NumPy array is, but only what is asked for is read.

    The frames are inverted, transposed, flipped and cropped as the scan's settings say, and not corrected.
    """

    ndim = 3

    def __init__(self, opened: _core.OpenedScan) -> None:
        self._opened = opened

    @property
    def shape(self) -> tuple[int, int, int]:
        """Views, rows and columns."""
        return self._opened.shape()

    @property
    def dtype(self) -> np.dtype[Any]:
        """The stored type, for counts that need no scaling or inverting; otherwise float32."""
        return np.dtype(self._opened.type_name())

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return (self[view] for view in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        needed, key_among_needed = _narrowed(key, self.shape)
        return self._read(*needed)[key_among_needed]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("The projections are in files, so an array of them is always a copy.")
        if names := ", ".join(f"`{name.replace('-', '_')}`" for name in self._opened.further_corrections()):
            warnings.warn(
                f"The scan's options {names} are not applied to its projections. Use its own `reconstruct`, "
                "or take `projections[:]` and give them again.",
                ScanWarning,
                stacklevel=2,
            )
        return np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return f"<Projections of shape {self.shape}, {self.dtype}>"

    def _read(
        self, views: NDArray[np.intp], rows: NDArray[np.intp], columns: NDArray[np.intp]
    ) -> NDArray[Any]:
        """Each list of indices ascends."""
        block = np.empty((len(views), len(rows), len(columns)), self.dtype)
        if block.size == 0:
            return block
        part = np.empty((rows[-1] - rows[0] + 1, columns[-1] - columns[0] + 1), np.float32)
        wanted = ... if part.shape == block.shape[1:] else np.ix_(rows - rows[0], columns - columns[0])
        for frame, view in zip(block, views.tolist(), strict=True):
            self._opened.read(view, int(rows[0]), int(columns[0]), part)
            if block.dtype.kind != "f" and block.itemsize > 2:
                # As a float32, the type's greatest value is rounded up and out of its range.
                np.minimum(part, np.nextafter(np.float32(np.iinfo(block.dtype).max), np.float32(0)), out=part)
            frame[...] = part[wanted]
        return block


def _narrowed(key: Any, shape: tuple[int, ...]) -> tuple[list[NDArray[np.intp]], tuple[Any, ...]]:
    """The indices that `key` touches along each axis, and the key that picks the same from just those."""
    # NumPy refuses a bad key in its own words.
    np.broadcast_to(False, shape)[key]
    entries: list[Any] = []
    for entry in key if isinstance(key, tuple) else (key,):
        is_mask = np.ndim(entry) > 0 and np.asarray(entry).dtype == bool
        entries += np.nonzero(entry) if is_mask else [entry]

    def takes_an_axis(entry: Any) -> bool:
        return entry is not None and entry is not ... and np.asarray(entry).dtype != bool

    needed = [np.arange(side) for side in shape]
    axis = 0
    for place, entry in enumerate(entries):
        if entry is ...:
            axis += len(shape) - sum(map(takes_an_axis, entries))
        elif isinstance(entry, slice):
            entries[place] = slice(None, None, 1 if entry.indices(shape[axis])[2] > 0 else -1)
            needed[axis] = needed[axis][entry][entries[place]]
            axis += 1
        elif takes_an_axis(entry):
            chosen = needed[axis][np.asarray(entry, np.intp)]
            needed[axis] = np.unique(chosen)
            entries[place] = np.searchsorted(needed[axis], chosen)
            axis += 1
    return needed, tuple(entries)
