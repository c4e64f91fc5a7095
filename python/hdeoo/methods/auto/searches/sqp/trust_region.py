"""How far SQP may step, and how far it may stray from the constraints."""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.fields import unset

FIRST_RADIUS = 0.25  # of the span
_ROOM_AFTER_CUT = 5  # times the step: a tighter box would distort the quasi-Newton steps
_FASTEST_SHRINKING = 0.7
_NARROWING = 0.9  # of the funnel, in each iteration
_AFTER_RESTORATION = 0.1  # of the distance from which the path had to be restored
_LONGEST_LEASH = 1e3


@dataclass
class TrustRegion:
    radius: float = FIRST_RADIUS
    leashes: Floats = unset()  # each variable's factor on the radius, with its last move's sign
    damping: float = 1.0  # takes the radius's place in restoration, where Hessians are known
    funnel: float = math.inf  # a cap on the distance from the constraints, which only falls

    def reach(self, span: Floats) -> Floats:
        factors = np.abs(self.leashes) if len(self.leashes) else 1.0
        return np.asarray(np.minimum(self.radius * factors, 1) * span)

    def after_descent(self, shares: Floats, stride: float, may_shrink: bool) -> None:
        """`shares` is the step in spans."""
        length = quick.largest(np.abs(shares))
        if stride == 1:
            self.radius = min(max(self.radius, 2 * length), 1.0)
        elif may_shrink:
            self.radius *= min(max(_ROOM_AFTER_CUT * length / self.radius, _FASTEST_SHRINKING), 1)
        self.funnel = _NARROWING * min(self.funnel, quick.norm(shares) + 1)

    def went_astray(self, distance: float) -> None:
        self.funnel = min(self.funnel, _AFTER_RESTORATION * distance)

    def after_restoration(self, step: Floats, growth: float) -> None:
        """A variable that zigzags must not hold back those that know their way."""
        factors = np.ones(len(step))
        if len(self.leashes):
            factors = np.abs(self.leashes) * np.where(step * self.leashes > 0, 1.5, 0.5)
        self.leashes = np.copysign(quick.clip(factors, 1 / _LONGEST_LEASH, _LONGEST_LEASH), step)
        self.radius = min(growth * self.radius, 1.0)

    def unleash(self) -> None:
        if not len(self.leashes):
            return
        longest = self.radius * quick.largest(np.abs(self.leashes))
        self.radius, self.leashes = max(self.radius, min(longest, FIRST_RADIUS)), np.empty(0)
