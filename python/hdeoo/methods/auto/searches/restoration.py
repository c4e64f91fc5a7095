"""The half of SQP that ignores the objective: how far a point is from the constraints, and the
way back to them.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics.linearising import Lineariser
from hdeoo.methods.auto.numerics.quadratic_program import Linearised, Model, best_step
from hdeoo.methods.auto.saving import unset
from hdeoo.methods.auto.searches.arm import Arm
from hdeoo.methods.base import Search

FIRST_RADIUS = 0.25  # of the span
SOFTNESS = 1e-9  # of the constraints: above the square of the differences' error
BACKTRACKS = 8
_UNMET = 0.1  # of the violation: if the linearisation leaves more, the step only restores


class Point(NamedTuple):
    x: Floats  # the part's variables
    values: Floats  # the objective, then the constraints


@dataclass(eq=False)
class Restoration(Arm):
    lineariser: Lineariser = field(default_factory=Lineariser)
    x: Floats = unset()  # empty unless a descent is under way
    values: Floats = unset()
    lengths: Floats = unset()  # of the constraints' gradients, in spans
    radius: float = FIRST_RADIUS
    leashes: Floats = unset()  # each variable's factor on the radius, with its last move's sign
    crawls: int = 0
    is_restoring: bool = False

    def _evaluated(self, context: Context, x: Floats) -> Search[Point]:
        x = np.clip(x, *context.bounds(self.columns))
        scores, values = yield from context.outputs_of(self.columns, x[None])
        context.offer(self.columns, x, scores[0])
        return Point(x, values[0])

    def _aimed(self, context: Context, values: Floats) -> Floats:
        """The constraints' values, with inequalities aimed inside by their noise."""
        split, aimed = context.inequalities, values[1:].copy()
        blur = 2 * context.traits.output_noise[1:] + 1e-15 * self.lengths
        aimed[:split] += np.maximum(blur[:split] - 0.5 * context.tolerance, 0)
        return aimed

    def _step(
        self, context: Context, model: Model, here: Linearised, x: Floats, softness: float
    ) -> tuple[Floats, Floats]:
        lower, upper = context.bounds(self.columns)
        reach = np.minimum(self.radius * np.abs(self.leashes), 1) * context.span[self.columns]
        softness = max(softness, 0.1 * self.lineariser.relative_noise)
        lower, upper = np.maximum(lower - x, -reach), np.minimum(upper - x, reach)
        return best_step(model, here, lower, upper, softness)

    def _towards(
        self, context: Context, here: Linearised, x: Floats, softness: float = SOFTNESS
    ) -> Floats:
        """The shortest step that meets the linearised constraints, or comes nearest."""
        model = Model(np.zeros(len(x)), np.abs(self.leashes) * context.span[self.columns])
        return self._step(context, model, here, x, softness)[0]

    def _distance(self, here: Linearised, values: Floats) -> float:
        """From the constraints, in spans, by their linearisation at the present point."""
        scales = np.maximum(self.lengths, 0.1 * here.violations(here.values))
        distance = float(np.linalg.norm(np.where(scales > 0, here.violations(values) / scales, 0)))
        return distance if math.isfinite(distance + values.sum()) else math.inf

    def _is_far(self, here: Linearised, values: Floats) -> bool:
        return self._distance(here, values[1:]) > max(1e-4, 1e2 * self.lineariser.relative_noise)

    def _cannot_meet(self, context: Context, here: Linearised) -> bool:
        if not self._is_far(here, self.values):
            return False
        left = here.values + here.jacobian @ self._towards(context, here, self.x, 1e-7)
        return self._distance(here, left) > _UNMET * self._distance(here, here.values)

    def _restore(self, context: Context, here: Linearised) -> Search[bool]:
        """A Levenberg-Marquardt step on the violations, in a trust region."""
        start, span = self._distance(here, here.values), context.span[self.columns]
        for _ in range(BACKTRACKS):
            step = self._towards(context, here, self.x, 1e-7)
            hope = start - self._distance(here, here.values + here.jacobian @ step)
            if not hope > 1e-6 * start:
                break
            point = yield from self._evaluated(context, self.x + step)
            gain = start - self._distance(here, self._aimed(context, point.values))
            if gain > 0.05 * hope and math.isfinite(point.values[0]):
                # A variable that zigzags must not hold back those that know their way.
                factors = np.where(step * self.leashes > 0, 1.5, 0.5) if self.is_restoring else 1
                self.leashes = np.copysign(np.clip(np.abs(self.leashes) * factors, 1e-3, 1e3), step)
                self.x, self.values = point
                self.radius = min(2 * self.radius, 1.0) if gain > 0.5 * hope else self.radius
                self.is_restoring = hope < (1 - _UNMET) * start
                self.crawls = self.crawls + 1 if gain < 3e-3 * start else 0
                return True
            self.radius = 0.3 * float(np.abs(step / span / self.leashes).max())
        self.is_restoring = False
        return False
