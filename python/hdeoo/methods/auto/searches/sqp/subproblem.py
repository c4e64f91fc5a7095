"""The constraints as SQP sees them from one point: linearised, and within a trust region."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import OUTPUTS, SCORE
from hdeoo.methods.auto.numerics.matrices import ByColumns, ByRows
from hdeoo.methods.auto.numerics.quadratic_program import Linearised, Model, best_step
from hdeoo.methods.base import Search

# How far a constraint may give way: above the square of the differences' error.
SOFTNESS, SOFTNESS_FAR_OFF = 1e-9, 1e-7
_NEAR = 1e-4  # spans: so small a distance from the constraints is mended in passing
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
    bending: ByColumns | None = None  # how much a step bends the constraints, where that is known

    def __post_init__(self) -> None:
        inequalities = self.context.knowledge.binding.inequalities
        values = self.here.outputs[1:] + self.margins
        self.linear = Linearised(np.nan_to_num(values), self.jacobian, inequalities, self.band)
        self._units = np.maximum(self.lengths, self.linear.violations() / _FARTHEST)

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

    @property
    def near(self) -> float:
        return max(_NEAR, 100 * self.relative_noise)

    def violation(self, point: Point) -> float:
        """As the driver measures it."""
        return float(self.context.knowledge.binding.excess(point.outputs[1:]).max(initial=0))

    def length(self, step: Floats) -> float:
        return float(np.linalg.norm(step / self.context.span[self.columns]))

    def best_step(self, model: Model, softness: float = SOFTNESS) -> tuple[Floats, Floats]:
        """And the constraints' multipliers."""
        return self._solved(model, self.linear, self.here.x, softness)

    def way_back(self, x: Floats, constraints: Linearised, softness: float = SOFTNESS) -> Floats:
        """The shortest step from x that meets these constraints, or comes nearest."""
        units = self.reach / np.max(self.reach / self.context.span[self.columns])
        model = Model(np.zeros(len(x)), units, known=self.bending)
        return self._solved(model, constraints, x, softness)[0]

    def _solved(
        self, model: Model, constraints: Linearised, x: Floats, softness: float
    ) -> tuple[Floats, Floats]:
        lower, upper = self.context.bounds(self.columns)
        lower, upper = np.maximum(lower - x, -self.reach), np.minimum(upper - x, self.reach)
        softness = max(softness, 0.1 * self.relative_noise)
        return best_step(model, constraints, lower, upper, softness)
