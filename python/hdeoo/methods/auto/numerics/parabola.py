from collections.abc import Sequence

import numpy as np

from hdeoo._types import Floats


def parabola_vertex(x: Sequence[Floats], f: Sequence[Floats | float]) -> Floats:
    """Returns the minimiser of the parabola through three ascending points, or NaN if none."""
    left, right = (f[1] - f[0]) / (x[1] - x[0]), (f[2] - f[1]) / (x[2] - x[1])
    vertex = 0.5 * (x[0] + x[1]) - 0.5 * left * (x[2] - x[0]) / (right - left)
    return np.where(right > left, vertex, np.nan)
