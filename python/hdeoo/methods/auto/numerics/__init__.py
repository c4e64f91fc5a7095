"""The arithmetic that searches share. Nothing here evaluates or schedules."""

import numpy as np

from hdeoo._types import Floats

# Beyond so many variables, a full matrix takes longer to learn and to use than it saves.
LARGEST_FULL_MATRIX = 200
HUGE = 1e300  # gains and gaps are capped here, so that they can still be added up
TINY = 1e-300
EPSILON = 2.0**-52


def finite(numbers: Floats) -> Floats:
    """As `np.nan_to_num`, which takes five times as long where there is nothing to do."""
    return numbers if np.isfinite(numbers).all() else np.nan_to_num(numbers)
