"""BFGS for small parts, on differences along its own conjugate axes (Coope, 1987).

The inverse Hessian is axes.T @ axes. Along each axis the curvature is about 1, so differences stay
accurate in the narrowest valley. Near a bound they are taken along the variables instead.
"""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.differences import Stencil
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.line_search import Step
from hdeoo.methods.auto.searches.quasi_newton import QuasiNewton, positive_finite
from hdeoo.methods.base import Search

_CENTRAL_EVERY = 15  # iterations
_LARGEST_STRETCH = 30  # of an axis by one measurement, which may have met a point of inflection
_NONE = np.empty(0)


@dataclass(eq=False)
class Bfgs(QuasiNewton):
    axes: Floats = unset()
    slopes: Floats = unset()  # along the axes
    gradient: Floats = unset()  # empty unless it was measured along the variables
    curvature: Floats = unset()  # along the variables
    diagonal: Floats = formerly("stiffness", unset())  # its size, kept positive
    direction_in_axes: Floats = formerly("heading", unset())  # the last direction, in axes

    def _initialise(
        self, context: Context, curvature: Floats, diagonal: Floats, gradient: Floats
    ) -> None:
        self.curvature, self.diagonal, self.gradient = curvature, diagonal, gradient
        self.axes = np.diag(diagonal**-0.5)
        self.slopes, self.direction_in_axes = self.axes @ gradient, _NONE

    def _directions(self, context: Context) -> tuple[Floats, Floats]:
        """Returns the BFGS step. A variable stays on a bound if gradient or step points out."""
        self.direction_in_axes = -self.slopes
        direction = self.direction_in_axes.dot(self.axes)
        if len(self.gradient):
            lower, upper = context.bounds(self.columns)
            outwards = 1.0 * (self.x >= upper) - (self.x <= lower)
            is_held = self.gradient * outwards < 0
            for _ in range(4):
                if is_held.any():
                    held = np.linalg.qr(self.axes[:, is_held])[0]
                    slopes = self.axes @ (self.gradient * ~is_held)
                    self.direction_in_axes = held @ (slopes @ held) - slopes
                    direction = (self.direction_in_axes @ self.axes) * ~is_held
                if not (is_leaving := direction * outwards > 0).any():
                    break
                is_held |= is_leaving
        return direction[None], -self.direction_in_axes.dot(self.direction_in_axes)[None]

    def _measure(self, context: Context, retries: int, step: Step | None) -> Search[None]:
        x, old_slopes, box = context.x[self.columns], self.slopes, context.bounds(self.columns)
        if retries == 3:
            # The last resort. Central differences shorten each axis to its true length.
            self.axes = np.diag(_LARGEST_STRETCH / np.sqrt(self.diagonal))
        is_central = retries > 0 or self.iterations % _CENTRAL_EVERY == 0
        delta_f, span = self._delta_f(context, is_central, retries), context.span[self.columns]
        spacing = context.space.kernels.axis_reaches(x, span, *box, self.axes, math.sqrt(delta_f))
        stencil = Stencil(context, self.columns, x, context.score)
        move = self._in_axes(x, box if spacing is None else None, step) if step else None
        if spacing is None:
            yield from self._along_variables(stencil, delta_f, is_central)
        elif is_central:
            stretch = yield from self._both_ways(stencil, spacing)
            if move is not None:
                move, old_slopes = move / stretch, old_slopes * stretch
        else:
            yield from self._forwards(stencil, spacing)
        if move is not None:
            self._learn(context, move, self.slopes - old_slopes)

    def _in_axes(self, x: Floats, box: tuple[Floats, Floats] | None, step: Step) -> Floats:
        """Returns the move to x in terms of the axes. `box` is None if x is well inside it."""
        was_cut_short = box and (((x <= box[0]) | (x >= box[1])) & (x != self.x)).any()
        if len(self.direction_in_axes) and not was_cut_short:
            return step.length * self.direction_in_axes
        return np.asarray(np.linalg.solve(self.axes.T, x - self.x), float)

    def _forwards(self, stencil: Stencil, spacing: Floats) -> Search[None]:
        self.slopes, self.gradient = (yield from stencil.along(self.axes, spacing)), _NONE

    def _both_ways(self, stencil: Stencil, spacing: Floats) -> Search[Floats]:
        """Takes central differences, and returns the factors that give each axis curvature 1."""
        moves, context = self.axes * spacing[:, None], stencil.context
        deltas = yield from stencil.changes(np.concatenate([moves, -moves]))
        slopes, stretch = context.space.kernels.axis_parabolas(
            deltas, spacing, context.noise, _LARGEST_STRETCH
        )
        self.axes, self.gradient = self.axes * stretch[:, None], _NONE
        self.slopes = np.where(np.isfinite(slopes), slopes * stretch, 0.0)
        return stretch

    def _along_variables(self, stencil: Stencil, delta_f: float, is_central: bool) -> Search[None]:
        spacing = np.sqrt(delta_f / self.diagonal)
        if is_central:
            self.gradient, self.curvature, spacing = yield from stencil.central(spacing)
            measured = np.maximum(np.abs(self.curvature), stencil.context.noise / spacing**2)
            self.diagonal = positive_finite(measured)
        else:
            self.gradient = yield from stencil.forward(spacing, self.curvature)
        self.slopes = self.axes @ self.gradient

    def _learn(self, context: Context, move: Floats, change: Floats) -> None:
        update = context.space.kernels.bfgs_update
        if new := update(self.axes, self.slopes, move, change, _LARGEST_STRETCH):
            self.axes, self.slopes, growth = new
            self.step_length = max(self.step_length / growth**2, min(self.step_length, 1.0))
