"""SQP's quadratic model of the Lagrangian, and the merit function's penalties.

The Hessian has a measured part, where outputs are sparse, and a quasi-Newton part for the rest.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.derivatives.linearising import Lineariser
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.hessian import Hessian
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.auto.numerics.quadratic_program import Model
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.sqp.subproblem import Subproblem
from hdeoo.methods.auto.searches.sqp.trust_region import FIRST_RADIUS

_LOW_CURVATURE = 0.1  # of the mean curvature: long first steps find better basins
_FIRST_SOFTNESS = 1e-4  # of the constraints, which keeps the first multipliers modest
_TRACE = 1e-7  # of the largest force: the solver leaves as much on inactive constraints
_LEAST_PENALTY = 0.1  # of the mean one, for a constraint without a multiplier
_CONFIRMED = 0.5  # of the measured curvature along a step
_EASING, _LEAST_EXTRA = 0.4, 1e-3  # of the extra force after a whole step, and of the mean force


@dataclass
class Lagrangian:
    """A constraint's *force* is its multiplier times the length of its gradient."""

    multipliers: Floats = unset()
    penalties: Floats = formerly("prices", unset())
    hessian: Hessian = field(default_factory=Hessian)
    trust_in_elements: float = 1.0
    extra_force: float = formerly("extra_pull", 0.0)  # keeps small multipliers' curvature
    last_step: Floats = unset()  # empty if it teaches nothing
    was_whole: bool = True
    last_gradient: Floats = formerly("last_slope", unset())  # before that step

    @property
    def is_blank(self) -> bool:
        return not len(self.hessian.units)

    def initialise(
        self, problem: Subproblem, gradient: Floats, lineariser: Lineariser, is_bold: bool
    ) -> None:
        """Sets a diagonal Hessian, with multipliers from a step on the objective's curvature."""
        span, parabolas = problem.context.span[problem.columns], lineariser.parabolas
        force = np.abs(gradient * span)
        usual = float(np.sqrt(quick.mean(force**2))) or 1.0
        error = max(1e-4, 1e3 * lineariser.relative_noise ** (1 / 3))  # of second differences
        takes_differences = not problem.context.has_gradient or lineariser.cost >= len(span) / 10

        def diagonal(multipliers: Floats) -> Hessian:
            curvatures = np.zeros(len(span))
            if parabolas.covers(problem.columns):
                curvatures = np.abs(np.append(1.0, multipliers) @ parabolas.curvature()) * span**2
            is_seen = curvatures > error * np.minimum(force, usual) + 1e-9 * usual
            curvatures = np.where(is_seen, np.maximum(curvatures, force), usual / FIRST_RADIUS)
            entries = (_LOW_CURVATURE * quick.mean(curvatures) if is_bold else curvatures) / span**2
            return Hessian.diagonal(quick.clip(entries, 1e-280, 1e280), takes_differences)

        model = Model(gradient, diagonal(self.multipliers).units)
        multipliers = problem.best_step(model, _FIRST_SOFTNESS)[1]
        self.hessian, self.last_step = diagonal(multipliers), np.empty(0)
        self.multipliers = np.zeros(len(multipliers))
        self.extra_force = quick.mean(np.abs(multipliers) * problem.lengths)

    def best_step(self, problem: Subproblem, gradient: Floats, precision: float) -> Floats:
        """Learns from the last step, and finds the next with its multipliers."""
        slope = gradient + problem.gradients @ self.multipliers
        known = self._measured_part(problem, slope)
        if len(self.last_step):
            self.hessian.learn(self.last_step, slope - self.last_gradient, known, self.was_whole)
        model = self.hessian.model(gradient)
        model = model._replace(multipliers=self.multipliers, precision=precision, known=known)
        step, multipliers = problem.best_step(model)
        forces = np.abs(multipliers) * problem.lengths
        multipliers[forces < _TRACE * quick.largest(forces)] = 0
        self.multipliers = multipliers
        self.last_gradient = gradient + problem.gradients @ multipliers
        sizes = np.abs(multipliers)
        self.penalties = np.maximum(1.5 * sizes, 0.5 * (self.penalties + sizes))  # Powell's rule
        return step

    def _measured_part(self, problem: Subproblem, slope: Floats) -> Csc | None:
        if (elements := problem.elements) is None:
            return None
        step, n, weights = self.last_step, len(slope), np.append(1.0, np.abs(self.multipliers))
        if len(step) and (curvature := step @ elements.total(weights, n) @ step) > 0:
            # Made convex, the elements overstate the curvature where it has both signs.
            share = float(step @ (slope - self.last_gradient) / curvature)
            lowered = max(0.5 * share, 0.1 * self.trust_in_elements, 1e-6)
            self.trust_in_elements = 1.0 if share > _CONFIRMED else lowered
        extra = np.append(0.0, quick.nan_to_num(self.extra_force / problem.lengths, posinf=0))
        return elements.total(self.trust_in_elements * weights + extra, n)

    def merit_penalties(self, lengths: Floats) -> Floats:
        least = _LEAST_PENALTY * quick.mean(self.penalties * lengths) / lengths
        return np.asarray(np.maximum(self.penalties, np.where(lengths > 0, least, 0)))

    def after_step(self, step: Floats, step_length: float, lengths: Floats) -> None:
        self.last_step, self.was_whole = step, step_length == 1
        least = _LEAST_EXTRA * quick.mean(np.abs(self.multipliers) * lengths)
        raised = max(self.extra_force, least) / max(step_length, 0.1)
        self.extra_force = _EASING * self.extra_force if self.was_whole else raised
