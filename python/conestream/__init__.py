"""Streaming cone-beam CT reconstruction on NumPy arrays.

Lengths are millimetres, angles are degrees and volumes hold 1/mm. Projections are indexed
[view, row, column] and volumes [z, y, x]. Options are the command line's, with underscores for dashes.
"""

from ._batch import project, reconstruct
from ._calibration import Calibration, calibrate
from ._core import Error, InputError, __version__
from ._geometry import Geometry
from ._messages import ScanWarning
from ._phantom import Phantom
from ._projector import Projector
from ._scan import Scan, open_scan
from ._slice import Slice, render_slice
from ._streaming import Reconstructor
from ._volume import Volume
from ._volume_file import read_volume

__all__ = [
    "Calibration",
    "Error",
    "Geometry",
    "InputError",
    "Phantom",
    "Projector",
    "Reconstructor",
    "Scan",
    "ScanWarning",
    "Slice",
    "Volume",
    "__version__",
    "calibrate",
    "open_scan",
    "project",
    "read_volume",
    "reconstruct",
    "render_slice",
]
