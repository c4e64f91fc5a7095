"""How far SQP may step, and how far it may stray from the constraints."""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.saving import formerly

FIRST_RADIUS = 0.25  # of the span
_ROOM_AFTER_CUT = 5  # times the step: a tighter box would distort the quasi-Newton steps
_FASTEST_SHRINKING = 0.7
_NARROWING = 0.9  # of the funnel, in each iteration
_AFTER_RESTORATION = 0.1  # of the distance from which the path had to be restored
_LARGEST_FACTOR = 1e3


@dataclass
class TrustRegion:
    radius: float = FIRST_RADIUS
    factors: Floats = formerly("leashes", unset())  # on the radius, with the last move's sign
    damping: float = 1.0  # takes the radius's place in restoration, where Hessians are known
    funnel: float = math.inf  # a cap on the distance from the constraints, which only falls

    def max_step(self, span: Floats) -> Floats:
        factors = np.abs(self.factors) if len(self.factors) else 1.0
        return np.asarray(np.minimum(self.radius * factors, 1) * span)

    def after_descent(self, shares: Floats, step_length: float, may_shrink: bool) -> None:
        """Adapts the radius and the funnel to a step of so many `shares` of the spans."""
        length = quick.largest(np.abs(shares))
        if step_length == 1:
            self.radius = min(max(self.radius, 2 * length), 1.0)
        elif may_shrink:
            self.radius *= min(max(_ROOM_AFTER_CUT * length / self.radius, _FASTEST_SHRINKING), 1)
        self.funnel = _NARROWING * min(self.funnel, quick.norm(shares) + 1)

    def narrow_funnel(self, distance: float) -> None:
        self.funnel = min(self.funnel, _AFTER_RESTORATION * distance)

    def after_restoration(self, step: Floats, growth: float) -> None:
        """Shrinks the factors of variables that zigzag, and raises the others'."""
        factors = np.ones(len(step))
        if len(self.factors):
            factors = np.abs(self.factors) * np.where(step * self.factors > 0, 1.5, 0.5)
        self.factors = np.copysign(quick.clip(factors, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR), step)
        self.radius = min(growth * self.radius, 1.0)

    def reset_factors(self) -> None:
        if not len(self.factors):
            return
        longest = self.radius * quick.largest(np.abs(self.factors))
        self.radius, self.factors = max(self.radius, min(longest, FIRST_RADIUS)), np.empty(0)
