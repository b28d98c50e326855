"""Scans that are still being taken."""

import operator
from collections.abc import Sequence

from numpy.typing import ArrayLike

from . import _core
from ._arrays import images, numbers
from ._geometry import Geometry
from ._messages import Messages
from ._option_types import Unpack
from ._options import ReconstructorOptions
from ._setup import scan_setup
from ._volume import Volume


class Reconstructor:
    """Reconstructs by FDK, on threads of its own, as the frames arrive. Safe from several threads."""

    def __init__(
        self, geometry: Geometry, shape: Sequence[int], **options: Unpack[ReconstructorOptions]
    ) -> None:
        """`shape` is a frame's (rows, columns). `options` are as in `reconstruct`, and `keep_frames`."""
        self._messages = Messages()
        stream = _core.Stream(scan_setup(geometry, shape, options), self._messages.log)
        self._views = stream.views()
        self._stream: _core.Stream | None = stream
        self._messages.pass_on()

    @property
    def views(self) -> int:
        """The number of views in the geometry."""
        return self._views

    def push(self, frame: ArrayLike, view: int | None = None) -> None:
        """Copies a frame indexed [row, column], and waits only while the queue is full.

        Views count from 0 and may come in any order; by default this one follows the last that was pushed.
        """
        array = numbers(frame, "frame")
        if array.ndim != 2 or array.size == 0:
            raise _core.InputError(
                f"frame: expected an array indexed [row, column], but its shape is {array.shape}."
            )
        index = None if view is None else operator.index(view)
        self._open_stream().push(index, images(array[None], "frame", "[row, column]"))
        self._messages.pass_on()

    def snapshot(self) -> Volume:
        """A copy of the volume with every frame pushed so far."""
        return Volume(*self._open_stream().snapshot())

    def finish(self) -> Volume:
        """Ends the scan, frees its threads and its device, and gives the volume.

        If views are missing, it warns and weighs the others as a scan of their own.
        """
        stream = self._open_stream()
        stream.finish()
        volume = Volume(*stream.snapshot())
        self._messages.pass_on()
        self._stream = None
        return volume

    def _open_stream(self) -> _core.Stream:
        if (stream := self._stream) is None:
            raise _core.InputError("The scan is finished. Make a new Reconstructor for the next.")
        return stream
