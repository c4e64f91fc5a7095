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
from hdeoo.methods.auto.searches.descent import Descent
from hdeoo.methods.auto.searches.line_search import Step
from hdeoo.methods.base import Search

_CENTRAL_EVERY = 15  # iterations
_LONGEST_DIFFERENCE = 0.05  # of the span
_ABSURD = 1e9  # a curvature beyond this comes from a failed call, and would crush an axis
_LARGEST_STRETCH = 30  # of an axis by one measurement, which may have met a point of inflection


@dataclass(eq=False)
class Bfgs(Descent):
    axes: Floats = unset()
    slopes: Floats = unset()  # along the axes
    gradient: Floats = unset()  # empty unless it was measured along the variables
    curvature: Floats = unset()  # along the variables
    stiffness: Floats = unset()  # its size
    heading: Floats = unset()  # the last direction, in axes

    def _adopt(
        self, context: Context, curvature: Floats, stiffness: Floats, gradient: Floats
    ) -> None:
        self.curvature, self.stiffness, self.gradient = curvature, stiffness, gradient
        self.axes = np.diag(stiffness**-0.5)
        self.slopes, self.heading = self.axes @ gradient, np.empty(0)

    def _directions(self, context: Context) -> tuple[Floats, Floats]:
        """Variables on a bound are held there if the gradient or the step points out."""
        self.heading = -self.slopes
        direction = self.heading @ self.axes
        if len(self.gradient):
            lower, upper = context.bounds(self.columns)
            outwards = 1.0 * (self.x >= upper) - (self.x <= lower)
            is_held = self.gradient * outwards < 0
            for _ in range(4):
                if is_held.any():
                    held = np.linalg.qr(self.axes[:, is_held])[0]
                    slopes = self.axes @ (self.gradient * ~is_held)
                    self.heading = held @ (slopes @ held) - slopes
                    direction = (self.heading @ self.axes) * ~is_held
                if not (is_leaving := direction * outwards > 0).any():
                    break
                is_held |= is_leaving
        return direction[None], np.array([-self.heading @ self.heading])

    def _measure(self, context: Context, retries: int, step: Step | None) -> Search[None]:
        x, old_slopes = context.x[self.columns], self.slopes
        move = self._in_axes(context, x - self.x, step) if step else None
        if retries == 3:
            # The last resort. Central differences shorten each axis to its true length.
            self.axes = np.diag(_LARGEST_STRETCH / np.sqrt(self.stiffness))
        is_central = retries > 0 or self.iterations % _CENTRAL_EVERY == 0
        rise = self._rise(context, is_central, retries)
        lengths = np.abs(self.axes)
        shortest = 30 / (lengths / np.spacing(np.abs(x))).max(axis=1)
        longest = _LONGEST_DIFFERENCE / (lengths / context.span[self.columns]).max(axis=1)
        reach = np.minimum(np.maximum(math.sqrt(rise), shortest), longest)
        lower, upper = context.bounds(self.columns)
        if ((lengths * reach[:, None]).max(axis=0) < np.minimum(x - lower, upper - x)).all():
            stretch = yield from self._along_axes(context, x, reach, is_central)
            if move is not None:
                move, old_slopes = move / stretch, old_slopes * stretch
        else:
            yield from self._along_variables(context, x, rise, is_central)
        if move is not None:
            self._learn(move, self.slopes - old_slopes)

    def _in_axes(self, context: Context, move: Floats, step: Step) -> Floats:
        x, (lower, upper) = context.x[self.columns], context.bounds(self.columns)
        was_cut_short = (((x <= lower) | (x >= upper)) & (move != 0)).any()
        if len(self.heading) and not was_cut_short:
            return step.stride * self.heading
        return np.asarray(np.linalg.solve(self.axes.T, move), float)

    def _along_axes(
        self, context: Context, x: Floats, reach: Floats, is_central: bool
    ) -> Search[Floats | float]:
        """Central differences also bring each axis to unit curvature. Returns those factors."""
        moves, rises = (
            self.axes * reach[:, None],
            Stencil(context, self.columns, x, context.score).rises,
        )

        self.gradient, stretch = np.empty(0), np.ones(len(x))
        if is_central:
            ahead, behind = (yield from rises(np.vstack([moves, -moves]))).reshape(2, -1)
            slopes = np.fmin(ahead, -behind) / reach
            if (has_both := np.isfinite(ahead + behind)).any():
                bend = np.abs(ahead + behind)
                measured = np.minimum(reach / np.sqrt(bend + context.noise), _LARGEST_STRETCH)
                is_seen = bend > 10 * context.noise
                stretch = np.where(
                    has_both, np.where(is_seen, measured, np.maximum(measured, 1)), 0.1
                )
                slopes = np.where(has_both, (ahead - behind) / (2 * reach), slopes)
            self.axes = self.axes * stretch[:, None]
        else:
            slopes = (yield from rises(moves)) / reach - 0.5 * reach
            if len(failed := np.flatnonzero(np.isnan(slopes))):
                slopes[failed] = -(yield from rises(-moves[failed])) / reach[failed]
        self.slopes = np.where(np.isfinite(slopes), slopes * stretch, 0.0)
        return stretch

    def _along_variables(
        self, context: Context, x: Floats, rise: float, is_central: bool
    ) -> Search[None]:
        stencil = Stencil(context, self.columns, x, context.score)
        reach = np.sqrt(rise / self.stiffness)
        if is_central:
            self.gradient, self.curvature, reach = yield from stencil.central(reach)
            measured = np.maximum(np.abs(self.curvature), context.noise / reach**2)
            self.stiffness = np.clip(np.nan_to_num(measured), 1e-300, 1e300)
        else:
            self.gradient = yield from stencil.forward(reach, self.curvature)
        self.slopes = self.axes @ self.gradient

    def _learn(self, move: Floats, change: Floats) -> None:
        """The BFGS update of the factor, in which the old Hessian is the identity."""
        overlap, square = float(move @ change), float(move @ move)
        if not (0 < overlap < math.inf and change @ change < _ABSURD**2 * square < math.inf):
            return
        # Too stiff a guess mends only slowly, so all axes grow where one was too short.
        growth = math.sqrt(min(max(square / overlap, 1.0), _LARGEST_STRETCH**2))
        move, change = move / growth, change * growth
        self.axes, self.slopes = growth * self.axes, growth * self.slopes
        self.stride = max(self.stride / growth**2, min(self.stride, 1.0))
        correction = (math.sqrt(overlap / square) * growth * move - change) / overlap
        self.axes += np.outer(correction, move @ self.axes)
        self.slopes += correction * (move @ self.slopes)
