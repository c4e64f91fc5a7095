"""`keep_feasible`: those constraints come first, and the objective is called only where they hold.

They are evaluated in the run's own process, so that workers are sent only the points that pass.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from hdeoo._evaluation import valueless
from hdeoo._evaluation.base import Evaluator, as_rows
from hdeoo._evaluation.blocks import Block
from hdeoo._evaluation.constrained import distinct, flat_values
from hdeoo._evaluation.layout import Reading
from hdeoo._kernels.interface import Batch, Kernels
from hdeoo._types import Floats, Outcome

_UNKNOWN = np.array([math.nan])


def is_needed(blocks: Sequence[Block]) -> bool:
    return any(block.kept is not None for block in blocks)


def _comes_first(block: Block) -> bool:
    """A matrix cannot fail anywhere, and its values help to find the way in."""
    return block.kept is not None or block.kind == "linear"


def later_blocks(blocks: Sequence[Block]) -> Sequence[Block]:
    """Those that are evaluated with the objective."""
    return [block for block in blocks if not _comes_first(block)] if is_needed(blocks) else blocks


def _values(block: Block, points: Floats, vectorized: bool) -> Sequence[Floats]:
    if vectorized or block.kind == "linear":
        return list(as_rows(block.values(points), len(points), f"{block.name} gave"))
    return [flat_values(block, block.values(x)) for x in points]


class Screen:
    """Sorts points into those that pass, and those whose evaluation ends here."""

    def __init__(self, blocks: Sequence[Block], points: Floats, vectorized: bool) -> None:
        self._early = [_values(r, points, vectorized) if _comes_first(r) else None for r in blocks]
        self._passes = np.ones(len(points), bool)
        for block, rows in zip(blocks, self._early, strict=True):
            if block.kept is not None and rows is not None:
                self._passes &= [
                    block.violation(row, block.kept) == 0 and not np.isnan(row).any()
                    for row in rows
                ]
        self.passed = points[self._passes]

    def passed_before(self, row: int) -> int:
        return int(np.count_nonzero(self._passes[:row]))

    def readings(self, first: int, of_passed: Iterable[Reading]) -> list[Reading]:
        """From that row on, for as far as the passed points' readings of the later blocks reach."""
        later = ((reading, row) for reading in of_passed for row in reading.rows)
        readings = []
        for row in range(first, len(self._passes)):
            value, parts = valueless.marked(0.0, was_skipped=True), iter([_UNKNOWN])
            notes = 0.0, ""
            if self._passes[row]:
                if (answer := next(later, None)) is None:
                    break
                reading, values = answer
                value, notes = values[0], (reading.seconds, reading.reason)
                parts = iter(np.split(values[1:], np.cumsum(reading.lengths, dtype=int)))
            whole = [next(parts, _UNKNOWN) if rows is None else rows[row] for rows in self._early]
            table = np.hstack([value, *whole])[None]
            readings.append(Reading(tuple(map(len, whole)), table, *notes))
        return readings


class Screened(Evaluator):
    """`inner` gives the readings of the objective and the later blocks."""

    _screen: Screen
    _passed: Batch

    def __init__(
        self, inner: Evaluator, blocks: Sequence[Block], vectorized: bool, kernels: Kernels
    ) -> None:
        self._inner, self._blocks, self._vectorized = inner, blocks, vectorized
        self._kernels, self._first_row, self._stop = kernels, 0, 0
        self._batch: Batch | None = None

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        if batch is not self._batch or stop != self._stop:
            self._screen = Screen(self._blocks, batch.rows(start, stop), self._vectorized)
            self._passed = self._kernels.given_points(self._screen.passed)
            self._batch, self._first_row, self._stop = batch, start, stop
        first, answers, failure = start - self._first_row, np.empty(0), None
        if (done := self._screen.passed_before(first)) < self._passed.size:
            answers, failure = self._inner.evaluate(self._passed, done, self._passed.size, seconds)
        readings = self._screen.readings(first, distinct(answers))
        return np.fromiter(readings, object, len(readings)), failure

    def close(self) -> None:
        self._inner.close()
