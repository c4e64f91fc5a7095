"""Keeps failed calls and outliers out of differences.

A value that stands far apart in its batch is asked for again now and then. If it changes, calls
fail at random, and from then on all such values are asked for again. If the very same value comes
from elsewhere too, it is the user's code for a failure, and counts as no value.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hdeoo._kernels.interface import VALUELESS_SCORE
from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.knowledge.answers import CONSTRAINTS, SCORE, VALUE, widened
from hdeoo.methods.auto.numerics import HUGE
from hdeoo.methods.auto.numerics.quick import are_finite
from hdeoo.methods.base import INFINITE_SCORE, Search


class Points(Protocol):
    """The points that gave a table's rows."""

    def again(self, rows: Indices) -> Search[Floats]: ...
    def key(self, row: int) -> int: ...


class Doubt(NamedTuple):
    """The statistics of a batch whose values may include failures."""

    stands_apart: bool  # whether the top one does
    top: float
    middle: float
    spread: float
    limit: float  # of a credible distance from the middle
    is_random: bool


_APART = 100.0  # times a batch's usual spread; smooth functions seldom go beyond
_APART_UNDER_NOISE = 8.0  # noise of normal shape never goes beyond
_CONSTRAINT_APART = 1e3  # times the usual size of the worst constraint
_RETRIES = 3
_FEW = 32  # values, which Python sorts sooner than NumPy
_LONGEST_WAIT = 64  # suspicious batches between two tests, which bounds their cost
_NEW_RECORD = 1e3  # times as far apart as any true value so far: that is tested at once


@dataclass
class Failures:
    width: int = 2  # of a table, without residuals or a gradient
    are_sporadic: bool = False
    code: float = math.inf
    suspect: float = math.inf  # the last value that stood apart
    suspects_middle: float = math.inf  # the usual value in its batch
    suspect_constraint: float = math.inf
    suspects_key: int = 0  # of its point
    record: float = 0.0  # how far apart a value has stood, and yet been true
    wait: int = 0
    waited: int = 0

    def have_failed(self, table: Floats) -> Flags:
        """Flags the failed calls. Missing an unrelaxable constraint is no failure."""
        return (self._signals(table) >= INFINITE_SCORE) & ~_miss_unrelaxable(table)

    def _signals(self, table: Floats) -> Floats:
        """Returns the objective's values, and infinity where any output shows a failure."""
        if self.code == math.inf and (self.width == 2 or are_finite(table[:, : self.width])):
            return table[:, VALUE]
        has_failed = (table[:, 1 : self.width] == self.code).any(axis=1) | (
            table[:, SCORE] == math.inf
        )
        return np.where(has_failed, math.inf, table[:, VALUE])

    def marked(self, table: Floats) -> Floats:
        """Gives an infinite score and value to the rows that show the failure code."""
        if self.code < math.inf:
            is_code = (table[:, 1 : self.width] == self.code).any(axis=1)
            table[is_code, :2], table[is_code, CONSTRAINTS] = math.inf, math.nan
        return table

    def doubt(self, table: Floats, usual: float, noise: float) -> Doubt | None:
        """Looks for outliers, and returns None if the table can stand as it is.

        `usual` is a value nearby, or NaN. `noise` is 0 unless it is random.
        """
        if self.width > 2 and table.shape[1] > 2 and len(table) > 1:
            self._look_for_code_in_constraints(table)
        values, count = self._signals(table), len(table)
        is_wary = self.are_sporadic or self.code < math.inf
        if count == 1 and not (noise or is_wary) and values[0] < INFINITE_SCORE:
            return None  # it has nothing to stand apart from
        ordered = sorted(values.tolist()) if count < _FEW else np.sort(values)
        least, top = float(ordered[0]), float(ordered[-1])
        # Most of a batch may have failed, but only noise makes values too low.
        middle = float(ordered[(count - 1) // (2 if noise else 4)])
        usual = least if math.isnan(usual) else usual
        if middle >= INFINITE_SCORE or count < 3:
            middle = min(least, usual)
        spread = max(abs(middle - usual), noise or middle - least)
        limit = (_APART_UNDER_NOISE if noise and self.are_sporadic else _APART) * spread or math.inf
        if self.are_sporadic and not noise and count < 3:
            limit = usual - middle  # with nothing to compare with, any increase is suspect
        stands_apart = top >= INFINITE_SCORE or top - middle > limit
        if stands_apart or is_wary:
            return Doubt(stands_apart, top, middle, spread, limit, noise > 0)
        return None

    def cleared(self, table: Floats, doubt: Doubt, points: Points) -> Search[Floats]:
        if doubt.stands_apart:
            if len(table) >= 3:
                key = points.key(int(self._signals(table).argmax()))
                self._look_for_code(doubt.top, doubt.middle, key)
            if not self.are_sporadic:
                yield from self._test(table, doubt.middle, doubt.spread, points)
        table = self.marked(table)
        if self.are_sporadic:
            table = yield from self._retried(table, doubt, points)
        return table

    def _look_for_code(self, top: float, middle: float, key: int) -> None:
        if top < INFINITE_SCORE:
            if top == self.suspect and middle != self.suspects_middle and key != self.suspects_key:
                self.code = top
            self.suspect, self.suspects_middle, self.suspects_key = top, middle, key

    def _look_for_code_in_constraints(self, table: Floats) -> None:
        """Takes a huge constraint value for the failure code, if different points give it."""
        worst = table[:, 2 : self.width].max(axis=1)
        top, least = np.fmax.reduce(worst), np.fmin.reduce(worst)
        if self.code == math.inf and _CONSTRAINT_APART * (abs(least) + 1) < top < math.inf:
            if top == self.suspect_constraint and np.ptp(table[worst == top, VALUE]) > 0:
                self.code = float(top)
            self.suspect_constraint = float(top)

    def _test(self, table: Floats, middle: float, spread: float, points: Points) -> Search[None]:
        values = np.where(_miss_unrelaxable(table), -math.inf, self._signals(table))
        row = values.argmax()
        if not (top := float(values[row])) > middle and top < INFINITE_SCORE:
            return
        apart = (top - middle) / spread if top < INFINITE_SCORE and spread else 0.0
        self.waited += 1
        if self.waited > self.wait or apart > _NEW_RECORD * self.record:
            (second,) = self._signals((yield from points.again(np.array([row]))))
            self.are_sporadic = bool(second < min(INFINITE_SCORE, 0.5 * middle + 0.5 * top))
            self.record = max(self.record, min(apart, HUGE))
            self.wait, self.waited = min(2 * self.wait + 1, _LONGEST_WAIT), 0

    def _retried(self, table: Floats, doubt: Doubt, points: Points) -> Search[Floats]:
        """Evaluates outliers again. A value that comes twice stands, unless it is a failure."""
        rows, middle, is_random = np.arange(len(table)), doubt.middle, doubt.is_random
        is_confirmed = np.zeros(len(rows), bool)
        for _ in range(_RETRIES):
            old = self._signals(table[rows])
            is_apart = (np.abs(old - middle) if is_random else old - middle) > doubt.limit
            is_doubtful = (is_apart & ~is_confirmed) | (old >= INFINITE_SCORE)
            rows, old = rows[is_doubtful], old[is_doubtful]
            if len(rows) == 0:
                break
            fresh = self.marked((yield from points.again(rows)))
            table, new = widened(table, fresh.shape[1]), self._signals(fresh)
            is_confirmed = np.abs(new - old) <= (0.3 if is_random else 1e-9) * np.abs(old - middle)
            is_likelier = np.abs(new - middle) < np.abs(old - middle) if is_random else new < old
            table[rows[is_likelier]] = fresh[is_likelier]
        return table


def _miss_unrelaxable(table: Floats) -> Flags:
    scores = table[:, SCORE]
    is_valueless: Flags = (scores >= VALUELESS_SCORE) & (table[:, VALUE] == math.inf)
    return is_valueless & (scores < INFINITE_SCORE)
