"""A small sparse matrix type, and SciPy's sparse package for all that it does not do.

SciPy validates each new matrix, which takes far longer than the arithmetic on a small one.
"""

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hdeoo._kernels.program_interface import Lines
from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.numerics.backend import kernels
from hdeoo.methods.auto.numerics.fields import no_indices, unset

__all__ = ["Csc", "sparse"]


class _ImportedOnUse:
    """The import takes long, and most runs never need it."""

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, found := getattr(importlib.import_module("scipy.sparse"), name))
        return found


if TYPE_CHECKING:
    from scipy import sparse
else:
    sparse = _ImportedOnUse()


@dataclass
class Csc:
    """A matrix in compressed sparse column form. The default one, of height 0, is a placeholder."""

    entries: Floats = unset()
    rows: Indices = no_indices()  # of each entry
    starts: Indices = no_indices()  # the index of each column's first entry, and then their count
    height: int = 0

    __array_ufunc__ = None  # makes NumPy leave `vector @ matrix` to this class

    @classmethod
    def summed(
        cls, entries: Floats, rows: NDArray[Any], columns: NDArray[Any], shape: tuple[int, int]
    ) -> "Csc":
        """Builds it from coordinates. Entries in one place add up, and zeros are left out."""
        return cls(*kernels().compressed(entries, rows, columns, *shape), shape[0])

    @classmethod
    def from_dense(cls, array: Floats) -> "Csc":
        columns, rows = np.divmod((array.T != 0).ravel().nonzero()[0], len(array))  # faster than 2D
        starts = columns.searchsorted(np.arange(array.shape[1] + 1))
        return cls(array[rows, columns], rows, starts, len(array))

    @classmethod
    def from_scipy(cls, matrix: Any) -> "Csc":
        matrix = matrix.tocsc()
        rows, starts = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
        return cls(np.asarray(matrix.data, float), rows, starts, matrix.shape[0])

    @classmethod
    def hstack(cls, *blocks: "Csc") -> "Csc":
        parts = ((block.entries, block.rows, np.diff(block.starts)) for block in blocks)
        entries, rows, counts = map(np.concatenate, zip(*parts, strict=True))
        return cls(entries, rows, np.append(0, counts.cumsum()), blocks[0].height)

    def to_scipy(self) -> "sparse.csc_array":
        return sparse.csc_array(self.lines, self.shape)

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, len(self.starts) - 1

    @property
    def lines(self) -> Lines:
        return self.entries, self.rows, self.starts

    @property
    def columns(self) -> Indices:
        """The column of each entry."""
        return kernels().owners(self.starts)

    def transposed(self) -> "Csc":
        return Csc.summed(self.entries, self.columns, self.rows, self.shape[::-1])

    def with_entries(self, entries: Floats) -> "Csc":
        return Csc(entries, self.rows, self.starts, self.height)

    def scaled_rows(self, factors: Floats | Flags) -> "Csc":
        return self.with_entries(self.entries * factors[self.rows])

    def scaled_columns(self, factors: Floats) -> "Csc":
        return self.with_entries(self.entries * factors[self.columns])

    def __getitem__(self, columns: Indices) -> "Csc":
        """Selects columns."""
        if is_all(columns, len(self.starts) - 1):
            return self
        counts = np.diff(self.starts)[columns]
        starts = np.append(0, counts.cumsum())
        chosen = np.arange(starts[-1]) + (self.starts[columns] - starts[:-1]).repeat(counts)
        return Csc(self.entries[chosen], self.rows[chosen], starts, self.height)

    def __setitem__(self, columns: Indices, new: "Csc") -> None:
        order = np.arange(self.shape[1])
        order[columns] = len(order) + np.arange(len(columns))
        self.entries, self.rows, self.starts = Csc.hstack(self, new)[order].lines

    def __abs__(self) -> "Csc":
        return self.with_entries(np.abs(self.entries))

    def __add__(self, other: "Csc") -> "Csc":
        entries = np.concatenate((self.entries, other.entries))
        rows = np.concatenate((self.rows, other.rows))
        return Csc.summed(entries, rows, np.concatenate((self.columns, other.columns)), self.shape)

    def __matmul__(self, vector: Floats | Flags) -> Floats:
        terms = self.entries * vector[self.columns]
        return np.asarray(np.bincount(self.rows, terms, self.height), float)

    def __rmatmul__(self, vector: Floats | Flags) -> Floats:
        terms = self.entries * vector[self.rows]
        return np.asarray(np.bincount(self.columns, terms, len(self.starts) - 1), float)


def is_all(columns: Indices, n: int) -> bool:
    """Whether selecting these of n columns changes nothing."""
    return len(columns) == n and (columns == np.arange(n)).all().item()
