"""Variables that share no output have one colour, and one evaluation gives all their differences
(Curtis, Powell and Reid, 1974).
"""

import numpy as np

from hdeoo._types import Indices
from hdeoo.methods.auto.numerics.matrices import ByColumns


def colours_of(pattern: ByColumns, most: int) -> Indices | None:
    """Greedily, the fullest column first. None if more than `most` colours are needed."""
    outputs, n = pattern.shape
    if np.bincount(pattern.indices, minlength=1).max() > most:
        return None
    taken, colours = [0] * outputs, np.zeros(n, np.int64)  # a bit for each colour
    starts, all_rows = pattern.indptr.tolist(), pattern.indices.tolist()
    for column in np.argsort(-np.diff(pattern.indptr), kind="stable").tolist():
        rows, used = all_rows[starts[column] : starts[column + 1]], 0
        for row in rows:
            used |= taken[row]
        first_free = ~used & (used + 1)
        if first_free.bit_length() > most:
            return None
        colours[column] = first_free.bit_length() - 1
        for row in rows:
            taken[row] |= first_free
    return colours
