"""Projected L-BFGS. Each subclass brings its own gradients and its own line search."""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.lbfgs_memory import Memory, capacity_for
from hdeoo.methods.auto.searches.solver import Solver


@dataclass(eq=False)
class ProjectedLbfgs(Solver):
    memory: Memory = field(default_factory=Memory)
    gradient: Floats = unset()

    def _clear_memory(self, context: Context, pairs: int | None = None) -> None:
        n = len(self.columns)
        self.memory.clear(n, pairs or capacity_for(n, len(context.x)))

    def _newton_steps(self, context: Context, x: Floats, inverse: Floats | float) -> Floats:
        """Returns quasi-Newton steps as rows, from an initial inverse Hessian that is diagonal.

        A variable stays on its bound if the gradient pushes it outwards.
        """
        lower, upper = context.bounds(self.columns)
        is_free = np.where(self.gradient > 0, x > lower, x < upper)
        steps = self.memory.newton_steps(self.gradient * is_free, is_free * inverse)
        return quick.nan_to_num(steps * is_free)

    def _update(self, step: Floats, gradient: Floats) -> Floats:
        """Stores a step and the gradient at its end. Returns the change in the gradient."""
        change: Floats = (gradient - self.gradient) * (step != 0)
        self.memory.add(step, change)
        self.gradient = gradient
        return change
