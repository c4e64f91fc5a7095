"""Keeps failed calls and outliers out of differences.

A value that stands far apart in its batch is asked for again now and then. If it changes, calls
fail at random, and from then on all such values are asked for again. If the very same value comes
from elsewhere too, it is the user's code for a failure, and counts as no value.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.base import INFINITE_SCORE, Search

Again: TypeAlias = Callable[[Indices], Search[Floats]]

_APART = 100.0  # times a batch's usual spread; smooth functions seldom go beyond
_APART_UNDER_NOISE = 8.0  # noise of normal shape never goes beyond
_RETRIES = 3
_LONGEST_WAIT = 64  # suspicious batches between two tests, which bounds their cost


def is_number(scores: Floats) -> Flags:
    return np.abs(scores) < INFINITE_SCORE


@dataclass
class Failures:
    are_sporadic: bool = False
    code: float = math.inf
    suspect: float = math.inf  # the last value that stood apart
    suspects_company: float = math.inf  # the usual value in its batch
    record: float = 0.0  # how far apart a value has stood, and yet been true
    wait: int = 0
    waited: int = 0

    def cleared(self, scores: Floats, usual: float, noise: float, again: Again) -> Search[Floats]:
        """Failures become infinite. `usual` is a value nearby, and `noise` is 0 unless random."""
        if len(scores) == 0:
            return scores
        ordered = np.sort(scores)
        # Most of a batch may have failed, but only noise reaches downwards.
        middle, top = float(ordered[(len(scores) - 1) // (2 if noise else 4)]), float(ordered[-1])
        if middle >= min(self.code, INFINITE_SCORE) or len(scores) < 3:
            middle = min(float(ordered[0]), usual)
        spread = max(abs(middle - usual), noise or middle - float(ordered[0]))
        limit = (_APART_UNDER_NOISE if noise and self.are_sporadic else _APART) * spread or math.inf
        if self.are_sporadic and not noise and len(scores) < 3:
            limit = usual - middle  # with nothing to compare with, any rise is suspect
        if top >= INFINITE_SCORE or top - middle > limit:
            if len(scores) >= 3:
                self._look_for_code(top, middle)
            if not self.are_sporadic:
                yield from self._test(scores, middle, spread, again)
        if self.code < math.inf:
            scores = np.where(scores == self.code, math.inf, scores)
        if self.are_sporadic:
            scores = yield from self._retried(scores.copy(), middle, limit, noise > 0, again)
        return scores

    def _look_for_code(self, top: float, middle: float) -> None:
        if top < INFINITE_SCORE:
            if top == self.suspect and middle != self.suspects_company:
                self.code = top
            self.suspect, self.suspects_company = top, middle

    def _test(self, scores: Floats, middle: float, spread: float, again: Again) -> Search[None]:
        row = scores.argmax()
        top = float(scores[row])
        apart = (top - middle) / spread if top < INFINITE_SCORE and top != self.code else 0.0
        self.waited += 1
        if self.waited > self.wait or apart > 1e3 * self.record:
            (second,) = yield from again(np.array([row]))
            self.are_sporadic = bool(second < min(INFINITE_SCORE, 0.5 * middle + 0.5 * top))
            self.record = max(self.record, min(apart, 1e300))
            self.wait, self.waited = min(2 * self.wait + 1, _LONGEST_WAIT), 0

    def _retried(
        self, scores: Floats, middle: float, limit: float, is_random: bool, again: Again
    ) -> Search[Floats]:
        """A value that comes twice stands, unless it is a failure. Noise has two tails."""
        rows, is_confirmed = np.arange(len(scores)), np.zeros(len(scores), bool)
        for _ in range(_RETRIES):
            rises = scores[rows] - middle
            is_apart = (np.abs(rises) if is_random else rises) > limit
            rows = rows[(is_apart & ~is_confirmed) | (scores[rows] >= INFINITE_SCORE)]
            if len(rows) == 0:
                break
            old, new = scores[rows], (yield from again(rows))
            new = np.where(new == self.code, math.inf, new)
            is_confirmed = np.abs(new - old) <= (0.3 if is_random else 1e-9) * np.abs(old - middle)
            is_likelier = np.abs(new - middle) < np.abs(old - middle) if is_random else new < old
            scores[rows] = np.where(is_likelier, new, old)
        return scores
