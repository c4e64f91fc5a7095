"""Differences of all outputs together, as sparse matrices. Row 0 is the objective's,
unless the outputs are residuals.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import ENDLESS_SLACK
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.matrices import (
    ByColumns,
    Stored,
    added,
    is_all,
    matrix_of,
    owners,
    sparse,
    summed,
    with_entries,
)
from hdeoo.methods.base import Search

_PIECE_DOUBLES = 2**21  # outputs are made sparse piece by piece, so that memory stays linear
_LONGEST = 0.24  # of the box's width, so that two moves to one side stay inside
_TELLING_MOVE = 1e-3  # of the span: it shows a dependence even where the slope is 0
_ABSURD = 1e150  # a slope that cannot be squared


class Colouring(NamedTuple):
    pattern: ByColumns
    colours: Indices


def given_rows(context: Context, columns: Indices, outputs: int) -> tuple[Flags, ByColumns]:
    """The outputs for which the user gave a matrix, and that part of the Jacobian."""
    is_given, jacobian = np.zeros(outputs, bool), Stored().matrix((outputs, len(columns)))
    if constraints := context.space.constraints:
        first_equality = 1 + context.knowledge.binding.inequalities
        for linear, first in ((constraints.linear_g, 1), (constraints.linear_h, first_equality)):
            if linear:
                part = (
                    linear.matrix if is_all(columns, len(context.x)) else linear.matrix[:, columns]
                )
                is_given[first : first + len(linear.offsets)] = True
                rows = first + owners(part)
                jacobian = added(jacobian, summed(part.data, rows, part.indices, jacobian.shape))
    return is_given, jacobian


@dataclass(frozen=True)
class OutputStencil:
    """Around `x`, which has these `outputs`. Those that are no numbers there get no slopes."""

    context: Context
    columns: Indices
    x: Floats
    outputs: Floats
    of_residuals: bool = False  # whether those are its outputs

    def sides(self, reach: Floats) -> tuple[Floats, Floats]:
        """Two moves inside the box: opposite ones where there is room."""
        x, (lower, upper) = self.x[self.columns], self.context.bounds(self.columns)
        reach = np.minimum(np.maximum(reach, 4 * np.spacing(np.abs(x))), _LONGEST * (upper - lower))
        ahead = np.where(x + reach <= upper, x + reach, x - reach) - x
        has_room = (lower <= x - ahead) & (x - ahead <= upper)
        return ahead, quick.clip(np.where(has_room, x - ahead, x + 2 * ahead), lower, upper) - x

    def pieces(self, count: int) -> Iterator[slice]:
        batch, width = self.context.batch, max(len(self.x), len(self.outputs))
        size = max(1, _PIECE_DOUBLES // width // batch) * batch
        return (slice(start, start + size) for start in range(0, count, size))

    def outputs_at(self, columns: Indices, parts: Floats) -> Search[Floats]:
        if self.of_residuals:
            return (yield from self.context.extras_of(columns, parts, self.x))[1]
        return (yield from self.context.outputs_of(columns, parts, self.x))

    def rises_at(self, columns: Indices, parts: Floats) -> Search[Floats]:
        """A row for each point. Failures are NaN."""
        outputs = yield from self.outputs_at(columns, parts)
        rises = outputs - self.outputs
        is_endless = quick.any_of(outputs <= ENDLESS_SLACK)
        if quick.are_finite(rises) and not (
            is_endless or quick.any_of(self.outputs <= ENDLESS_SLACK)
        ):
            return rises
        rises[~np.isfinite(outputs)] = np.nan
        rises[:, ~(np.isfinite(self.outputs) & (self.outputs != ENDLESS_SLACK))] = 0
        rises[outputs == ENDLESS_SLACK] = 0
        return rises

    def rises(self, moves: Floats, chosen: Indices | None = None) -> Search[ByColumns]:
        """With a column for each single move."""
        columns = self.columns if chosen is None else self.columns[chosen]
        targets, blocks = self.x[columns] + moves, []
        for piece in self.pieces(len(columns)):
            rises = yield from self.rises_at(columns[piece, None], targets[piece, None])
            places = np.divmod((rises != 0).ravel().nonzero()[0], rises.shape[1])  # faster so
            starts = places[0].searchsorted(np.arange(len(rises) + 1))
            blocks.append(matrix_of((rises[places], places[1], starts), rises.shape[::-1]))
        return blocks[0] if len(blocks) == 1 else sparse.hstack(blocks, format="csc")

    def coloured_rises(
        self, moves: Floats, colouring: Colouring, chosen: Indices | None = None
    ) -> Search[ByColumns]:
        """Of the pattern's entries only, with one evaluation for each colour."""
        (pattern, colours), columns = colouring, self.columns
        if chosen is not None:
            pattern, colours, columns = pattern[:, chosen], colours[chosen], columns[chosen]
            colours = np.unique(colours, return_inverse=True)[1]
        rows, entries = colours[owners(pattern)], np.zeros(len(pattern.data))
        used = np.arange(colours.max() + 1 if len(entries) else 0)
        for piece in self.pieces(len(used)):
            parts = self.x[columns] + moves * (colours == used[piece, None])
            rises = yield from self.rises_at(columns, parts)
            is_here = (rows >= piece.start) & (rows < piece.stop)
            entries[is_here] = rises[rows[is_here] - piece.start, pattern.indices[is_here]]
        found: ByColumns = with_entries(pattern, entries)
        return found

    def slopes(self, moves: Floats, colouring: Colouring | None = None) -> Search[ByColumns]:
        """A move that fails is tried the other way. If that fails too, its slope is 0."""

        def measured(moves: Floats, chosen: Indices | None = None) -> Search[ByColumns]:
            if colouring is None:
                return per_column((yield from self.rises(moves, chosen)), 1 / moves)
            return per_column((yield from self.coloured_rises(moves, colouring, chosen)), 1 / moves)

        slopes = yield from measured(moves)
        if quick.any_of(is_nan := np.isnan(slopes.data)):
            failed = np.unique(owners(slopes)[is_nan])
            x, bounds = self.x[self.columns[failed]], self.context.bounds(self.columns[failed])
            again = yield from measured(np.clip(x - moves[failed], *bounds) - x, failed)
            order = np.arange(len(moves))
            order[failed] = len(moves) + np.arange(len(failed))
            slopes = sparse.hstack([slopes, again], format="csc")[:, order]
        return _known(slopes)


def learn_sparsity(context: Context, columns: Indices) -> Search[None]:
    """From one move of each variable, a little away from the best point."""
    outputs = yield from context.outputs_here()
    shares = _TELLING_MOVE * (1 + context.space.uniforms(len(context.x)))
    moves = context.lattice.at_least_a_step(shares * context.inwards())[columns]
    rises = yield from OutputStencil(context, columns, context.x.copy(), outputs).rises(moves)
    context.knowledge.sparsity.include(rises, columns, len(context.x))


def central(
    first: ByColumns, second: ByColumns, ahead: Floats, behind: Floats
) -> tuple[ByColumns, ByColumns]:
    """The Jacobian and each output's curvature along each axis, from the slopes on two sides."""
    change = added(first, with_entries(second, -second.data))
    curvature = _known(per_column(change, 2 / (ahead - behind)))
    return added(first, per_column(curvature, -0.5 * ahead)), curvature


def per_column(matrix: ByColumns, factors: Floats) -> ByColumns:
    scaled: ByColumns = with_entries(matrix, matrix.data * factors[owners(matrix)])
    return scaled


def per_row(matrix: ByColumns, factors: Floats | Flags) -> ByColumns:
    scaled: ByColumns = with_entries(matrix, matrix.data * factors[matrix.indices])
    return scaled


def _known(matrix: ByColumns) -> ByColumns:
    matrix.data[~(np.abs(matrix.data) < _ABSURD)] = 0
    return matrix
