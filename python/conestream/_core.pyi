"""The compiled core, from src/python. Only the exceptions and the version are public."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Progress: TypeAlias = Callable[[int, int], object]
# The voxels, their spacing and their origin.
_Volume: TypeAlias = tuple[NDArray[np.float32], list[float], list[float]]

__version__: str

class Error(RuntimeError): ...
class InputError(Error, ValueError): ...

class Images:
    def __init__(self, array: NDArray[Any], type: str, big_endian: bool, /) -> None: ...

class Log:
    def __init__(self) -> None: ...
    def entries(self) -> list[tuple[bool, str]]: ...

class Setup:
    def __init__(
        self,
        columns: int,
        rows: int,
        options: Sequence[tuple[str, bytes]],
        angles_deg: Sequence[float],
        matrices: Sequence[Sequence[float]],
        vectors: Sequence[Sequence[float]],
        flat: Images | None,
        dark: Images | None,
        first_pixel_mm: Sequence[float] | None,
        /,
    ) -> None: ...

class Stream:
    def __init__(self, setup: Setup, log: Log, /) -> None: ...
    def views(self) -> int: ...
    def push(self, view: int | None, frame: Images, /) -> None: ...
    def snapshot(self) -> _Volume: ...
    def finish(self) -> None: ...

def reconstruct(setup: Setup, views: Images, log: Log, progress: _Progress, /) -> _Volume: ...
def project(
    setup: Setup,
    voxels: Images,
    spacing: Sequence[float],
    origin: Sequence[float],
    log: Log,
    progress: _Progress,
    /,
) -> NDArray[np.float32]: ...
def save(path: bytes, voxels: Images, spacing: Sequence[float], origin: Sequence[float], /) -> None: ...
