"""The constraints as SQP sees them from one point: linearised, and within a trust region."""

import math
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.elements import Elements
from hdeoo.methods.auto.derivatives.linearising import Lineariser
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.knowledge.answers import OUTPUTS, SCORE
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.backend import kernels
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.auto.numerics.quadratic_program import Linearised, Model, Softness, best_step
from hdeoo.methods.auto.searches.sqp.trust_region import TrustRegion
from hdeoo.methods.base import Search

_SOFTNESS = 1e-9  # of the constraints: above the square of the differences' error
_DAMPING = 1e-7  # the weight of a step's squared length, beside that of the squared distance
_BAND = 0.999  # of the tolerance
_NEAR = 1e-4  # spans: so small a distance from the constraints needs no restoration
_NEAR_IF_CURVED = 0.1  # of their usual radius of curvature
_FARTHEST = 10  # spans: a constraint that is flat here must not drown the others


class Point(NamedTuple):
    x: Floats  # the part's variables
    outputs: Floats  # the objective, then the constraints


def evaluated(context: Context, columns: Indices, x: Floats) -> Search[Point]:
    """Evaluates a point, and offers it as the best."""
    x = quick.clip(x, *context.bounds(columns))
    (row,) = yield from context.answers(columns, x[None])
    context.offer(columns, x, row[SCORE])
    return Point(x, row[OUTPUTS])


class Subproblem:
    def __init__(
        self,
        stencil: OutputStencil,
        lineariser: Lineariser,
        gradients: Csc,
        lengths: Floats,
        elements: Elements | None,
        region: TrustRegion,
        uses_band: bool,
    ) -> None:
        """`lengths` are those of the constraints' gradients, in spans."""
        self.context, self.columns = context, columns = stencil.context, stencil.columns
        self.here, self.span = Point(stencil.x[columns], stencil.outputs), context.span[columns]
        self.gradients, self.lengths, self.elements = gradients, lengths, elements
        self.region, self.max_step = region, region.max_step(self.span)
        self._noise, self._bounds = lineariser.relative_noise, context.bounds(columns)
        binding, noise = context.knowledge.binding, context.knowledge.noise.of_constraints

        # Inequalities are aimed inside by their noise, unrelaxable ones by a difference step too.
        self._margins = np.maximum(2 * noise + 1e-15 * lengths - 0.5 * context.tolerance, 0)
        self._margins += binding.unrelaxable * 2 * lineariser.relative_step(2) * lengths
        self._margins[binding.inequalities :] = 0
        band = uses_band * max(_BAND * context.tolerance - 2 * quick.largest(noise), 0)
        values = quick.nan_to_num(self.here.outputs[1:] + self._margins)
        self.linear = Linearised(values, gradients, binding.inequalities, band)

        # What each constraint changes by over one span, and the distance that counts as near.
        violations, self.near = self.linear.violations(), max(_NEAR, 100 * self._noise)
        self._units = np.maximum(lengths, violations / _FARTHEST)
        lineariser.curvature_radius = 1.0
        if elements and (curvatures := elements.largest(self.span, 1 + len(lengths))[1:]).any():
            self._units = np.maximum(self._units, np.sqrt(violations * curvatures))
            radius = min(max(quick.median((self._units / curvatures)[curvatures > 0]), 1e-6), 1.0)
            self.near = min(self.near, _NEAR_IF_CURVED * radius)
            lineariser.curvature_radius = radius
            if radius < 1:  # farther off, the linearisation says nothing
                region.funnel = min(region.funnel, radius * math.sqrt(len(lengths)))

    def at(self, point: Point) -> Linearised:
        """Moves the linearisation to another point. It predicts the values that are missing."""
        values = point.outputs[1:] + self._margins
        if quick.any_of(is_unknown := np.isnan(values)) and not is_unknown.all():
            values[is_unknown] = self.linear.after(point.x - self.here.x).values[is_unknown]
        return self.linear.with_values(values)

    def distance(self, constraints: Linearised) -> float:
        """Estimates the distance to where the constraints are met, in spans."""
        values, _, inequalities, band = constraints
        return kernels().shortfalls(values, inequalities, band, self._units)[1]

    def violation(self, point: Point) -> float:
        """Returns the largest violation, as the driver measures it."""
        largest, _ = kernels().violations(point.outputs[None, 1:], self.linear.inequalities)
        return largest.item()

    def length(self, step: Floats) -> float:
        return quick.norm(step / self.span)

    def best_step(self, model: Model, softness: float = _SOFTNESS) -> tuple[Floats, Floats]:
        """Returns the model's best step, and the constraints' multipliers."""
        return self._solved(model, self.linear, self.here.x, Softness(softness))

    def correction(self, x: Floats, constraints: Linearised) -> Floats:
        """Finds the shortest step from x that meets these constraints, avoiding curvature."""
        model = Model(np.zeros(len(x)), self._shape, known=self._curvature(1 / self._units))
        return self._solved(model, constraints, x, Softness(_SOFTNESS, self._flatness()))[0]

    def restoration_step(self) -> Floats:
        """Takes Newton's step on the squared distance, with its Hessian as far as known."""
        distances = quick.nan_to_num(self.linear.violations() / self._units)
        usual = np.sqrt(np.mean(distances**2))
        damping = self.region.damping
        known = self._curvature((min(10 * damping, 1) * distances + damping * usual) / self._units)
        model = Model(np.zeros(len(self.max_step)), self._shape / math.sqrt(_DAMPING), known=known)
        return self._solved(model, self.linear, self.here.x, Softness(0.0, self._units**2))[0]

    def _flatness(self) -> Floats:
        """Returns a softness that relaxes the constraints whose slopes could never meet them."""
        return np.where(self.lengths * _FARTHEST < self.linear.violations(), self._units**2, 0)

    @property
    def _shape(self) -> Floats:
        """The trust region's shape, scaled to the size of the spans."""
        return np.asarray(self.max_step / quick.median(self.max_step / self.span))

    def _curvature(self, weights: Floats) -> Csc | None:
        if self.elements is None:
            return None
        weights = np.append(0, quick.nan_to_num(weights, posinf=0))
        return self.elements.total(weights, len(self.span))

    def _solved(
        self, model: Model, constraints: Linearised, x: Floats, softness: Softness
    ) -> tuple[Floats, Floats]:
        lower, upper = self._bounds
        lower, upper = np.maximum(lower - x, -self.max_step), np.minimum(upper - x, self.max_step)
        softness = Softness(max(softness.relative, 0.1 * self._noise), softness.absolute)
        return best_step(model, constraints, lower, upper, softness)
