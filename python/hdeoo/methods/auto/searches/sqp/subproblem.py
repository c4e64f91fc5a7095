"""The constraints as SQP sees them from one point: linearised, and within a trust region."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.elements import Elements
from hdeoo.methods.auto.knowledge.answers import OUTPUTS, SCORE
from hdeoo.methods.auto.numerics.matrices import ByColumns, ByRows
from hdeoo.methods.auto.numerics.quadratic_program import Linearised, Model, Softness, best_step
from hdeoo.methods.base import Search

_SOFTNESS = 1e-9  # of the constraints: above the square of the differences' error
_DAMPING = 1e-7  # the price of a step's squared length, beside that of the squared distance
_NEAR = 1e-4  # spans: so small a distance from the constraints is mended in passing
_NEAR_BESIDE_BENDS = 0.1  # of their usual radius of curvature
_FARTHEST = 10  # spans: a constraint that is flat here must not drown the others


class Point(NamedTuple):
    x: Floats  # the part's variables
    outputs: Floats  # the objective, then the constraints


def evaluated(context: Context, columns: Indices, x: Floats) -> Search[Point]:
    """Also offers the point."""
    x = np.clip(x, *context.bounds(columns))
    (row,) = yield from context.answers(columns, x[None])
    context.offer(columns, x, row[SCORE])
    return Point(x, row[OUTPUTS])


@dataclass
class Subproblem:
    context: Context
    columns: Indices
    here: Point
    jacobian: ByRows
    lengths: Floats  # of the constraints' gradients, in spans
    margins: Floats  # by which each inequality is aimed inside
    band: float  # within which an equality counts as met
    relative_noise: float
    reach: Floats  # each variable's longest step
    elements: Elements | None
    damping: float
    bend_radius: float = 1.0

    def __post_init__(self) -> None:
        inequalities = self.context.knowledge.binding.inequalities
        values = self.here.outputs[1:] + self.margins
        self.linear = Linearised(np.nan_to_num(values), self.jacobian, inequalities, self.band)
        violations, self.near = self.linear.violations(), max(_NEAR, 100 * self.relative_noise)
        self._units = np.maximum(self.lengths, violations / _FARTHEST)
        if self.elements:  # a flat constraint that bends is not far off
            bends = self.elements.largest(self.context.span[self.columns], 1 + len(violations))[1:]
            self._units = np.maximum(self._units, np.sqrt(violations * bends))
            if bends.any():
                self.bend_radius = float(
                    np.clip(np.median((self._units / bends)[bends > 0]), 1e-6, 1)
                )
                self.near = min(self.near, _NEAR_BESIDE_BENDS * self.bend_radius)

    def at(self, point: Point) -> Linearised:
        """The same slopes from another point. They stand in for values that it lacks."""
        values = point.outputs[1:] + self.margins
        if (is_unknown := np.isnan(values)).any() and not is_unknown.all():
            values[is_unknown] = self.linear.after(point.x - self.here.x).values[is_unknown]
        return self.linear._replace(values=values)

    def distance(self, constraints: Linearised) -> float:
        """From where they are met, in spans."""
        violations = constraints.violations()
        distance = float(np.linalg.norm(np.where(self._units > 0, violations / self._units, 0)))
        return distance if math.isfinite(distance + violations.sum()) else math.inf

    def violation(self, point: Point) -> float:
        """As the driver measures it."""
        return float(self.context.knowledge.binding.excess(point.outputs[1:]).max(initial=0))

    def length(self, step: Floats) -> float:
        return float(np.linalg.norm(step / self.context.span[self.columns]))

    def best_step(self, model: Model, softness: float = _SOFTNESS) -> tuple[Floats, Floats]:
        """And the constraints' multipliers."""
        return self._solved(model, self.linear, self.here.x, Softness(softness))

    def way_back(self, x: Floats, constraints: Linearised) -> Floats:
        """The shortest step from x that meets these constraints, and bends them least."""
        model = Model(np.zeros(len(x)), self._shape, known=self._bending(1 / self._units))
        return self._solved(model, constraints, x, Softness(_SOFTNESS, self._flatness()))[0]

    def towards_least_distance(self) -> Floats:
        """Newton's step on the squared distance, with as much of its Hessian as is known."""
        distances = np.nan_to_num(self.linear.violations() / self._units)
        usual = np.sqrt(np.mean(distances**2))
        known = self._bending(
            (min(10 * self.damping, 1) * distances + self.damping * usual) / self._units
        )
        model = Model(np.zeros(len(self.reach)), self._shape / math.sqrt(_DAMPING), known=known)
        return self._solved(model, self.linear, self.here.x, Softness(0.0, self._units**2))[0]

    def _flatness(self) -> Floats:
        """A constraint whose slopes could never meet it gives way freely."""
        return np.where(self.lengths * _FARTHEST < self.linear.violations(), self._units**2, 0)

    @property
    def _shape(self) -> Floats:
        """Of the trust region, at the size of the spans."""
        return np.asarray(self.reach / np.median(self.reach / self.context.span[self.columns]))

    def _bending(self, weights: Floats) -> ByColumns | None:
        if self.elements is None:
            return None
        return self.elements.total(np.append(0, np.nan_to_num(weights, posinf=0)), len(self.reach))

    def _solved(
        self, model: Model, constraints: Linearised, x: Floats, softness: Softness
    ) -> tuple[Floats, Floats]:
        lower, upper = self.context.bounds(self.columns)
        lower, upper = np.maximum(lower - x, -self.reach), np.minimum(upper - x, self.reach)
        softness = softness._replace(relative=max(softness.relative, 0.1 * self.relative_noise))
        return best_step(model, constraints, lower, upper, softness)
