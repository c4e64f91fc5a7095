"""Projected L-BFGS on the objective's own gradient. Most steps cost one evaluation.

Its line search asks only for the weak Wolfe condition, so it also copes with kinks.
"""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives import given
from hdeoo.methods.auto.derivatives.differences import known
from hdeoo.methods.auto.knowledge.answers import SCORE, VALUE
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.searches.line_search import WolfeSearch
from hdeoo.methods.auto.searches.projected_lbfgs import ProjectedLbfgs
from hdeoo.methods.auto.searches.solver import FastDescent
from hdeoo.methods.base import Search

_PAIRS, _PAIRS_OF_MANY = 20, 10
_ARMIJO = 1e-4
_ATTEMPTS = 20
_FIRST_STEP, _LONGEST_STEP = 0.02, 1.0  # of the span
_UNEVEN = 30  # between the spans' quartiles: they then tell the variables' units


@dataclass(eq=False)
class ExactLbfgs(FastDescent, ProjectedLbfgs):
    x: Floats = unset()  # all variables, where the gradient is from
    trusts_spans: bool = False  # as the variables' scales
    gain: float = math.inf  # of recent steps

    @property
    def remaining_gain(self) -> float:
        return 10 * self.gain

    def suits(self, context: Context) -> bool:
        has_moved = context.score < self.ended_at - 10 * context.noise
        return context.has_gradient and has_moved and not context.is_constrained(self.columns)

    def iterate(self, context: Context) -> Search[None]:
        columns, span = self.columns, context.span[self.columns]
        pairs = _PAIRS if len(columns) <= 10**5 else _PAIRS_OF_MANY
        if not context.knowledge.extras.is_gradient_checked:
            yield from given.check(context, columns, context.x.copy())
            return
        if not np.array_equal(self.x, context.x):
            self.x, self.ended_at = context.x.copy(), math.inf
            self.gradient = (yield from given.gradient_at(context, self.x))[1][columns]
            self._clear_memory(context, pairs)
            low, high = np.quantile(span, [0.25, 0.75])
            self.trusts_spans = bool(high > _UNEVEN * low or span.max() > 1e8 * low)
        inverse = span**2 if self.trusts_spans else 1.0
        direction = self._newton_steps(context, self.x[columns], inverse)[0]
        largest, is_first = float(np.abs(direction / span).max()), self.memory.count == 0
        score, has_moved = context.score, False
        if largest > 0:  # or the projected gradient is zero
            step_length = _FIRST_STEP / largest if is_first else min(1, _LONGEST_STEP / largest)
            has_moved = yield from self._search_line(context, step_length * direction)
        if has_moved:
            self.gain = max(score - context.score, 0.6 * self.gain if self.gain < math.inf else 0)
        elif not is_first:
            self._clear_memory(context, pairs)
        else:
            self.ended_at = context.score
            if not context.parent or context.batch > 1:  # it may have been right only at first
                yield from given.check(context, columns, self.x)

    def _search_line(self, context: Context, direction: Floats) -> Search[bool]:
        """Moves to a lower point along the projected line. Returns whether it found one."""
        columns, x, start = self.columns, self.x[self.columns], context.score
        wolfe, found = WolfeSearch(growth=4), None
        for _ in range(_ATTEMPTS):
            part = np.clip(x + wolfe.length * direction, *context.bounds(columns))
            predicted = -float(self.gradient @ (step := part - x))
            if not abs(predicted) > 0.1 * context.noise:
                break
            (row,), (gradient,) = yield from context.extras_of(columns, part[None], self.x)
            gradient = known(gradient[columns])
            is_enough = start - row[SCORE] > max(_ARMIJO * predicted, 0)
            if is_enough and context.offer(columns, part, row[SCORE]):
                found = step, gradient
                slope = float(gradient @ step)
                if wolfe.accepts(slope, -predicted) or wolfe.high < 1.5 * wolfe.low:
                    break
            elif found or context.is_constrained(columns):
                break
            else:
                vertex = 0.5 * predicted / (row[VALUE] - start + predicted)  # of a parabola
                wolfe.shorten(min(max(vertex, 0.1), 0.5) if vertex > 0 else 0.1)
        if found:
            self._move(context, *found)
        return found is not None

    def _move(self, context: Context, step: Floats, gradient: Floats) -> None:
        change, span = self._update(step, gradient), context.span[self.columns]
        self.x = context.x.copy()
        # The units in which the step and the change point most nearly the same way.
        plain = np.linalg.norm(step) * np.linalg.norm(change)
        in_spans = np.linalg.norm(step / span) * np.linalg.norm(change * span)
        self.trusts_spans = bool(in_spans < plain * (3 if self.trusts_spans else 0.3))
