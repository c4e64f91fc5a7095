"""Line searches: one on values alone, and one for the weak Wolfe conditions."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import SCORE
from hdeoo.methods.auto.numerics.soft_box import SoftBox
from hdeoo.methods.base import Search

_ATTEMPTS, _CHEAP_ATTEMPTS = 16, 4  # the latter where new slopes cost little
_THREE_AT_ONCE = 100  # variables, from which a gradient dwarfs a few more points
_WIDEST = 24  # points in one attempt
_DISCOUNT = 0.1  # on an attempt's cost, since exact steps also keep the directions conjugate
_ENOUGH = 0.5  # of an attempt's answers
_CURVATURE = 0.9  # Wolfe's c2


class Step(NamedTuple):
    length: float
    score: float


@functools.cache
def _factors(count: int) -> Floats:
    """Returns factors on the step length that lie around 1, and densest there."""
    places = np.linspace(-1, 1, count) if count > 1 else np.zeros(1)
    factors: Floats = np.exp(math.log(max(count - 0.7, 1)) * np.sinh(2 * places) / math.sinh(2))
    return factors


def _first_scores(context: Context, columns: Indices, parts: Floats) -> Search[Floats]:
    """Returns the scores that arrive first, and NaN for the others."""
    table = yield from context.raw_answers(columns, parts, enough=_ENOUGH)
    return context.knowledge.failures.marked(table)[:, SCORE]


def line_search(
    context: Context,
    columns: Indices,
    origin: tuple[Floats, float],
    directions: Floats,
    slopes: Floats,
    step_length: float,
    slopes_cost: int = 0,
    box: SoftBox | None = None,
) -> Search[Step]:
    """Interpolates values along a line, while that gains more than a new gradient would.

    It offers the points to the context. Of several directions, the first attempt chooses one.
    `slopes_cost` is the evaluations for new slopes, where those are no whole gradient.
    With a `box`, the line is straight in its free variables, and so is never cut off at a bound.
    """
    (x, start), (lower, upper), n = origin, context.bounds(columns), len(columns)
    count = min(max(context.batch * n // (2 * len(context.x)), 3), _WIDEST)
    n, discount = (slopes_cost, 1.0) if slopes_cost else (n, _DISCOUNT)
    factors = _factors(count if context.batch > 1 or n >= _THREE_AT_ONCE else 1)
    # What one more attempt costs, as a share of an iteration.
    cost = max(len(factors), context.batch) / (n + 2 * max(len(factors), context.batch))
    kernels, is_asynchronous = context.space.kernels, context.space.is_asynchronous
    if not kernels.are_finite(directions):  # the slopes have overflowed
        return Step(0.0, start)
    line, slope = kernels.line(start), slopes.item(0)
    for _ in range(_CHEAP_ATTEMPTS if slopes_cost else _ATTEMPTS):
        step_lengths = step_length * factors
        if box is None:
            parts = kernels.points_along(x, directions, step_lengths, lower, upper)
        else:
            parts = box.images(box.preimage(x) + step_lengths[:, None] * directions)
        if is_asynchronous and len(parts) > 3:
            scores = yield from _first_scores(context, columns, parts)
        else:
            scores = (yield from context.answers(columns, parts))[:, SCORE]
        lowest, least, _ = kernels.lowest(np.fmin(scores, np.inf) if is_asynchronous else scores)
        if least < context.score:
            context.offer(columns, parts[lowest], least)
        if len(directions) > 1:
            chosen = lowest // len(step_lengths)
            directions, slope = directions[chosen, None], slopes.item(chosen)
            scores = scores.reshape(-1, len(step_lengths))[chosen]
        best_length, score, step_length, predicted = line.advance(step_lengths, scores, slope)
        if best_length:
            if not predicted > max(discount * cost * (start - score), context.noise):
                break
        elif not -slope * step_length > context.noise:
            break
    return Step(best_length, score)


@dataclass
class WolfeSearch:
    """Brackets a step length that meets the weak Wolfe conditions (Lewis and Overton, 2013)."""

    growth: float  # of the length, until one is too long
    length: float = 1.0  # the next to try
    low: float = 0.0
    high: float = math.inf

    def shorten(self, backtrack: float) -> None:
        """Follows a trial without enough decrease. It backtracks until a length is too short."""
        self.high = self.length
        self.length = 0.5 * (self.low + self.high) if self.low else backtrack * self.high

    def accepts(self, slope: float, first_slope: float) -> bool:
        """Tests the curvature condition after enough decrease, and lengthens a step that fails."""
        if not slope < _CURVATURE * first_slope:
            return True
        self.low = low = self.length
        self.length = self.growth * low if self.high == math.inf else 0.5 * (low + self.high)
        return False
