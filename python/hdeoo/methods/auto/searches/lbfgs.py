"""Bounded L-BFGS for large parts, scaled by each variable's own curvature."""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.differences import Stencil
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.lbfgs_memory import Memory, capacity_for
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.line_search import Step
from hdeoo.methods.auto.searches.quasi_newton import QuasiNewton, positive_finite
from hdeoo.methods.base import Search

_CENTRAL_EVERY = 20  # iterations


@dataclass(eq=False)
class Lbfgs(QuasiNewton):
    memory: Memory = field(default_factory=Memory)
    curvature: Floats = unset()  # along each axis, with its sign
    diagonal: Floats = formerly("stiffness", unset())  # its smoothed size
    gradient: Floats = unset()

    def _initialise(
        self, context: Context, curvature: Floats, diagonal: Floats, gradient: Floats
    ) -> None:
        self.memory.clear(len(gradient), capacity_for(len(gradient), len(context.x)))
        self.curvature, self.diagonal, self.gradient = curvature, diagonal, gradient

    def _directions(self, context: Context) -> tuple[Floats, Floats]:
        (lower, upper), gradient = context.bounds(self.columns), self.gradient
        is_free = np.where(gradient > 0, self.x > lower, self.x < upper)
        steps = self.memory.newton_steps(gradient * is_free, is_free / self.diagonal)
        directions = quick.nan_to_num(steps * is_free)
        return directions, directions @ gradient

    def _measure(self, context: Context, retries: int, step: Step | None) -> Search[None]:
        x = context.x[self.columns]
        stencil = Stencil(context, self.columns, x, context.score)
        is_central = retries > 0 or self.iterations % _CENTRAL_EVERY == 0
        spacing = np.sqrt(self._delta_f(context, is_central, retries) / self.diagonal)
        if is_central:
            gradient, self.curvature, spacing = yield from stencil.central(spacing)
            measured = np.maximum(np.abs(self.curvature), context.noise / spacing**2)
            self.diagonal = np.sqrt(positive_finite(measured)) * np.sqrt(self.diagonal)
        else:
            gradient = yield from stencil.forward(spacing, self.curvature)
        if step:
            self.memory.add(x - self.x, (gradient - self.gradient) * (x != self.x))
        elif retries == 2:
            self.memory.clear(len(x), capacity_for(len(x), len(context.x)))
        self.gradient = gradient
