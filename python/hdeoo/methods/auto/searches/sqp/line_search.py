"""Shortens SQP's step until it lowers a merit, which is the value plus a price for each violation.

A trial point is led back to the constraints by steps that cost one evaluation each. It must end
inside the funnel, a cap on its distance from them, since small prices would excuse any violation.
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
_SUFFICIENT = 1e-4  # of the hoped gain: Armijo's rule
_ASTRAY = 0.3  # of a step's length: so far from the constraints, their linearisation has failed
_CONTRACTION = 0.8  # of the distance: a correction that leaves more is not followed by another
_OVERSHOOT = 0.2  # of a violation, so that a correction ends inside


class Accepted(NamedTuple):
    point: Point
    merit: float
    stride: float


class LineSearch:
    def __init__(self, problem: Subproblem, lagrangian: Lagrangian, corrections: int) -> None:
        """Each trial point gets at most so many `corrections`."""
        self.problem, self.corrections = problem, corrections
        self.prices, noise = lagrangian.all_prices(problem.lengths), problem.context.knowledge.noise
        of_constraints = quick.norm(lagrangian.multipliers * noise.of_constraints)
        self.blur = noise.of_objective + of_constraints + 1e-15 * abs(problem.here.outputs[0])
        self.start, self._distance = self.merit(problem.here), problem.distance(problem.linear)
        self.is_unmet = problem.violation(problem.here) > problem.context.tolerance
        self.was_blocked = False  # whether the whole step failed by its violation alone

    def merit(self, point: Point) -> float:
        merit = float(point.outputs[0] + self.prices @ self.problem.at(point).violations())
        return merit if math.isfinite(merit) else math.inf

    def run(self, step: Floats, hope: float) -> Search[Accepted | None]:
        """`hope` is the gain in merit that the model promises for the whole step."""
        problem, stride = self.problem, 1.0
        for _ in range(_ATTEMPTS):
            if not (stride * hope > self.blur or (self.is_unmet and stride == 1)):
                break
            allowed = min(_ASTRAY * stride * problem.length(step), problem.region.funnel)
            allowed = max(allowed, (1 - 0.1 * stride) * self._distance, problem.near)
            point = yield from self._corrected(stride, step, stride * hope, allowed)
            distance = problem.distance(problem.at(point))
            merit = self.merit(point) if distance <= allowed else math.inf
            has_gained = self.start - merit > max(_SUFFICIENT * stride * hope, 0.5 * self.blur)
            is_mended = merit <= self.start + self.blur and distance < 0.5 * self._distance
            if has_gained or (self.is_unmet and is_mended):
                return Accepted(point, merit, stride)
            self.was_blocked |= stride == 1 and bool(point.outputs[0] < self.start - 0.5 * hope)
            # To the vertex of the merit's parabola.
            rise = (merit - self.start) / (stride * hope) if hope > 0 else math.inf
            stride *= (
                min(max(0.5 / (1 + rise), 0.3 if stride == 1 else 0.1), 0.5)
                if -1 < rise < math.inf
                else 0.3
            )
        return None

    def _corrected(self, stride: float, step: Floats, hope: float, allowed: float) -> Search[Point]:
        problem, context = self.problem, self.problem.context
        point = yield from evaluated(context, problem.columns, problem.here.x + stride * step)
        for _ in range(self.corrections):
            wrong = problem.at(point)
            distance = problem.distance(wrong)
            is_needed = distance > allowed or self._could_be_best(point)
            if not 0 < distance < math.inf or not (is_needed or self._pays(point, wrong, hope)):
                break
            overshoot = _OVERSHOOT * wrong.violations()
            overshoot[wrong.inequalities :] = np.minimum(
                overshoot[wrong.inequalities :], wrong.band
            )
            wrong = wrong.with_values(wrong.values + np.sign(wrong.values) * overshoot)
            back = problem.way_back(point.x, wrong)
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

    def _pays(self, point: Point, wrong: Linearised, hope: float) -> bool:
        """Whether the violation's price is a good part of what the gain falls short by."""
        shortfall, price = self.merit(point) - (self.start - hope), wrong.violations() @ self.prices
        return bool(shortfall > 0.3 * hope and price > 0.05 * min(shortfall, hope))
