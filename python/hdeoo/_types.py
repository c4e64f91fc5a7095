"""Type aliases used across the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
# Dicts and lists of arrays, numbers and strings: what a checkpoint can hold.
Tree: TypeAlias = dict[str, Any]
# The values of the first rows asked for, and the exception that cut them short, if any.
Outcome: TypeAlias = tuple[Floats, BaseException | None]
