"""Newton's step in the plane of the slopes and the last step. Three pairs give its curvature."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import is_number
from hdeoo.methods.auto.numerics import TINY
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.frame import Frame
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.filtering.levels import Levels
from hdeoo.methods.base import Search

_STEP_FACTORS = 0.1, 30.0
_USUAL_TURN = -0.15  # the cosine between successive slopes at which the step_factor stays as it is
_LEAST_CURVATURE = 0.02  # of the usual one
_LONGEST = 0.6  # of a row's length
_RADIUS = 0.75  # likewise, of the pairs


@dataclass(frozen=True)
class Site:
    """The point and the widths at which an iteration takes its differences."""

    context: Context
    columns: Indices
    measure: Callable[[Floats], Search[Floats]]
    x: Floats
    widths: Floats
    frame: Frame
    rows: int  # 0 for a whole array

    def move(self, steps: Floats) -> Floats:
        return self.frame.to_variables(steps) * self.widths


@dataclass
class Steps:
    # Below 1 it shortens the steps. Above, it lessens the allowance for errors in the curvature.
    step_factor: float = formerly("pace", 1.0)
    last_slopes: Floats = unset()
    last_move: Floats = unset()

    def next_step(
        self, site: Site, levels: Levels, slopes: Floats, across: Floats, correction: Floats
    ) -> Search[tuple[Floats, float]]:
        """Returns the next point, and the step's length over that of a row.

        It makes the `correction`, and otherwise does not move along the rows of `across`.
        """
        n, slopes = len(site.x), slopes - across @ slopes @ across
        step = correction
        if len(across) < n and slopes @ slopes > TINY:  # or their length underflows
            step = correction + (yield from self._newton(site, levels, slopes, across))
            self._adapt_step_factor(slopes)
        step_length = float(np.linalg.norm(step)) / math.sqrt(n)
        step = step * min(self.step_factor, 1) * _LONGEST / max(step_length, _LONGEST)
        end = np.clip(site.x + site.move(step), *site.context.bounds(site.columns))
        self.last_move = end - site.x
        return end, step_length

    def _newton(self, site: Site, levels: Levels, slopes: Floats, across: Floats) -> Search[Floats]:
        n, length = len(site.x), float(np.linalg.norm(slopes))
        axes = lines = (-slopes / length)[None]
        if len(self.last_move) > 1 + len(across):
            other = site.frame.from_variables(self.last_move / site.widths)
            known = np.vstack([axes, across])
            other = other - known @ other @ known
            if other @ other > TINY:
                axes = np.vstack([axes, other / np.linalg.norm(other)])
                lines = np.vstack([axes, axes.sum(axis=0) / math.sqrt(2)])
        hessian, error = yield from _second_derivatives(site, site.move(lines), levels)
        if len(axes) == 2:
            mixed = hessian[2] - 0.5 * (hessian[0] + hessian[1])
            hessian = np.array([[hessian[0], mixed], [mixed, hessian[1]]])
        curvatures, directions = np.linalg.eigh(np.atleast_2d(hessian))
        allowance = (error + _LEAST_CURVATURE * 2 * levels.delta_f / n) / max(self.step_factor, 1)
        return np.asarray(
            directions @ (directions[0] * length / (curvatures.clip(0) + allowance)) @ axes
        )

    def _adapt_step_factor(self, slopes: Floats) -> None:
        """Shortens the steps if successive slopes turn back (Kesten, 1958)."""
        heading = slopes / np.linalg.norm(slopes)
        if len(self.last_slopes):
            factor = self.step_factor * math.exp(0.4 * (heading @ self.last_slopes - _USUAL_TURN))
            self.step_factor = min(max(factor, _STEP_FACTORS[0]), _STEP_FACTORS[1])
        self.last_slopes = heading


def _second_derivatives(site: Site, lines: Floats, levels: Levels) -> Search[tuple[Floats, float]]:
    """Returns the second derivative along each line, and its likely error."""
    context, x = site.context, site.x
    (lower, upper), n = context.bounds(site.columns), len(x)
    room = np.minimum(x - lower, upper - x)
    radii = np.minimum((room / (np.abs(lines) + TINY)).min(axis=1), _RADIUS * math.sqrt(n))
    moves, copies = radii[:, None] * lines, repeats_for(context, (site.rows or n) // 32, n)
    points = np.clip(np.tile(np.vstack([x + moves, x - moves]), (copies, 1)), lower, upper)
    values = (yield from site.measure(points))[:, 0].reshape(copies, 2, -1)
    seconds = ((values - levels.value).mean(axis=0).sum(axis=0)) / radii**2
    share = 1 / copies + 2 / max(3, (site.rows or n) / 16)
    error = 2 * math.sqrt(levels.variance * share + levels.deviation**2)
    is_known = is_number(values).all(axis=(0, 1)) & (radii > 0)
    return np.where(is_known, seconds, 2 * levels.delta_f / n), error / max(radii.min(), 1e-3) ** 2


def repeats_for(context: Context, wanted: int, n: int) -> int:
    """Returns how often to evaluate a point: once without noise, and within linear memory."""
    return max(1, min(wanted, 2**20 // n + 2)) if context.is_random else 1
