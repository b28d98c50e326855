"""Volumes in files."""

import os

from . import _core
from ._option_types import Path
from ._setup import encoded
from ._volume import Volume


def read_volume(path: Path) -> Volume:
    """Reads a file, or a folder or glob of slices, as float32, with its axes turned to the world's.

    A file that records no position is centred, and one that records no spacing has voxels of 1 mm.
    """
    return Volume(*_core.read_volume(encoded(os.fspath(path), "path")))
