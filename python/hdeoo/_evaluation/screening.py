"""`keep_feasible`: those constraints come first, and the objective is called only where they hold.

They are evaluated in the run's own process, so that workers are sent only the points that pass.
"""

import math
from collections.abc import Sequence

import numpy as np

from hdeoo._evaluation.base import Call, Evaluations
from hdeoo._evaluation.blocks import Block
from hdeoo._evaluation.returned import as_rows
from hdeoo._evaluation.with_blocks import flat_values
from hdeoo._kernels.interface import Batch, Kernels
from hdeoo._types import Floats

_SKIPPED = "not called, since a constraint with keep_feasible is missed"
_UNKNOWN = np.array([math.nan])


def is_needed(blocks: Sequence[Block]) -> bool:
    return any(block.kept is not None for block in blocks)


def _comes_first(block: Block) -> bool:
    """A matrix cannot fail anywhere, and its values help to find the way in."""
    return block.kept is not None or block.kind == "linear"


def later_blocks(blocks: Sequence[Block]) -> Sequence[Block]:
    """Returns those that are evaluated with the objective."""
    return [block for block in blocks if not _comes_first(block)] if is_needed(blocks) else blocks


def _values(block: Block, points: Floats, vectorized: bool) -> Sequence[Floats]:
    if vectorized or block.kind == "linear":
        return list(as_rows(block.values(points), len(points), f"{block.name} gave"))
    return [flat_values(block, block.values(x)) for x in points]


class Screen:
    """Evaluates the early blocks for some rows of a batch. `passed` has the points that pass."""

    def __init__(
        self, blocks: Sequence[Block], batch: Batch, rows: range, vectorized: bool, kernels: Kernels
    ) -> None:
        points, self._first = batch.rows(rows.start, rows.stop), rows.start
        self._early = [_values(b, points, vectorized) if _comes_first(b) else None for b in blocks]
        passes = np.ones(len(points), bool)
        for block, table in zip(blocks, self._early, strict=True):
            if block.kept is not None and table is not None:
                passes &= [
                    block.violation(row, block.kept) == 0 and not np.isnan(row).any()
                    for row in table
                ]
        self._passed_before: list[int] = [0, *passes.cumsum().tolist()]
        self.passed = kernels.given_points(points[passes])

    def passed_before(self, row: int) -> int:
        return self._passed_before[row - self._first]

    def passes(self, row: int) -> bool:
        return self.passed_before(row + 1) > self.passed_before(row)

    def completed(self, rows: range, of_passed: Evaluations) -> Evaluations:
        """Adds the early blocks and the skipped points to what the points that passed gave.

        It covers the rows up to the first that passed and has no evaluation yet.
        """
        columns = map(of_passed.column, ("seconds", "reasons", "lengths"))
        later, calls = map(Call, of_passed.table, *columns), []
        skipped = Call(np.array([math.nan]), 0.0, _SKIPPED, ())
        for row in rows:
            if (call := next(later, None) if self.passes(row) else skipped) is None:
                break
            own = iter(np.split(call.row[1:], np.cumsum(call.lengths, dtype=int))[:-1])
            parts = [
                next(own, _UNKNOWN) if table is None else table[row - self._first]
                for table in self._early
            ]
            whole = np.concatenate([call.row[:1], *parts])
            calls.append(call._replace(row=whole, lengths=tuple(map(len, parts))))
        evaluations = Evaluations.of(calls, of_passed.error)
        evaluations.are_skipped = [not self.passes(row) for row in rows[: len(calls)]]
        return evaluations
