"""SQP's quadratic model of the Lagrangian, and the prices of violations that follow from it.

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
from hdeoo.methods.auto.searches.sqp.subproblem import Subproblem
from hdeoo.methods.auto.searches.sqp.trust_region import FIRST_RADIUS

_BOLDNESS = 0.1  # of the mean curvature: long first steps find better basins
_FIRST_SOFTNESS = 1e-4  # of the constraints, which keeps the first multipliers modest
_TRACE = 1e-7  # of the strongest pull: the solver leaves as much on inactive constraints
_LEAST_PRICE = 0.1  # of the mean one, for a constraint without a multiplier
_BORNE_OUT = 0.5  # of the measured curvature along a step
_EASING, _LEAST_EXTRA = 0.4, 1e-3  # of the extra pull after a whole step, and of the mean pull


@dataclass
class Lagrangian:
    """A constraint's *pull* is its multiplier times the length of its gradient."""

    multipliers: Floats = unset()
    prices: Floats = unset()
    hessian: Hessian = field(default_factory=Hessian)
    trust_in_elements: float = 1.0
    extra_pull: float = 0.0  # so that a constraint with a small multiplier is not bent at will
    last_step: Floats = unset()  # empty if it teaches nothing
    was_whole: bool = True
    last_slope: Floats = unset()  # the gradient before that step

    @property
    def is_blank(self) -> bool:
        return not len(self.hessian.units)

    def guess(
        self, problem: Subproblem, gradient: Floats, lineariser: Lineariser, is_bold: bool
    ) -> None:
        """A diagonal Hessian, with multipliers from a step on the objective's alone."""
        span, parabolas = problem.context.span[problem.columns], lineariser.parabolas
        pull = np.abs(gradient * span)
        usual = float(np.sqrt(quick.mean(pull**2))) or 1.0
        blur = max(1e-4, 1e3 * lineariser.relative_noise ** (1 / 3))  # of second differences
        takes_differences = not problem.context.has_gradient or lineariser.cost >= len(span) / 10

        def diagonal(multipliers: Floats) -> Hessian:
            bends = np.zeros(len(span))
            if parabolas.covers(problem.columns):
                bends = np.abs(np.append(1.0, multipliers) @ parabolas.curvature()) * span**2
            is_seen = bends > blur * np.minimum(pull, usual) + 1e-9 * usual
            bends = np.where(is_seen, np.maximum(bends, pull), usual / FIRST_RADIUS)
            stiffness = (_BOLDNESS * quick.mean(bends) if is_bold else bends) / span**2
            return Hessian.diagonal(quick.clip(stiffness, 1e-280, 1e280), takes_differences)

        model = Model(gradient, diagonal(self.multipliers).units)
        multipliers = problem.best_step(model, _FIRST_SOFTNESS)[1]
        self.hessian, self.last_step = diagonal(multipliers), np.empty(0)
        self.multipliers = np.zeros(len(multipliers))
        self.extra_pull = quick.mean(np.abs(multipliers) * problem.lengths)

    def best_step(self, problem: Subproblem, gradient: Floats, precision: float) -> Floats:
        """Learns from the last step, and finds the next with its multipliers."""
        slope = gradient + problem.gradients @ self.multipliers
        known = self._measured_part(problem, slope)
        if len(self.last_step):
            self.hessian.learn(self.last_step, slope - self.last_slope, known, self.was_whole)
        model = self.hessian.model(gradient)
        model = model._replace(multipliers=self.multipliers, precision=precision, known=known)
        step, multipliers = problem.best_step(model)
        pulls = np.abs(multipliers) * problem.lengths
        multipliers[pulls < _TRACE * quick.largest(pulls)] = 0
        self.multipliers, self.last_slope = multipliers, gradient + problem.gradients @ multipliers
        sizes = np.abs(multipliers)
        self.prices = np.maximum(1.5 * sizes, 0.5 * (self.prices + sizes))  # Powell's rule
        return step

    def _measured_part(self, problem: Subproblem, slope: Floats) -> Csc | None:
        if (elements := problem.elements) is None:
            return None
        step, n, weights = self.last_step, len(slope), np.append(1.0, np.abs(self.multipliers))
        if len(step) and (bend := step @ elements.total(weights, n) @ step) > 0:
            # Made convex, the elements overstate the curvature where it has both signs.
            share = float(step @ (slope - self.last_slope) / bend)
            lowered = max(0.5 * share, 0.1 * self.trust_in_elements, 1e-6)
            self.trust_in_elements = 1.0 if share > _BORNE_OUT else lowered
        extra = np.append(0.0, quick.nan_to_num(self.extra_pull / problem.lengths, posinf=0))
        return elements.total(self.trust_in_elements * weights + extra, n)

    def all_prices(self, lengths: Floats) -> Floats:
        least = _LEAST_PRICE * quick.mean(self.prices * lengths) / lengths
        return np.asarray(np.maximum(self.prices, np.where(lengths > 0, least, 0)))

    def after_step(self, step: Floats, stride: float, lengths: Floats) -> None:
        self.last_step, self.was_whole = step, stride == 1
        least = _LEAST_EXTRA * quick.mean(np.abs(self.multipliers) * lengths)
        raised = max(self.extra_pull, least) / max(stride, 0.1)
        self.extra_pull = _EASING * self.extra_pull if self.was_whole else raised
