"""Which output depends on which variable, and which variables can therefore be moved together.

Variables that share no output have one colour, and one evaluation gives all their differences
(Curtis, Powell and Reid, 1974). The pattern is the union of all full Jacobians so far.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hdeoo._types import Flags, Indices
from hdeoo.methods.auto.saving import no_indices

if TYPE_CHECKING:
    from scipy.sparse import csc_array


def colours_of(pattern: "csc_array", most: int) -> Indices | None:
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


@dataclass
class Sparsity:
    # The pattern by compressed columns, with a row for each output.
    rows: Indices = no_indices()
    starts: Indices = no_indices()

    def pattern(self, is_wanted: Flags) -> "csc_array":
        """Of the wanted outputs only."""
        from scipy.sparse import csc_array

        shape = len(is_wanted), len(self.starts) - 1
        pattern = csc_array((1.0 * is_wanted[self.rows], self.rows, self.starts), shape, copy=True)
        pattern.eliminate_zeros()
        return pattern

    def include(self, jacobian: "csc_array") -> None:
        pattern = abs(jacobian)
        if len(self.starts):
            pattern = pattern + self.pattern(np.ones(jacobian.shape[0], bool))
        self.rows, self.starts = pattern.indices.astype(np.int64), pattern.indptr.astype(np.int64)
