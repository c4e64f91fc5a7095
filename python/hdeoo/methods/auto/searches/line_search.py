"""A search along a line whose slope is known, for as long as that pays better than a new line."""

import bisect
import functools
import math
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import SCORE
from hdeoo.methods.base import INFINITE_SCORE, Search

_ATTEMPTS = 16
_THREE_AT_ONCE = 100  # variables, from which a gradient dwarfs a few more points
_WIDEST = 24  # points in one attempt
_DISCOUNT = 0.1  # on an attempt's price, since exact steps also keep the directions conjugate
_ENOUGH = 0.5  # of an attempt's answers
_WALL = 30  # a rise of so many times the gain is no part of a parabola


class Step(NamedTuple):
    stride: float
    score: float
    direction: int


@functools.cache
def _factors(count: int) -> Floats:
    """Around 1, and densest there."""
    places = np.linspace(-1, 1, count) if count > 1 else np.zeros(1)
    factors: Floats = np.exp(math.log(max(count - 0.7, 1)) * np.sinh(2 * places) / math.sinh(2))
    return factors


def next_stride(tried: list[tuple[float, float]], slope: float) -> tuple[float, float]:
    """Where to look next, and the gain to expect. `tried` has strides from 0, and scores."""
    best = min(range(len(tried)), key=lambda index: tried[index][1])
    (t, f), start = tried[best], tried[0][1]
    if best == 0:
        far, rise = tried[1][0], tried[1][1] - start
        bend = rise - slope * far
        share = -0.5 * slope * far / bend if 0 < bend < INFINITE_SCORE else 0.0
        return far * min(max(share, 0.08), 0.5), math.inf
    (left, f_left), (right, f_right) = tried[best - 1], [*tried, (math.inf, math.inf)][best + 1]
    chord = (f - f_left) / (t - left)
    if f_right - f < _WALL * (start - f):
        bend = ((f_right - f) / (right - t) - chord) / (right - left)
    elif best == 1:
        bend = (chord - slope) / t
    else:
        before, f_before = tried[best - 2]
        bend = (chord - (f_left - f_before) / (left - before)) / (t - before)
    slope_here = chord + bend * (t - left)
    move = -0.5 * slope_here / bend if 0 < bend < math.inf else 3 * t
    move = max(min(move, 20 * t, 0.5 * (right - t)), 0.5 * (left - t))
    return t + move, -move * (slope_here + bend * move)


def _scores(context: Context, columns: Indices, parts: Floats) -> Search[Floats]:
    """NaN for those that were not waited for."""
    if context.space.flows and len(parts) > 3:
        table = yield from context.raw_answers(columns, parts, enough=_ENOUGH)
        return context.knowledge.failures.marked(table)[:, SCORE]
    return (yield from context.scores_of(columns, parts))


def line_search(
    context: Context,
    columns: Indices,
    origin: tuple[Floats, float],
    directions: Floats,
    slopes: Floats,
    stride: float,
) -> Search[Step]:
    """Offers what it finds. Of several directions, the first attempt chooses one."""
    (x, start), (lower, upper), n = origin, context.bounds(columns), len(columns)
    count = min(max(context.batch * n // (2 * len(context.x)), 3), _WIDEST)
    factors = _factors(count if context.batch > 1 or n >= _THREE_AT_ONCE else 1)
    # What one more attempt costs, as a share of an iteration.
    price = max(len(factors), context.batch) / (n + 2 * max(len(factors), context.batch))
    tried, best, chosen = [(0.0, start)], Step(0.0, start, 0), 0
    for _ in range(_ATTEMPTS):
        strides = stride * factors
        moves = (directions[:, None] * strides[:, None]).reshape(-1, n)
        parts = np.minimum(np.maximum(x + moves, lower), upper)
        values = yield from _scores(context, columns, parts)
        lowest = int(np.nanargmin(values)) if context.space.flows else int(values.argmin())
        context.offer(columns, parts[lowest], values[lowest])
        if len(directions) > 1:
            chosen = lowest // len(strides)
            directions, values = directions[chosen, None], values.reshape(-1, len(strides))[chosen]
        for stride, score in zip(strides.tolist(), values.tolist(), strict=True):
            if not math.isnan(score) and all(stride != known for known, _ in tried):
                bisect.insort(tried, (stride, score))
            if score < best.score:
                best = Step(stride, score, chosen)
        slope = float(slopes[chosen])
        stride, promise = next_stride(tried, slope)
        if best.stride:
            if not promise > max(_DISCOUNT * price * (start - best.score), context.noise):
                break
        elif not -slope * stride > context.noise:
            break
    return best
