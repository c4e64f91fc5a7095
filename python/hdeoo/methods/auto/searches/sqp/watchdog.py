"""The watchdog (Chamberlain et al., 1982): where violations cut good steps short again and again,
one is taken whole. If the next few do not make up for it, the path goes back.
"""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.searches.sqp.subproblem import Point, Subproblem

_PROBATION = 4  # iterations
_AFFORDABLE = 100  # iterations that the run must be able to pay for


@dataclass
class Watchdog:
    cuts: int = 0  # in a row
    patience: int = 3
    x: Floats = unset()  # where to go back to; empty unless a whole step is on probation
    outputs: Floats = unset()
    iterations: int = 0

    def note(self, was_blocked: bool) -> None:
        self.cuts = self.cuts + 1 if was_blocked else 0

    def is_due(self, affordable: float) -> bool:
        return self.cuts >= self.patience and not len(self.x) and affordable > _AFFORDABLE

    def accepts(self, start: Point, end: Point) -> bool:
        self.cuts, self.iterations = 0, 0
        if is_promising := end.outputs[0] < start.outputs[0] and np.isfinite(end.outputs).all():
            self.x, self.outputs = start
        return bool(is_promising)

    def review(self, now: Point, problem: Subproblem, penalties: Floats) -> Point | None:
        """Counts an iteration. Returns the point to go back to, if the whole step has failed."""
        if not len(self.x):
            return None
        earlier, self.iterations = Point(self.x, self.outputs), self.iterations + 1
        before, after = problem.at(earlier), problem.at(now)
        gain = earlier.outputs[0] - now.outputs[0]
        gain += penalties @ (before.violations() - after.violations())
        is_near = problem.distance(after) <= max(problem.distance(before), problem.near)
        if self.iterations > 1 and gain > 0 and is_near:
            self.x = np.empty(0)
        elif self.iterations > _PROBATION:
            self.x, self.patience = np.empty(0), 3 * self.patience
            return earlier
        return None
