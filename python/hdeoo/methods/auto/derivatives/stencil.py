"""Evaluates how all outputs change around a point, one variable or one colour at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.differences import with_retry
from hdeoo.methods.auto.knowledge.answers import ENDLESS_SLACK
from hdeoo.methods.auto.knowledge.sparsity import Colouring, Sparsity
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.base import Search

_PIECE_DOUBLES = 2**21  # outputs are made sparse piece by piece, so that memory stays linear
_LONGEST_STEP = 0.24  # of the box's width, so that two steps to one side stay inside
_LARGEST_SLOPE = 1e150  # that can be squared


@dataclass(frozen=True)
class OutputStencil:
    """Is centred on `x`, which has these `outputs`. Those that are not finite there get no slopes.

    The outputs are the objective and then the constraints, or else a fit's residuals.
    """

    context: Context
    columns: Indices
    x: Floats
    outputs: Floats
    of_residuals: bool = False

    @property
    def sparsity(self) -> Sparsity:
        knowledge = self.context.knowledge
        return knowledge.extras.sparsity if self.of_residuals else knowledge.sparsity

    def sides(self, steps: Floats) -> tuple[Floats, Floats]:
        """Returns two signed steps inside the box: opposite ones where there is room."""
        x, (lower, upper) = self.x[self.columns], self.context.bounds(self.columns)
        steps = quick.clip(steps, 4 * np.spacing(np.abs(x)), _LONGEST_STEP * (upper - lower))
        ahead = np.where(x + steps <= upper, x + steps, x - steps) - x
        has_room = (lower <= x - ahead) & (x - ahead <= upper)
        return ahead, quick.clip(np.where(has_room, x - ahead, x + 2 * ahead), lower, upper) - x

    def pieces(self, count: int) -> Iterator[slice]:
        batch, width = self.context.batch, max(len(self.x), len(self.outputs))
        size = max(1, _PIECE_DOUBLES // width // batch) * batch
        return (slice(start, start + size) for start in range(0, count, size))

    def outputs_at(self, columns: Indices, parts: Floats) -> Search[Floats]:
        parts = quick.clip(parts, *self.context.bounds(columns))  # x + (bound - x) may round past
        if self.of_residuals:
            return (yield from self.context.extras_of(columns, parts, self.x))[1]
        return (yield from self.context.outputs_of(columns, parts, self.x))

    def changes_at(self, columns: Indices, parts: Floats) -> Search[Floats]:
        """Returns a row of changes for each point. Failures are NaN."""
        outputs = yield from self.outputs_at(columns, parts)
        changes = outputs - self.outputs
        is_endless = quick.any_of(np.minimum(outputs, self.outputs) <= ENDLESS_SLACK)
        if is_endless or not quick.are_finite(changes):
            changes[~np.isfinite(outputs)] = np.nan
            changes[:, ~(np.isfinite(self.outputs) & (self.outputs != ENDLESS_SLACK))] = 0
            changes[outputs == ENDLESS_SLACK] = 0
        return changes

    def changes(self, steps: Floats, chosen: Indices | slice = slice(None)) -> Search[Csc]:
        """Moves each chosen variable alone, and returns a column of changes for each."""
        columns = self.columns[chosen]
        targets, blocks = self.x[columns] + steps, []
        for piece in self.pieces(len(columns)):
            changes = yield from self.changes_at(columns[piece, None], targets[piece, None])
            blocks.append(Csc.from_dense(changes.T))
        return blocks[0] if len(blocks) == 1 else Csc.hstack(*blocks)

    def changes_along(self, moves: Floats) -> Search[tuple[Floats, Floats]]:
        """Moves all variables at once, by each row. A move that fails is reversed.

        Returns the moves as the box let them be, and a row of changes for each. If both sides
        fail, the changes are NaN.
        """
        x, (lower, upper) = self.x[self.columns], self.context.bounds(self.columns)
        made = np.empty_like(moves)

        def measure(chosen: Indices | slice, is_reversed: bool) -> Search[Floats]:
            parts = quick.clip(x - moves[chosen] if is_reversed else x + moves, lower, upper)
            made[chosen] = parts - x
            return (yield from self.changes_at(self.columns, parts))

        return made, (yield from with_retry(measure, lambda rows: np.isnan(rows).any(axis=1)))

    def _coloured_changes(
        self, steps: Floats, chosen: Indices | slice, colouring: Colouring
    ) -> Search[Csc]:
        """Measures the pattern's entries only, with one evaluation for each colour."""
        (pattern, colours), columns = colouring, self.columns[chosen]
        if not isinstance(chosen, slice):
            pattern, colours = pattern[chosen], np.unique(colours[chosen], return_inverse=True)[1]
        rows, entries = colours[pattern.columns], np.zeros(len(pattern.rows))
        used = np.arange(colours.max() + 1 if len(entries) else 0)
        for piece in self.pieces(len(used)):
            parts = self.x[columns] + steps * (colours == used[piece, None])
            changes = yield from self.changes_at(columns, parts)
            is_here = (rows >= piece.start) & (rows < piece.stop)
            entries[is_here] = changes[rows[is_here] - piece.start, pattern.rows[is_here]]
        return pattern.with_entries(entries)

    def slopes(self, steps: Floats, colouring: Colouring | None = None) -> Search[Csc]:
        """Takes one-sided differences. A slope that fails on both sides is 0."""

        def measure(chosen: Indices | slice, is_reversed: bool) -> Search[Csc]:
            moves = steps
            if is_reversed:
                x = self.x[self.columns]
                moves = (np.clip(x - steps, *self.context.bounds(self.columns)) - x)[chosen]
            changes = yield from (
                self._coloured_changes(moves, chosen, colouring)
                if colouring
                else self.changes(moves, chosen)
            )
            return changes.scaled_columns(1 / moves)

        return finite((yield from with_retry(measure, _have_nan)))


def _have_nan(matrix: Csc) -> Flags:
    return np.bincount(matrix.columns, np.isnan(matrix.entries)) > 0


def finite(matrix: Csc) -> Csc:
    """Sets entries to 0 that are NaN or too large to square."""
    matrix.entries[~(np.abs(matrix.entries) < _LARGEST_SLOPE)] = 0
    return matrix
