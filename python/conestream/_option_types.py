"""The types that _options.py is written in."""

import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
elif TYPE_CHECKING:
    from typing_extensions import Unpack as Unpack
else:
    # Checkers bring their own typing_extensions. At run time anything that takes a subscript will do.
    Unpack = list

Path: TypeAlias = str | os.PathLike[str]
Switch: TypeAlias = bool | np.bool_
Integer: TypeAlias = int | np.integer[Any]
Number: TypeAlias = float | np.floating[Any] | np.integer[Any]
Integers: TypeAlias = Sequence[Integer] | NDArray[np.integer[Any]]
Numbers: TypeAlias = Sequence[Number] | NDArray[np.floating[Any] | np.integer[Any]]
