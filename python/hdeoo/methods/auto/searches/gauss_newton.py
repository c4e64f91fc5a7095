"""Levenberg and Marquardt's method for a fit, in a trust region scaled as by More (1978).

Where a Jacobian is dear, it is kept up to date by Schubert's secant rule for as long as that works.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.jacobian import per_column
from hdeoo.methods.auto.derivatives.residuals import ResidualSlopes, choose_reach, residuals_here
from hdeoo.methods.auto.knowledge.answers import SCORE, VALUE
from hdeoo.methods.auto.numerics import LARGEST_FULL_MATRIX
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.least_squares import LeastSquares
from hdeoo.methods.auto.numerics.matrices import ByColumns, Stored, owners, with_entries
from hdeoo.methods.auto.searches.arm import FastDescent
from hdeoo.methods.base import Search

_POOR, _GOOD = 0.25, 0.75  # shares of the hoped gain
_SLOW = 0.2  # of the value: a step that gains less suggests large residuals
_CHEAP = 16  # evaluations: such a Jacobian is measured for every step
_ATTEMPTS = 12  # steps from one Jacobian
_CONVERGED = 1e-11  # of the value, as the gain that is left
_STILL = 1e-13  # of the span, as a step
_SPARSE = 0.05  # of the entries, for more than a hundred variables


@dataclass(eq=False)
class GaussNewton(FastDescent):
    slopes: ResidualSlopes = field(default_factory=ResidualSlopes)
    x: Floats = unset()  # all variables, where these are from
    residuals: Floats = unset()
    jacobian: Stored = field(default_factory=Stored)
    is_stale: bool = False  # whether that rests on updates
    scales: Floats = unset()  # the longest that each column has been
    radius: float = math.inf
    # What the residuals' own curvature is learnt from.
    bends: Floats = unset()
    last_step: Floats = unset()
    last_gradient: Floats = unset()
    carried_gradient: Floats = unset()  # of the new residuals, by the old Jacobian
    is_slow: bool = False
    is_careful: bool = False  # whether a Jacobian with every check has been asked for
    hope: float = math.inf  # for the last step

    @property
    def outlook(self) -> float:
        return self.hope

    def suits(self, context: Context) -> bool:
        is_fit = context.knowledge.extras.count > 0 and not context.is_bound(self.columns)
        return is_fit and not self.is_at_the_bottom(context)

    def is_at_the_bottom(self, context: Context) -> bool:
        return not self.is_under_way and context.score >= self.ended_at * (1 - 100 * _CONVERGED)

    def iterate(self, context: Context) -> Search[None]:
        if not np.array_equal(self.x, context.x):
            self.x, self.residuals = context.x.copy(), (yield from residuals_here(context))
            self.jacobian, self.ended_at, self.is_careful = Stored(), math.inf, False
            self.radius, self.last_step = math.inf, np.empty(0)
        if not np.isfinite(self.residuals).all():
            self.ended_at = context.score
        elif len(self.jacobian.starts):
            yield from self._step(
                context, self.jacobian.matrix((len(self.residuals), len(self.columns)))
            )
        elif (yield from self.slopes.prepare(context, self.columns, self.residuals)):
            jacobian = yield from self.slopes.jacobian(
                context, self.columns, self.residuals, self.is_careful
            )
            self.is_stale = False
            if not (yield from self.slopes.has_gap(context, self.residuals, jacobian)):
                yield from self._step(context, jacobian)

    def _model(self, context: Context, jacobian: ByColumns) -> LeastSquares:
        """In the scaled variables."""
        assert context.space.residuals
        lengths, n = np.sqrt(jacobian.power(2).sum(axis=0)), len(self.columns)
        self.scales = np.maximum(self.scales, lengths) if len(self.scales) else lengths
        self.scales = np.where(self.scales > 0, self.scales, 1 / context.span[self.columns])
        scaled = per_column(jacobian, 1 / self.scales)
        is_sparse = n > 100 and scaled.nnz < _SPARSE * n * len(self.residuals)
        x = self.x[self.columns]
        lower, upper = ((end - x) * self.scales for end in context.bounds(self.columns))
        matrix = scaled if is_sparse else scaled.toarray()
        return LeastSquares(
            matrix,
            self.residuals,
            context.space.residuals.loss,
            lower,
            upper,
            None if is_sparse else self._stiffening(context, jacobian),
        )

    def _step(self, context: Context, jacobian: ByColumns) -> Search[None]:
        assert context.space.residuals
        model, columns, span = (
            self._model(context, jacobian),
            self.columns,
            context.span[self.columns],
        )
        value = float(context.space.residuals.loss.total(self.residuals))
        self.jacobian = Stored()
        for _ in range(_ATTEMPTS):
            scaled = model.step(self.radius)
            # A variable that has little effect here must not fly off.
            while (reach := float(np.abs(scaled / self.scales / span).max())) > 1:
                self.radius = 0.5 * float(np.linalg.norm(scaled))
                scaled = model.step(self.radius)
            self.hope, length = model.gain(scaled), float(np.linalg.norm(scaled))
            if not (self.hope > _CONVERGED * value and reach > _STILL):
                break
            part, row, residuals = yield from self._tried(context, scaled)
            if not value - row[VALUE] > _GOOD * self.hope and not self.is_stale:
                corrected = yield from self._tried(
                    context, scaled + model.correction(scaled, residuals)
                )
                part, row, residuals = min(
                    (part, row, residuals), corrected, key=lambda t: t[1][SCORE]
                )
            share = (value - row[VALUE]) / self.hope
            if share >= _POOR or not self.is_stale:
                self.radius = length * (0.3 if not share >= _POOR else 1 if share < _GOOD else 3)
            if context.offer(columns, part, row[SCORE]):
                if self.slopes.cost > _CHEAP and share > _POOR:
                    self._update(jacobian, part - self.x[columns], residuals - self.residuals)
                self.last_step, self.is_slow = (
                    part - self.x[columns],
                    bool(row[VALUE] > (1 - _SLOW) * value),
                )
                self.carried_gradient = (
                    context.space.residuals.loss.weights(residuals) * residuals
                ) @ jacobian
                self.x, self.residuals = context.x.copy(), np.array(residuals)
                self.is_careful &= self.hope < 1e-6 * value
                return
            if self.is_stale or not self.suits(context):
                return
        yield from self._give_up(context, value)

    def _tried(self, context: Context, scaled: Floats) -> Search[tuple[Floats, Floats, Floats]]:
        """The point, its answer and its residuals."""
        part = np.clip(self.x[self.columns] + scaled / self.scales, *context.bounds(self.columns))
        (row,), (residuals,) = yield from context.extras_of(self.columns, part[None])
        return part, row, residuals

    def _stiffening(self, context: Context, jacobian: ByColumns) -> Floats | None:
        """Large residuals add their own curvature, which is learnt as in NL2SOL (Dennis, Gay and
        Welsch, 1981). This is a root of its convex part, while steps gain little.
        """
        assert context.space.residuals
        n, weighted = (
            len(self.columns),
            context.space.residuals.loss.weights(self.residuals) * self.residuals,
        )
        if n > LARGEST_FULL_MATRIX or self.is_stale:
            return None
        gradient, bends = weighted @ jacobian, self.bends if len(self.bends) else np.zeros((n, n))
        if len(self.last_step):
            step, change, own = (
                self.last_step,
                gradient - self.last_gradient,
                gradient - self.carried_gradient,
            )
            if (bend := abs(step @ bends @ step)) > 0:
                bends = bends * min(1, abs(step @ own) / bend)
            if (overlap := step @ change) > 0:
                error = own - bends @ step
                half = np.outer(error - 0.5 * (error @ step) / overlap * change, change / overlap)
                bends = bends + half + half.T
        self.bends, self.last_gradient, self.last_step = np.nan_to_num(bends), gradient, np.empty(0)
        if not self.is_slow:
            return None
        values, axes = np.linalg.eigh(self.bends / np.outer(self.scales, self.scales))
        return np.asarray((axes * np.sqrt(np.maximum(values, 0))).T)

    def _update(self, jacobian: ByColumns, step: Floats, change: Floats) -> None:
        moves, rows = (step * self.scales**2)[owners(jacobian)], jacobian.indices
        squares = np.bincount(rows, moves * step[owners(jacobian)], len(change))
        factors = np.nan_to_num((change - jacobian @ step) / squares, posinf=0, neginf=0)
        self.jacobian = Stored.of(with_entries(jacobian, jacobian.data + factors[rows] * moves))
        self.is_stale = True

    def _give_up(self, context: Context, value: float) -> Search[None]:
        """Only on a fresh Jacobian from central differences, whose reach has been checked."""
        if self.is_stale:
            return
        if self.is_careful or value == 0:
            self.ended_at = context.score
            return
        if self.hope > _CONVERGED * value:
            yield from choose_reach(context, self.columns, self.residuals)
        self.is_careful, self.is_slow, self.radius = True, False, math.inf
