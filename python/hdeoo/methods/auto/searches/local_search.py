"""A descent of the real variables from a point that another search has made."""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics import HUGE, LARGEST_FULL_MATRIX
from hdeoo.methods.auto.searches.bfgs import Bfgs
from hdeoo.methods.auto.searches.exact_lbfgs import ExactLbfgs
from hdeoo.methods.auto.searches.gauss_newton import GaussNewton
from hdeoo.methods.auto.searches.lbfgs import Lbfgs
from hdeoo.methods.auto.searches.solver import FastDescent
from hdeoo.methods.auto.searches.sqp import Sqp
from hdeoo.methods.base import INFINITE_SCORE, Search

_PATIENCE = 8  # it goes on while so many times its last gain would reach the best point
_FOR_SMALL_PROBLEMS = 3000  # over the square of their size: they are cheap to follow
_SQP_PATIENCE = 3  # times as much: its gains are more uneven
_LOOSE_END = 1e-4  # of its gain over the best point: the part's own descent does the rest
_LOOSE_END_ON_THE_WAY = 0.1  # likewise, where the integers will move on
_SWEEPS = 8  # of the real variables
_SAME_PLACE = 0.01  # of the span: so near the best point, it would only find that again
_NONE = np.empty(0, np.int64)


@dataclass
class LocalSearch:
    """The descent under way is one of these."""

    small: Bfgs = field(default_factory=lambda: Bfgs(_NONE))
    large: Lbfgs = field(default_factory=lambda: Lbfgs(_NONE))
    fitting: GaussNewton = field(default_factory=lambda: GaussNewton(_NONE))
    given: ExactLbfgs = field(default_factory=lambda: ExactLbfgs(_NONE))
    sqp: Sqp = field(default_factory=lambda: Sqp(_NONE))
    has_begun_sqp: bool = False
    loose_end: float = _LOOSE_END
    patience: float = 0.0
    record_gain: float = 0.0  # of the best point
    allowance: float = 0.0  # a bottom that is so much worse than the best point is still wanted
    precision: float = 0.0  # to which that bottom's value is wanted

    def prepare(self, context: Context, columns: Indices) -> None:
        reals = columns[context.is_real[columns]]
        self.small, self.large = Bfgs(reals), Lbfgs(reals)
        self.fitting, self.given = (
            GaussNewton(reals, slopes=self.fitting.slopes),
            ExactLbfgs(reals),
        )
        self.sqp = Sqp(reals, lineariser=self.sqp.lineariser)
        self.has_begun_sqp, self.record_gain, self.loose_end = False, 0.0, _LOOSE_END
        self.allowance = self.precision = 0.0
        self.patience = _PATIENCE + _FOR_SMALL_PROBLEMS / max(len(reals), 1) ** 2

    def advance(self, context: Context, walker: Context, columns: Indices) -> Search[bool]:
        """Some iterations from the walker's point, whose `columns` are offered to the context.

        Returns whether the bottom is reached, or out of reach of the best point.
        """
        n, before, fast = len(self.small.columns), walker.score, self._fast_descent(walker)
        if n and (self.has_begun_sqp or self.sqp.suits(walker)):
            if not self.has_begun_sqp:
                self.has_begun_sqp = True
                yield from self.sqp.begin(walker, is_loose=True)
            if self.sqp.is_under_way:
                yield from self.sqp.iterate(walker)
        elif fast:
            yield from fast.iterate(walker)
        elif n and walker.is_feasible:
            walker.allow(3 * n + 6)
            yield from (self.small if n <= LARGEST_FULL_MATRIX else self.large).turn(walker)
        best, was_feasible = context.score, context.is_feasible
        if context.offer(columns, walker.x[columns], walker.score) and was_feasible:
            self.record_gain = min(self.record_gain + best - walker.score, HUGE)
        if n == 0 or self.has_begun_sqp:
            return not self.sqp.is_under_way or self._is_sqp_done(context, walker)
        gain, gap = before - walker.score, walker.score - context.score - self.allowance
        if fast:
            gain = fast.outlook if fast.is_under_way else 0.0
        least = max(gap / self.patience, 4 * walker.noise, self.loose_end * self.record_gain)
        least = max(least, 0.0 if self.record_gain > self.precision else self.precision)
        return not gain > least and not self.sqp.suits(walker)

    def _fast_descent(self, walker: Context) -> FastDescent | None:
        if not len(self.small.columns) or walker.is_bound(self.small.columns):
            return None
        if walker.space.residuals and np.array_equal(
            walker.knowledge.extras.columns, self.small.columns
        ):
            return self.fitting
        return self.given if walker.has_gradient else None

    def _is_sqp_done(self, context: Context, walker: Context) -> bool:
        path = self.sqp.path
        if not context.is_feasible or path.gain == math.inf:
            return False
        is_hopeless = path.gain * _SQP_PATIENCE * self.patience < path.merit - context.score
        is_settled = path.gain < max(self.loose_end * self.record_gain, 1e-7 * path.total_gain)
        columns = self.sqp.columns
        is_back = np.abs((path.x - context.x[columns]) / context.span[columns]).max() < _SAME_PLACE
        is_hopeless |= (
            is_back
            and path.merit > context.score
            and (walker.x == context.x)[~context.is_real].all()
        )
        return is_hopeless or (is_settled and walker.is_feasible)

    def settle(
        self, context: Context, columns: Indices, part: Floats, is_on_the_way: bool = False
    ) -> Search[None]:
        """A whole descent. It takes only a few gradients, unless it gets in front."""
        walker = context.fork()
        walker.x[columns] = part = np.clip(part, *context.bounds(columns))
        walker.score = float((yield from context.scores_of(columns, part[None]))[0])
        self.prepare(context, columns)
        self.loose_end = _LOOSE_END_ON_THE_WAY if is_on_the_way else _LOOSE_END
        self.patience, end = (
            _PATIENCE,
            context.evaluations + _SWEEPS * (len(self.small.columns) + 3),
        )
        while walker.score < INFINITE_SCORE and not (
            yield from self.advance(context, walker, columns)
        ):
            is_in_front = walker.score <= context.score or self.sqp.expected_gain(context) > 0
            is_stuck = self.sqp.path.is_restoring or not is_in_front
            if context.evaluations >= end and is_stuck:
                return
