"""Names for types, and small helpers on them."""

import os
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
FileName = str | os.PathLike[str]
Keywords = dict[str, Any]
Columns = str | int | Iterable[str | int]
# A value for each row, in an array, a list or a frame's column.
PerRow = Iterable[Any]
Setting = str | float | bool | Iterable[str | float]


def is_from(value: object, module: str, *names: str) -> bool:
    """Whether `value` is of one of a module's types. If nobody has imported it, it cannot be."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, n) for n in names))


def packed(values: Any, dtype: Any) -> Array:
    """Aligned, in C order, and of this type; copied only if it is not so already."""
    return np.require(values, dtype, ["C", "A"])
