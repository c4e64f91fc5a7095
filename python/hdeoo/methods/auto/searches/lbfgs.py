"""Projected L-BFGS on finite differences, for large parts. Each variable's curvature scales it."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.differences import Stencil
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.line_search import Step
from hdeoo.methods.auto.searches.projected_lbfgs import ProjectedLbfgs
from hdeoo.methods.auto.searches.quasi_newton import QuasiNewton, positive_finite
from hdeoo.methods.base import Search

_CENTRAL_EVERY = 20  # iterations


@dataclass(eq=False)
class Lbfgs(QuasiNewton, ProjectedLbfgs):
    curvature: Floats = unset()  # along each axis, with its sign
    diagonal: Floats = formerly("stiffness", unset())  # its smoothed size

    def _initialise(
        self, context: Context, curvature: Floats, diagonal: Floats, gradient: Floats
    ) -> None:
        self._clear_memory(context)
        self.curvature, self.diagonal, self.gradient = curvature, diagonal, gradient

    def _directions(self, context: Context) -> tuple[Floats, Floats]:
        directions = self._newton_steps(context, self.x, 1 / self.diagonal)
        return directions, directions @ self.gradient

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
            self._update(x - self.x, gradient)
        elif retries == 2:
            self._clear_memory(context)
        self.gradient = gradient
