"""SciPy's sparse matrices. They take long to import, and most runs never need them."""

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.numerics.fields import no_indices, unset

__all__ = ["ByColumns", "ByRows", "Stored", "owners", "sparse", "with_entries"]


class _ImportedOnUse:
    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module("scipy.sparse"), name)


if TYPE_CHECKING:
    from scipy import sparse
    from scipy.sparse import csc_array as ByColumns
    from scipy.sparse import csr_array as ByRows
else:
    sparse, ByColumns, ByRows = _ImportedOnUse(), Any, Any


def owners(matrix: "ByRows | ByColumns") -> Indices:
    """Each entry's row in a matrix stored by rows, or its column in one stored by columns."""
    return np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))


def with_entries(matrix: Any, entries: Floats) -> Any:
    """A matrix of the same pattern."""
    return type(matrix)((entries, matrix.indices, matrix.indptr), matrix.shape, copy=True)


@dataclass
class Stored:
    """A sparse matrix as the plain arrays that a checkpoint can hold."""

    entries: Floats = unset()
    rows: Indices = no_indices()
    starts: Indices = no_indices()

    def matrix(self, shape: tuple[int, int]) -> ByColumns:
        if not len(self.starts):
            return sparse.csc_array(shape)
        return sparse.csc_array((self.entries, self.rows, self.starts), shape)

    @classmethod
    def of(cls, matrix: Any) -> "Stored":
        matrix = sparse.csc_array(matrix)
        return cls(matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64))
