"""Backtracks along SQP's step until it lowers the L1 merit function.

A trial point gets second-order corrections, of one evaluation each. It must end inside the funnel,
a cap on its distance from the constraints, since small penalties would excuse any violation.
"""

import math
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.quadratic_program import Linearised
from hdeoo.methods.auto.searches.sqp.lagrangian import Lagrangian
from hdeoo.methods.auto.searches.sqp.subproblem import Point, Subproblem, evaluated
from hdeoo.methods.base import Search

_ATTEMPTS = 8
_SUFFICIENT = 1e-4  # of the predicted reduction: Armijo's rule
_LARGEST_DRIFT = (
    0.3  # of a step's length: so far from the constraints, their linearisation has failed
)
_CONTRACTION = 0.8  # of the distance: a correction that leaves more is not followed by another
_OVERSHOOT = 0.2  # of a violation, so that a correction ends inside


class Accepted(NamedTuple):
    point: Point
    merit: float
    step_length: float


class LineSearch:
    def __init__(self, problem: Subproblem, lagrangian: Lagrangian, corrections: int) -> None:
        """Each trial point gets at most so many `corrections`."""
        self.problem, self.corrections = problem, corrections
        self.penalties = lagrangian.merit_penalties(problem.lengths)
        noise = problem.context.knowledge.noise
        of_constraints = quick.norm(lagrangian.multipliers * noise.of_constraints)
        self.noise = noise.of_objective + of_constraints + 1e-15 * abs(problem.here.outputs[0])
        self.start, self._distance = self.merit(problem.here), problem.distance(problem.linear)
        self.is_unmet = problem.violation(problem.here) > problem.context.tolerance
        self.was_blocked = False  # whether the whole step failed by its violation alone

    def merit(self, point: Point) -> float:
        merit = float(point.outputs[0] + self.penalties @ self.problem.at(point).violations())
        return merit if math.isfinite(merit) else math.inf

    def run(self, step: Floats, predicted: float) -> Search[Accepted | None]:
        """Searches along a step, for all of which the model `predicted` this reduction in merit."""
        problem, step_length = self.problem, 1.0
        for _ in range(_ATTEMPTS):
            if not (step_length * predicted > self.noise or (self.is_unmet and step_length == 1)):
                break
            allowed = min(
                _LARGEST_DRIFT * step_length * problem.length(step), problem.region.funnel
            )
            allowed = max(allowed, (1 - 0.1 * step_length) * self._distance, problem.near)
            point = yield from self._corrected(step_length, step, step_length * predicted, allowed)
            distance = problem.distance(problem.at(point))
            merit = self.merit(point) if distance <= allowed else math.inf
            has_gained = self.start - merit > max(
                _SUFFICIENT * step_length * predicted, 0.5 * self.noise
            )
            is_nearer = merit <= self.start + self.noise and distance < 0.5 * self._distance
            if has_gained or (self.is_unmet and is_nearer):
                return Accepted(point, merit, step_length)
            self.was_blocked |= step_length == 1 and bool(
                point.outputs[0] < self.start - 0.5 * predicted
            )
            # To the vertex of the merit's parabola.
            ratio = (merit - self.start) / (step_length * predicted) if predicted > 0 else math.inf
            least = 0.3 if step_length == 1 else 0.1
            step_length *= min(max(0.5 / (1 + ratio), least), 0.5) if -1 < ratio < math.inf else 0.3
        return None

    def _corrected(
        self, step_length: float, step: Floats, predicted: float, allowed: float
    ) -> Search[Point]:
        problem, context = self.problem, self.problem.context
        point = yield from evaluated(context, problem.columns, problem.here.x + step_length * step)
        for _ in range(self.corrections):
            missed = problem.at(point)
            distance = problem.distance(missed)
            is_needed = distance > allowed or self._could_be_best(point)
            if not 0 < distance < math.inf or not (
                is_needed or self._is_worth_correcting(point, missed, predicted)
            ):
                break
            overshoot, split = _OVERSHOOT * missed.violations(), missed.inequalities
            overshoot[split:] = np.minimum(overshoot[split:], missed.band)
            missed = missed.with_values(missed.values + np.sign(missed.values) * overshoot)
            back = problem.correction(point.x, missed)
            trial = yield from evaluated(context, problem.columns, point.x + back)
            left = problem.distance(problem.at(trial))
            if not (left < distance if is_needed else self.merit(trial) < self.merit(point)):
                break
            point = trial
            if left > _CONTRACTION * distance:
                break
        return point

    def _could_be_best(self, point: Point) -> bool:
        """Whether only its violation keeps it from being the best point."""
        context = self.problem.context
        if point.outputs[0] == math.inf:
            return True
        is_promising = self.merit(point) < self.start and point.outputs[0] < context.score
        return is_promising and self.problem.violation(point) > context.tolerance

    def _is_worth_correcting(self, point: Point, missed: Linearised, predicted: float) -> bool:
        """Whether the violation's penalty is a good part of the reduction's shortfall."""
        shortfall = self.merit(point) - (self.start - predicted)
        penalty = missed.violations() @ self.penalties
        return bool(shortfall > 0.3 * predicted and penalty > 0.05 * min(shortfall, predicted))
