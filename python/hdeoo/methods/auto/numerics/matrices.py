"""SciPy's sparse matrices, and quick ways to make them.

SciPy checks each new matrix, which takes far longer than the arithmetic on a small one. So these
functions take the place of its constructors, sums and slices wherever a step of SQP needs one.
"""

import functools
import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hdeoo._kernels.program_interface import Lines
from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.numerics.backend import kernels
from hdeoo.methods.auto.numerics.fields import no_indices, unset

__all__ = ["ByColumns", "ByRows", "sparse"]


class _ImportedOnUse:
    """The import takes long, and most runs never need it."""

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module("scipy.sparse"), name)


if TYPE_CHECKING:
    from scipy import sparse
    from scipy.sparse import csc_array as ByColumns
    from scipy.sparse import csr_array as ByRows
else:
    sparse, ByColumns, ByRows = _ImportedOnUse(), Any, Any


@functools.lru_cache(64)
def _blank(form: str, shape: tuple[int, int]) -> Any:
    return getattr(sparse, form)(shape)


def matrix_of(lines: Lines, shape: tuple[int, int], form: str = "csc_array") -> Any:
    """A copy of a blank matrix, with these arrays in place of its own."""
    blank = _blank(form, shape)
    matrix = object.__new__(type(blank))
    matrix.__dict__ = blank.__dict__.copy()
    matrix.data, matrix.indices, matrix.indptr = lines
    return matrix


def lines_of(matrix: "ByRows | ByColumns") -> Lines:
    return matrix.data, matrix.indices, matrix.indptr


def owners(matrix: "ByRows | ByColumns") -> Indices:
    """Each entry's row in a matrix stored by rows, or its column in one stored by columns."""
    return kernels().owners(matrix.indptr)


def with_entries(matrix: Any, entries: Floats) -> Any:
    """A matrix of the same pattern."""
    lines = entries, matrix.indices.copy(), matrix.indptr.copy()
    return matrix_of(lines, matrix.shape, type(matrix).__name__)


def summed(
    entries: Floats, rows: NDArray[Any], columns: NDArray[Any], shape: tuple[int, int]
) -> ByColumns:
    """Entries in one place add up, and zeros are left out."""
    matrix: ByColumns = matrix_of(kernels().compressed(entries, rows, columns, *shape), shape)
    return matrix


def added(first: ByColumns, second: ByColumns) -> ByColumns:
    entries = np.concatenate((first.data, second.data))
    rows = np.concatenate((first.indices, second.indices))
    return summed(entries, rows, np.concatenate((owners(first), owners(second))), first.shape)


def weighted_rows(weights: Floats, matrix: "ByRows | ByColumns") -> Floats:
    """`weights @ matrix`."""
    form = "csr_array" if matrix.format == "csc" else "csc_array"
    product: Floats = matrix_of(lines_of(matrix), matrix.shape[::-1], form) @ weights
    return product


def is_all(columns: Indices, n: int) -> bool:
    """Whether choosing these of n columns changes nothing."""
    return len(columns) == n and not np.count_nonzero(columns[1:] <= columns[:-1])


@dataclass
class Stored:
    """A sparse matrix as the plain arrays that a checkpoint can hold."""

    entries: Floats = unset()
    rows: Indices = no_indices()
    starts: Indices = no_indices()

    def matrix(self, shape: tuple[int, int]) -> ByColumns:
        starts = self.starts if len(self.starts) else np.zeros(shape[1] + 1, np.int64)
        matrix: ByColumns = matrix_of((self.entries, self.rows, starts), shape)
        return matrix

    @classmethod
    def of(cls, matrix: Any) -> "Stored":
        matrix = matrix if getattr(matrix, "format", "") == "csc" else sparse.csc_array(matrix)
        return cls(matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64))
