"""Levenberg and Marquardt's method for a fit, in a trust region scaled as by More (1978).

A costly Jacobian is kept up to date by Schubert's secant rule for as long as that works.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.jacobian import SparseJacobian
from hdeoo.methods.auto.derivatives.residuals import (
    calibrate_step,
    has_gap,
    residual_jacobian,
    residual_stencil,
    residuals_here,
)
from hdeoo.methods.auto.knowledge.answers import SCORE, VALUE
from hdeoo.methods.auto.numerics import LARGEST_FULL_MATRIX
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.least_squares import LeastSquares
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.solver import FastDescent
from hdeoo.methods.base import Search

_POOR, _GOOD = 0.25, 0.75  # shares of the predicted reduction
_SHRINKING, _GROWTH = 0.3, 3  # the next radius, over the length of such a step
_SLOW = 0.2  # of the value: a step that gains less suggests large residuals
_CHEAP = 16  # evaluations: such a Jacobian is measured for every step
_ATTEMPTS = 12  # steps from one Jacobian
_CONVERGED = 1e-11  # of the value, as the gain that is left
_STILL = 1e-13  # of the span, as a step
_NEARLY_THERE = 1e-6  # of the value: careful Jacobians are kept up only so near the end
_SPARSE, _MANY = 0.05, 100  # a Jacobian is sparse below this share, and above so many variables


class _Trial(NamedTuple):
    part: Floats
    score: float
    value: float
    residuals: Floats


def _weighted(context: Context, residuals: Floats) -> Floats:
    """Returns half the loss's slope in each residual."""
    assert context.space.residuals
    return context.space.residuals.loss.weights(residuals) * residuals


@dataclass(eq=False)
class GaussNewton(FastDescent):
    estimator: SparseJacobian = formerly("slopes", field(default_factory=SparseJacobian))
    x: Floats = unset()  # all variables, where these are from
    residuals: Floats = unset()
    jacobian: Csc = field(default_factory=Csc)
    is_stale: bool = False  # whether that rests on updates
    scales: Floats = unset()  # the longest that each column has been
    radius: float = math.inf
    # What the residuals' own curvature is learnt from.
    curvature: Floats = formerly("bends", unset())
    last_step: Floats = unset()
    last_gradient: Floats = unset()
    carried_gradient: Floats = unset()  # of the new residuals, by the old Jacobian
    is_slow: bool = False
    is_careful: bool = False  # whether a Jacobian with every check has been asked for
    predicted: float = formerly("hope", math.inf)  # reduction, for the last step

    @property
    def remaining_gain(self) -> float:
        return self.predicted

    def suits(self, context: Context) -> bool:
        is_fit = context.knowledge.extras.count > 0 and not context.is_constrained(self.columns)
        return is_fit and not self.has_converged(context)

    def has_converged(self, context: Context) -> bool:
        return not self.is_under_way and context.score >= self.ended_at * (1 - 100 * _CONVERGED)

    def iterate(self, context: Context) -> Search[None]:
        if not np.array_equal(self.x, context.x):
            self.x, self.residuals = context.x.copy(), (yield from residuals_here(context))
            self.jacobian, self.ended_at, self.is_careful = Csc(), math.inf, False
            self.radius, self.last_step = math.inf, np.empty(0)
        if not np.isfinite(self.residuals).all():
            self.ended_at = context.score
        elif self.jacobian.height:
            yield from self._step(context, self.jacobian)
        else:
            stencil = residual_stencil(context, self.columns, self.residuals)
            if jacobian := (yield from residual_jacobian(self.estimator, stencil, self.is_careful)):
                self.is_stale = False
                if not (yield from has_gap(stencil, jacobian)):
                    yield from self._step(context, jacobian)

    def _model(self, context: Context, jacobian: Csc) -> LeastSquares:
        """Builds the linear model in the scaled variables."""
        assert context.space.residuals
        lengths, n = np.sqrt(jacobian.to_scipy().power(2).sum(axis=0)), len(self.columns)
        if len(self.residuals) < n:  # of the many steps that fit, the shortest is wanted
            lengths = 1 / context.span[self.columns]
        self.scales = np.maximum(self.scales, lengths) if len(self.scales) else lengths
        self.scales = np.where(self.scales > 0, self.scales, 1 / context.span[self.columns])
        scaled = jacobian.scaled_columns(1 / self.scales).to_scipy()
        is_sparse = n > _MANY and scaled.nnz < _SPARSE * n * len(self.residuals)
        x = self.x[self.columns]
        lower, upper = ((end - x) * self.scales for end in context.bounds(self.columns))
        matrix = scaled if is_sparse else scaled.toarray()
        second_order = None if is_sparse else self._second_order(context, jacobian)
        loss = context.space.residuals.loss
        return LeastSquares(matrix, self.residuals, loss, lower, upper, second_order)

    def _step(self, context: Context, jacobian: Csc) -> Search[None]:
        assert context.space.residuals
        model, span = self._model(context, jacobian), context.span[self.columns]
        value = float(context.space.residuals.loss.total(self.residuals))
        self.jacobian = Csc()
        for _ in range(_ATTEMPTS):
            scaled = model.step(self.radius)
            # A variable that has little effect here must not fly off.
            while (largest := float(np.abs(scaled / self.scales / span).max())) > 1:
                self.radius = 0.5 * float(np.linalg.norm(scaled))
                scaled = model.step(self.radius)
            self.predicted, length = model.gain(scaled), float(np.linalg.norm(scaled))
            if not (self.predicted > _CONVERGED * value and largest > _STILL):
                break
            trial = yield from self._tried(context, scaled)
            if not value - trial.value > _GOOD * self.predicted and not self.is_stale:
                correction = model.correction(scaled, trial.residuals)
                corrected = yield from self._tried(context, scaled + correction)
                trial = corrected if corrected.score < trial.score else trial
            ratio = (value - trial.value) / self.predicted
            if ratio >= _POOR:
                self.radius = length * (1 if ratio < _GOOD else _GROWTH)
            elif not self.is_stale:  # or the Jacobian may be at fault
                self.radius = length * _SHRINKING
            if context.offer(self.columns, trial.part, trial.score):
                self._move(context, jacobian, trial, is_well_modelled=ratio > _POOR)
                self.is_slow = bool(trial.value > (1 - _SLOW) * value)
                self.is_careful &= self.predicted < _NEARLY_THERE * value
                return
            if self.is_stale or not self.suits(context):
                return
        yield from self._check_convergence(context, value)

    def _move(self, context: Context, jacobian: Csc, trial: _Trial, is_well_modelled: bool) -> None:
        self.last_step = trial.part - self.x[self.columns]
        if self.estimator.cost > _CHEAP and is_well_modelled:
            self._update(jacobian, self.last_step, trial.residuals - self.residuals)
        self.carried_gradient = _weighted(context, trial.residuals) @ jacobian
        self.x, self.residuals = context.x.copy(), np.array(trial.residuals)

    def _tried(self, context: Context, scaled: Floats) -> Search[_Trial]:
        part = np.clip(self.x[self.columns] + scaled / self.scales, *context.bounds(self.columns))
        (row,), (residuals,) = yield from context.extras_of(self.columns, part[None])
        return _Trial(part, row[SCORE], row[VALUE], residuals)

    def _second_order(self, context: Context, jacobian: Csc) -> Floats | None:
        """Learns the curvature that large residuals add, as NL2SOL does (Dennis, Gay and Welsch,
        1981). Returns a root of its convex part, while steps gain little.
        """
        n = len(self.columns)
        if n > LARGEST_FULL_MATRIX or self.is_stale:
            return None
        gradient = _weighted(context, self.residuals) @ jacobian
        curvature = self.curvature if len(self.curvature) else np.zeros((n, n))
        if len(step := self.last_step):
            change, own = gradient - self.last_gradient, gradient - self.carried_gradient
            if (along_step := abs(float(step @ curvature @ step))) > 0:
                curvature = curvature * min(1.0, abs(float(step @ own)) / along_step)
            if (overlap := step @ change) > 0:
                error = own - curvature @ step
                half = np.outer(error - 0.5 * (error @ step) / overlap * change, change / overlap)
                curvature = curvature + half + half.T
        self.curvature = np.nan_to_num(curvature)
        self.last_gradient, self.last_step = gradient, np.empty(0)
        if not self.is_slow:
            return None
        values, axes = np.linalg.eigh(self.curvature / np.outer(self.scales, self.scales))
        return np.asarray((axes * np.sqrt(np.maximum(values, 0))).T)

    def _update(self, jacobian: Csc, step: Floats, change: Floats) -> None:
        moves, rows = (step * self.scales**2)[jacobian.columns], jacobian.rows
        squares = np.bincount(rows, moves * step[jacobian.columns], len(change))
        factors = np.nan_to_num((change - jacobian @ step) / squares, posinf=0, neginf=0)
        self.jacobian = jacobian.with_entries(jacobian.entries + factors[rows] * moves)
        self.is_stale = True

    def _check_convergence(self, context: Context, value: float) -> Search[None]:
        """Ends the descent, but only on fresh central differences with a checked spacing."""
        if self.is_stale:
            return
        if self.is_careful or value == 0:
            self.ended_at = context.score
            return
        if self.predicted > _CONVERGED * value:
            yield from calibrate_step(residual_stencil(context, self.columns, self.residuals))
        self.is_careful, self.is_slow, self.radius = True, False, math.inf
