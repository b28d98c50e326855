"""Streaming cone-beam CT reconstruction on NumPy arrays.

Lengths are millimetres, angles are degrees and volumes hold 1/mm. Projections are indexed
[view, row, column] and volumes [z, y, x]. Options are the command line's, with underscores for dashes.
"""

from ._batch import project, reconstruct
from ._core import Error, InputError, __version__
from ._geometry import Geometry
from ._messages import ScanWarning
from ._streaming import Reconstructor
from ._volume import Volume

__all__ = [
    "Error",
    "Geometry",
    "InputError",
    "Reconstructor",
    "ScanWarning",
    "Volume",
    "__version__",
    "project",
    "reconstruct",
]
