"""Scans in files."""

import glob
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._calibration import CalibrateOptions, Calibration, calibration_from, settled_geometry
from ._geometry import Geometry
from ._keywords import begin_call
from ._messages import Messages, Progress, reporting
from ._option_types import Path, Unpack
from ._options import ReconstructOptions
from ._projections import Projections
from ._setup import _text, encoded
from ._slice import Slice, SliceOptions, flat_plane
from ._volume import Volume


class OpenOptions(ReconstructOptions, total=False):
    """What `open_scan` takes."""

    geometry: Path | None
    """RTK XML, ASTRA vectors, 3×4 matrices, a projtable.txt, a plastimatch folder or a scan file."""


class Scan:
    """A scan in files, from `open_scan`. Its methods read it as the command does, a few views at a time.

    Their options go over those that it was opened with, and those over the scan's own settings.
    """

    def __init__(self, opened: _core.OpenedScan, name: str) -> None:
        self._opened = opened
        self._name = name
        self._geometry: Geometry | None = None

    @property
    def projections(self) -> Projections:
        """The frames as a lazy array, indexed [view, row, column]."""
        return Projections(self._opened)

    @property
    def flat(self) -> NDArray[np.float32] | None:
        """The mean flat, laid out as a frame is. Where the scan states only air's level, that everywhere."""
        return _read_only_frame(self._opened.flat())

    @property
    def dark(self) -> NDArray[np.float32] | None:
        """The mean dark, likewise. It is zeros where nothing else would show that floats are counts."""
        return _read_only_frame(self._opened.dark())

    @property
    def geometry(self) -> Geometry:
        """That of `projections`. What the scan leaves to be found, such as its axis, is found once."""
        if self._geometry is None:
            begin_call(scan_in_files=True)
            messages = Messages()
            parts = self._opened.geometry(messages.log)
            messages.pass_on()
            self._geometry = settled_geometry(parts)
        return self._geometry

    def reconstruct(self, *, progress: Progress = None, **options: Unpack[ReconstructOptions]) -> Volume:
        """The volume that `conestream reconstruct` gives. The arguments are as in `reconstruct`."""
        messages = Messages()
        with reporting(messages, progress) as report:
            result = self._opened.reconstruct(_file_options(options), messages.log, report)
        return Volume(*result)

    def render_slice(self, *, progress: Progress = None, **options: Unpack[SliceOptions]) -> Slice:
        """The slice that `conestream render` gives. The arguments are as in `render_slice`."""
        messages = Messages()
        with reporting(messages, progress) as report:
            values, plane = self._opened.render_slice(
                _file_options(flat_plane(options)), messages.log, report
            )
        return Slice(values[0], np.array(plane))

    def calibrate(self, *, progress: Progress = None, **options: Unpack[CalibrateOptions]) -> Calibration:
        """What `--calibrate` finds, as in `calibrate`. The scan itself stays as it is."""
        messages = Messages()
        with reporting(messages, progress) as report:
            result = self._opened.calibrate(_file_options(options), messages.log, report)
        return calibration_from(*result)

    def __repr__(self) -> str:
        views, rows, columns = self._opened.shape()
        return f"<Scan {self._name!r}: {self._opened.kind()}, {views} views of {columns}×{rows}>"


def open_scan(path: Path, **options: Unpack[OpenOptions]) -> Scan:
    """Opens a stack, a folder, a glob, a scanner's folder or a scan file, as `conestream reconstruct` does.

    `options` are that command's, such as `sod=300` or `flat="flats"`. Only the flats and darks are read now.
    """
    messages = Messages()
    settings = _file_options(options)
    opened = _core.OpenedScan(_from_any_folder(path), settings, messages.log)
    messages.pass_on()
    return Scan(opened, os.fsdecode(path))


def _from_any_folder(path: Path) -> bytes:
    """The path or glob in a form that outlasts a change of the working folder."""
    name = encoded(os.fspath(path), "path")
    if not name:
        raise _core.InputError("path: it is empty. Name a stack, a folder, a glob or a scan file.")
    if os.path.lexists(name):
        return os.path.join(os.getcwdb(), name)
    return os.path.join(glob.escape(os.getcwdb()), os.path.expanduser(name))


def _file_options(options: Mapping[str, Any]) -> list[tuple[str, bytes]]:
    begin_call(scan_in_files=True)
    given = {name: value for name, value in options.items() if value is not None}
    for name in ("geometry", "angles", "flat", "dark"):
        if not isinstance(given.get(name, ""), str | bytes | os.PathLike):
            raise _core.InputError(
                f"{name}: a scan in files takes a path here. For an array or a Geometry of your own, give "
                "the scan's `projections` to the module's function, such as `conestream.reconstruct`."
            )
    return [(name.replace("_", "-"), _text(value, name)) for name, value in given.items()]


def _read_only_frame(frames: NDArray[np.float32] | None) -> NDArray[np.float32] | None:
    """A change to it would not reach the scan's methods."""
    if frames is None:
        return None
    frame: NDArray[np.float32] = frames[0]
    frame.flags.writeable = False
    return frame
