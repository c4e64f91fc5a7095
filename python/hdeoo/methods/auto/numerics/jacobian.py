"""Differences of the objective and of each constraint apart. Row 0 is the objective's."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.base import Search

_PIECE_DOUBLES = 2**21  # outputs are made sparse piece by piece, so that memory stays linear


def _pieces(count: int, width: int, batch: int) -> Iterator[slice]:
    size = max(1, _PIECE_DOUBLES // width // batch) * batch
    return (slice(start, start + size) for start in range(0, count, size))


def given_rows(context: Context, columns: Indices, outputs: int) -> tuple[Flags, sparse.csc_array]:
    """The outputs for which the user gave a matrix, and that part of the Jacobian."""
    constraints = context.space.constraints
    assert constraints
    is_given, jacobian = np.zeros(outputs, bool), sparse.csc_array((outputs, len(columns)))
    for linear, first in (
        (constraints.linear_g, 1),
        (constraints.linear_h, 1 + context.inequalities),
    ):
        if linear:
            part = linear.matrix[:, columns].tocoo()
            is_given[first : first + len(linear.offsets)] = True
            places = part.coords[0] + first, part.coords[1]
            jacobian = jacobian + sparse.csc_array((part.data, places), jacobian.shape)
    return is_given, jacobian


@dataclass(frozen=True)
class OutputStencil:
    """Around `x`, which has these `values`. An entry that meets no number is 0."""

    context: Context
    columns: Indices
    x: Floats
    values: Floats

    def sides(self, reach: Floats) -> tuple[Floats, Floats]:
        """Two moves inside the box: opposite ones where there is room."""
        x, (lower, upper) = self.x[self.columns], self.context.bounds(self.columns)
        reach = np.minimum(np.maximum(reach, 4 * np.spacing(np.abs(x))), 0.24 * (upper - lower))
        ahead = np.where(x + reach <= upper, x + reach, x - reach) - x
        has_room = (lower <= x - ahead) & (x - ahead <= upper)
        return ahead, np.clip(np.where(has_room, x - ahead, x + 2 * ahead), lower, upper) - x

    def rises(self, moves: Floats, chosen: Indices | None = None) -> Search[sparse.csc_array]:
        """Of all outputs, with a column for each single move. Failures are NaN."""
        columns = self.columns if chosen is None else self.columns[chosen]
        targets, blocks = self.x[columns] + moves, []
        for piece in _pieces(len(columns), max(len(self.x), len(self.values)), self.context.batch):
            _, values = yield from self.context.outputs_of(
                columns[piece, None], targets[piece, None], self.x
            )
            places = np.nonzero(values != self.values)
            rises = values[places] - self.values[places[1]]
            starts = np.searchsorted(places[0], np.arange(len(values) + 1))
            rises = np.where(np.isfinite(rises), rises, np.nan)
            blocks.append(sparse.csc_array((rises, places[1], starts), values.shape[::-1]))
        return blocks[0] if len(blocks) == 1 else sparse.hstack(blocks, format="csc")

    def slopes(self, moves: Floats) -> Search[sparse.csc_array]:
        """A move that fails is tried the other way."""
        slopes = _per_column((yield from self.rises(moves)), 1 / moves)
        if (is_lost := np.isnan(slopes.data)).any():
            failed = np.unique(np.searchsorted(slopes.indptr, np.flatnonzero(is_lost), "right") - 1)
            x, bounds = self.x[self.columns[failed]], self.context.bounds(self.columns[failed])
            back = np.clip(x - moves[failed], *bounds) - x
            again = _per_column((yield from self.rises(back, failed)), 1 / back)
            order = np.arange(len(moves))
            order[failed] = len(moves) + np.arange(len(failed))
            slopes = sparse.hstack([slopes, again], format="csc")[:, order]
        return _known(slopes)

    def coloured_slopes(
        self, moves: Floats, pattern: sparse.csc_array, colours: Indices
    ) -> Search[sparse.csc_array]:
        """Of the pattern's entries only, with one evaluation for each colour."""
        owners = np.repeat(np.arange(len(moves)), np.diff(pattern.indptr))
        rises, all_colours = np.zeros(len(owners)), np.arange(colours.max() + 1)
        for piece in _pieces(
            len(all_colours), max(len(self.x), len(self.values)), self.context.batch
        ):
            parts = self.x[self.columns] + moves * (colours == all_colours[piece, None])
            _, values = yield from self.context.outputs_of(self.columns, parts, self.x)
            rows = colours[owners] - piece.start
            is_here = (rows >= 0) & (rows < len(parts))
            outputs = pattern.indices[is_here]
            rises[is_here] = values[rows[is_here], outputs] - self.values[outputs]
        entries = rises / moves[owners], pattern.indices, pattern.indptr
        return _known(sparse.csc_array(entries, pattern.shape, copy=True))


def central(
    first: sparse.csc_array, second: sparse.csc_array, ahead: Floats, behind: Floats
) -> tuple[sparse.csc_array, sparse.csc_array]:
    """The Jacobian and each output's curvature along each axis, from the slopes on two sides."""
    curvature = _known(_per_column(first - second, 2 / (ahead - behind)))
    return first - _per_column(curvature, 0.5 * ahead), curvature


def _per_column(matrix: sparse.csc_array, factors: Floats) -> sparse.csc_array:
    scaled = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csc_array((scaled, matrix.indices, matrix.indptr), matrix.shape, copy=True)


def _known(matrix: sparse.csc_array) -> sparse.csc_array:
    matrix.data[~(np.abs(matrix.data) < 1e150)] = 0
    return matrix
