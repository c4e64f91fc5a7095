"""The residuals' Jacobian within the span of a few orthonormal rows, which it chooses itself.

Rows come in several kinds: plain ones, and smooth ones for variables that lie on a line or a grid.
A kind is drawn by how much of the step its last rows have carried.
"""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.rows import array_rows, smooth_rows
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.numerics import TINY
from hdeoo.methods.auto.numerics.fields import no_indices, unset
from hdeoo.methods.base import Search

_NEW = 0.02  # of a row's length: with less outside the span, it is not measured
_LEAST_SHARE = 0.01  # of the draws, beside the best kind's 1
_RANK = 1e-5  # of the largest singular value


def _kinds(n: int) -> list[tuple[int, int]]:
    """Lists each kind's lines and its knots on a line. Of grids, the two squarest are tried."""
    side = next(side for side in range(math.isqrt(n), 0, -1) if n % side == 0)
    grids = [(lines, k) for lines in sorted({side, n // side}) for k in (4, 8, 16) if k < side]
    return [*grids, *((1, 8 * 4**k) for k in range(9) if 16 * 4**k < n), (1, n)]


@dataclass
class RowJacobian:
    basis: Floats = unset()  # its rows, in units of the variables' spans
    slopes: Floats = unset()  # a row for each of those
    seed: int = 0
    rows_used: Indices = no_indices()  # of each kind
    merits: Floats = unset()  # of each kind

    @property
    def rank(self) -> int:
        values = np.linalg.svd(self.slopes, compute_uv=False)
        return int(np.count_nonzero(values > _RANK * values.max(initial=0)))

    def begin(self, context: Context, n: int, residuals: int) -> None:
        self.basis, self.slopes = np.empty((0, n)), np.empty((0, residuals))
        self.seed, count = int(context.space.generator().integers(2**32)), len(_kinds(n))
        self.rows_used, self.merits = np.zeros(count, np.int64), np.zeros(count)

    def _row(self, context: Context, kind: int) -> Floats:
        n, first = self.basis.shape[1], int(self.rows_used[kind])
        lines, knots = _kinds(n)[kind]
        self.rows_used[kind] += 1
        factors = knots if lines == 1 else knots**2
        row = array_rows(context.space.kernels, self.seed + kind, factors, first, 1)
        row = smooth_rows(row.reshape(-1, knots), n // lines)
        row = (row if lines == 1 else smooth_rows(row.T, lines).T).ravel()
        return np.asarray(row / np.linalg.norm(row))

    def new_rows(self, context: Context, count: int) -> tuple[Floats, Indices]:
        """Returns at most so many rows that are orthogonal to the basis, and their kinds."""
        if self.merits.any():
            shares = np.maximum(self.merits / self.merits.max(), _LEAST_SHARE)
            kinds = context.space.generator().choice(len(shares), count, p=shares / shares.sum())
        else:
            kinds = np.arange(max(count, 2 * len(self.merits))) % len(self.merits)
        rows = np.array([self._row(context, kind) for kind in kinds])
        rows -= rows @ self.basis.T @ self.basis
        is_new = np.zeros(len(rows), bool)
        for number, row in enumerate(rows):
            row -= rows[:number] @ row @ rows[:number]
            is_new[number] = (length := np.linalg.norm(row)) > _NEW
            row *= 1 / length if is_new[number] else 0
        self.merits[kinds[~is_new]] *= 0.1
        return rows[is_new], kinds[is_new]

    def include(self, stencil: OutputStencil, rows: Floats, sizes: Floats) -> Search[Flags]:
        """Measures rows, with `sizes` as each variable's move. Returns which had values."""
        spacing = float(np.max(sizes / stencil.context.span[stencil.columns]))
        slopes = np.empty((len(rows), len(stencil.outputs)))
        for piece in stencil.pieces(len(rows)):
            moves = rows[piece] * sizes
            made, changes = yield from stencil.changes_along(moves)
            signs = np.sign(np.einsum("ij,ij->i", made, moves))
            slopes[piece] = changes * signs[:, None] / (spacing + TINY)
        has_values = np.asarray(np.isfinite(slopes).all(axis=1))
        self.basis = np.vstack([self.basis, rows[has_values]])
        self.slopes = np.vstack([self.slopes, slopes[has_values]])
        return has_values

    def credit(self, kinds: Indices, step: Floats) -> float:
        """Notes how much of the step the newest rows carry. Returns that, over the average."""
        shares = len(step) * step[len(step) - len(kinds) :] ** 2 / (step @ step + TINY)
        for kind, share in zip(kinds, shares, strict=True):
            old = self.merits[kind]
            self.merits[kind] += (share - old) * (0.25 if old else 1)
        return float(shares.mean())

    def take_strongest(self, most: int) -> Floats:
        """Empties the span, and returns the directions in it that the residuals respond to most."""
        axes = np.linalg.svd(self.slopes, full_matrices=False)[0][:, : min(self.rank, most)]
        rows: Floats = axes.T @ self.basis
        self.basis, self.slopes = self.basis[:0].copy(), self.slopes[:0]
        return rows
