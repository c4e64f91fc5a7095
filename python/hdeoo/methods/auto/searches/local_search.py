"""The local search that minimises the real variables from a point of another search."""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics import HUGE, LARGEST_FULL_MATRIX
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.bfgs import Bfgs
from hdeoo.methods.auto.searches.exact_lbfgs import ExactLbfgs
from hdeoo.methods.auto.searches.gauss_newton import GaussNewton
from hdeoo.methods.auto.searches.lbfgs import Lbfgs
from hdeoo.methods.auto.searches.solver import Descent
from hdeoo.methods.auto.searches.sqp import Sqp
from hdeoo.methods.base import INFINITE_SCORE, Search

_PATIENCE = 8  # it goes on while so many more gains would catch up with the best point
_FOR_SMALL_PROBLEMS = 3000  # over the square of their size: they are cheap to follow
_SQP_PATIENCE = 3  # times as much: its gains are more uneven
_TOLERANCE = 1e-4  # of its gain over the best point: the part's own descent does the rest
_TOLERANCE_ON_THE_WAY = 0.1  # likewise, where the integers will move on
_SWEEPS = 8  # of the real variables
_SAME_PLACE = 0.01  # of the span: so near the best point, it would only find that again
# A descent that comes so near the best value, without passing it, would only find that again.
_OF_FIRST_GAP, _OF_VALUE = 1e-3, 1e-4
_NONE = np.empty(0, np.int64)


@dataclass(eq=False)
class _LooseSqp(Sqp):
    """SQP that follows one path, to a loose tolerance."""

    has_begun: bool = False

    def suits(self, context: Context) -> bool:
        return self.has_begun or super().suits(context)

    def iterate(self, context: Context) -> Search[None]:
        if not self.has_begun:
            self.has_begun = True
            yield from self.begin(context, is_loose=True)
        if self.is_under_way:
            yield from super().iterate(context)


@dataclass
class LocalSearch:
    """Iterates the first of its descents that suits, until going on would not pay."""

    sqp: _LooseSqp = field(default_factory=lambda: _LooseSqp(_NONE))
    fit: GaussNewton = formerly("fitting", field(default_factory=lambda: GaussNewton(_NONE)))
    exact: ExactLbfgs = formerly("given", field(default_factory=lambda: ExactLbfgs(_NONE)))
    bfgs: Bfgs = formerly("small", field(default_factory=lambda: Bfgs(_NONE)))
    lbfgs: Lbfgs = formerly("large", field(default_factory=lambda: Lbfgs(_NONE)))
    tolerance: float = formerly("loose_end", _TOLERANCE)
    patience: float = 0.0
    record_gain: float = 0.0  # of the best point
    first_gap: float = 0.0  # above the best value, after one iteration
    allowance: float = 0.0  # a minimum that is so much worse than the best point is still wanted
    precision: float = 0.0  # to which that minimum's value is wanted

    def prepare(self, context: Context, columns: Indices) -> None:
        """Resets the descents for a new start. They keep what they know of the Jacobian."""
        reals = columns[context.is_real[columns]]
        self.sqp = _LooseSqp(reals, lineariser=self.sqp.lineariser)
        self.fit = GaussNewton(reals, estimator=self.fit.estimator)
        self.exact, self.bfgs, self.lbfgs = ExactLbfgs(reals), Bfgs(reals), Lbfgs(reals)
        self.record_gain = self.allowance = self.precision = self.first_gap = 0.0
        self.tolerance = _TOLERANCE
        self.patience = _PATIENCE + _FOR_SMALL_PROBLEMS / max(len(reals), 1) ** 2

    def _descent_for(self, walker: Context) -> Descent | None:
        if not len(reals := self.bfgs.columns):
            return None
        # The residuals' sparsity pattern is kept for one set of variables only.
        is_fit = walker.space.residuals and np.array_equal(walker.knowledge.extras.columns, reals)
        for descent in (self.sqp, self.fit if is_fit else self.exact):
            if descent.suits(walker):
                return descent
        if not walker.is_feasible:
            return None
        return self.bfgs if len(reals) <= LARGEST_FULL_MATRIX else self.lbfgs

    def advance(self, context: Context, walker: Context, columns: Indices) -> Search[bool]:
        """Iterates once from the walker's point, and offers its `columns` to the context.

        Returns whether it has converged, or can no longer overtake the best point.
        """
        before = walker.score
        if descent := self._descent_for(walker):
            yield from descent.iterate(walker)
        best, was_feasible = context.score, context.is_feasible
        if context.offer(columns, walker.x[columns], walker.score) and was_feasible:
            self.record_gain = min(self.record_gain + best - walker.score, HUGE)
        if descent is None:
            return True
        if descent is self.sqp:  # its path may be infeasible, so scores cannot judge it
            return not self.sqp.is_under_way or self._is_sqp_done(context, walker)
        gap = walker.score - context.score - self.allowance
        self.first_gap = self.first_gap or gap
        if 0 < gap < min(_OF_FIRST_GAP * self.first_gap, _OF_VALUE * abs(context.score)):
            return True
        least = max(gap / self.patience, 4 * walker.noise, self.tolerance * self.record_gain)
        least = max(least, 0.0 if self.record_gain > self.precision else self.precision)
        return not (descent.next_gain(before - walker.score) > least or self.sqp.suits(walker))

    def _is_sqp_done(self, context: Context, walker: Context) -> bool:
        path = self.sqp.path
        if not context.is_feasible or path.gain == math.inf:
            return False
        is_too_slow = path.gain * _SQP_PATIENCE * self.patience < path.merit - context.score
        has_converged = path.gain < max(self.tolerance * self.record_gain, 1e-7 * path.total_gain)
        columns = self.sqp.columns
        is_back = np.abs((path.x - context.x[columns]) / context.span[columns]).max() < _SAME_PLACE
        is_too_slow |= (
            is_back
            and path.merit > context.score
            and (walker.x == context.x)[~context.is_real].all()
        )
        return is_too_slow or (has_converged and walker.is_feasible)

    def descend(
        self, context: Context, columns: Indices, part: Floats, is_on_the_way: bool = False
    ) -> Search[None]:
        """Descends from `part`, for only a few gradients unless it overtakes the best point."""
        walker = context.fork()
        walker.x[columns] = part = np.clip(part, *context.bounds(columns))
        walker.score = float((yield from context.scores_of(columns, part[None]))[0])
        self.prepare(context, columns)
        self.tolerance = _TOLERANCE_ON_THE_WAY if is_on_the_way else _TOLERANCE
        self.patience = _PATIENCE
        end = context.evaluations + _SWEEPS * (len(self.bfgs.columns) + 3)
        while walker.score < INFINITE_SCORE and not (
            yield from self.advance(context, walker, columns)
        ):
            is_in_front = walker.score <= context.score or self.sqp.expected_gain(context) > 0
            is_stuck = self.sqp.path.is_restoring or not is_in_front
            if context.evaluations >= end and is_stuck:
                return
