"""Sparse matrices as plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdeoo._kernels.program_interface import Lines, Places
from hdeoo._types import Floats, Indices


def owners(starts: NDArray[Any]) -> Indices:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def places_of(matrix: Lines) -> Places:
    values, indices, starts = matrix
    return values, indices, owners(starts)


def compressed(
    values: Floats, indices: NDArray[Any], lines: NDArray[Any], length: int, count: int
) -> Lines:
    places, which = np.unique(lines.astype(np.int64) * length + indices, return_inverse=True)
    sums = np.bincount(which, values).astype(float)
    lines, indices = np.divmod(places[sums != 0], length)
    return sums[sums != 0], indices, np.searchsorted(lines, np.arange(count + 1))


def colours(pattern: Lines, rows: int, most: int) -> Indices | None:
    """Colours the columns greedily, the fullest column first."""
    _, indices, starts = pattern
    taken: list[set[int]] = [set() for _ in range(rows)]
    found = np.zeros(len(starts) - 1, np.int64)
    for column in np.argsort(-np.diff(starts), kind="stable"):
        neighbours = [taken[row] for row in indices[starts[column] : starts[column + 1]]]
        used = set().union(*neighbours)
        found[column] = first_free = min(set(range(len(used) + 1)) - used)
        if first_free >= most:
            return None
        for row in neighbours:
            row.add(first_free)
    return found
