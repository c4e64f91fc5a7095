"""One descent by sequential quadratic programming (Nocedal and Wright, chapter 18).

Each iteration linearises the outputs, minimises a quadratic model of the Lagrangian under those
constraints, and searches along that step. At the end, each equality becomes a band as wide as the
tolerance.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.methods.auto.derivatives.linearising import Lineariser
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.numerics import HUGE, quick
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.hessian import Hessian
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.sqp import restoration
from hdeoo.methods.auto.searches.sqp.lagrangian import Lagrangian
from hdeoo.methods.auto.searches.sqp.line_search import Accepted, LineSearch
from hdeoo.methods.auto.searches.sqp.subproblem import Point, Subproblem, evaluated
from hdeoo.methods.auto.searches.sqp.trust_region import FIRST_RADIUS, TrustRegion
from hdeoo.methods.auto.searches.sqp.watchdog import Watchdog
from hdeoo.methods.base import Search

_NEARLY_ACTIVE = 3  # times the last step: an inequality farther off needs no slopes
_FAILURES = 3  # in a row: the first brings central differences, the second a new Hessian
_STALLS = 12  # iterations in a row with next to no gain
_STALLED_STEP, _STALLED_RESTORATION = 0.02, 3e-3  # of the step, and of the distance
_SHORT_STEP = 0.1  # a shorter step far from the constraints calls for restoration
_FINE_STEP = 1e-4  # of the span: for longer ones, forward differences are exact enough
_NEGLIGIBLE = 1e-10  # times the multipliers: a gain that is worth so little violation
_PRECISION = 1e-6  # of recent gains, to which a subproblem is solved
_ALMOST_MET = 1e3  # times the tolerance: only then can a band help
_MOST_CORRECTIONS = 10


@dataclass
class Path:
    x: Floats = unset()  # empty unless it is under way
    outputs: Floats = unset()
    is_loose: bool = False  # whether it leaves the last digits to another descent
    lagrangian: Lagrangian = field(default_factory=Lagrangian)
    region: TrustRegion = field(default_factory=TrustRegion)
    watchdog: Watchdog = field(default_factory=Watchdog)
    lengths: Floats = unset()  # of the constraints' gradients, when each was last measured
    is_restoring: bool = False
    is_careful: bool = False  # whether it takes central differences
    uses_band: bool = False
    failures: int = formerly("setbacks", 0)
    stalls: int = formerly("crawls", 0)
    merit: float = math.inf
    gain: float = math.inf  # of recent iterations
    total_gain: float = 0.0

    @classmethod
    def starting(cls, point: Point, is_loose: bool) -> "Path":
        multipliers, penalties = np.zeros((2, len(point.outputs) - 1))
        return cls(*point, is_loose, Lagrangian(multipliers, penalties))

    def iterate(self, stencil: OutputStencil, lineariser: Lineariser) -> Search[None]:
        problem, gradient = yield from self._linearised(stencil, lineariser)
        context, start = problem.context, problem.here
        if self.is_restoring or self.outputs[0] == math.inf or restoration.is_needed(problem):
            has_gained = yield from self._restore(problem)
        else:
            has_gained = yield from self._descend(problem, gradient, lineariser)
            if not has_gained and problem.violation(start) > context.tolerance:
                has_gained = yield from self._restore(problem)
        if has_gained and lineariser.parabolas.covers(stencil.columns):
            changes, noise = self.outputs - start.outputs, context.knowledge.noise.of_outputs
            lineariser.parabolas.check(start.x, self.x, changes, noise)
        here = Point(self.x, self.outputs)
        if earlier := self.watchdog.review(here, problem, self.lagrangian.penalties):
            self._jump_to(earlier)
            has_gained = True
        self.failures = 0 if has_gained else self.failures + 1
        if self.failures:
            self._recover(problem)
        if self.failures >= _FAILURES or self.stalls >= _STALLS:
            self.x = np.empty(0)

    def _linearised(
        self, stencil: OutputStencil, lineariser: Lineariser
    ) -> Search[tuple[Subproblem, Floats]]:
        """Returns the subproblem here, and the objective's gradient."""
        context, span = stencil.context, stencil.context.span[stencil.columns]
        is_fresh = self.lagrangian.is_blank and not self.is_restoring
        needs_curvature = is_fresh and not self.is_loose and lineariser.curvature_radius == 1
        is_central = (self.is_careful or needs_curvature) and not quick.any_of(
            context.knowledge.binding.unrelaxable
        )
        is_wanted = np.ones(len(self.outputs), bool)
        if len(self.lengths) and not self.failures and not is_fresh:
            is_wanted = self._wanted_outputs(span, context.knowledge.binding.inequalities)
        gradient, gradients = yield from lineariser.gradients(stencil, is_wanted, is_central)
        elements = yield from lineariser.elements(stencil, is_wanted)
        lengths = np.sqrt(span**2 @ gradients.with_entries(gradients.entries**2))
        self.lengths = np.where(is_wanted[1:], lengths, self.lengths if len(self.lengths) else 0)
        problem = Subproblem(
            stencil, lineariser, gradients, self.lengths, elements, self.region, self.uses_band
        )
        return problem, gradient

    def _wanted_outputs(self, span: Floats, split: int) -> Flags:
        """Flags all outputs but the inequalities that the next step cannot violate."""
        step, is_wanted = self.lagrangian.last_step, np.ones(len(self.outputs), bool)
        moved = quick.largest(np.abs(step / span)) if len(step) else self.region.radius
        room = _NEARLY_ACTIVE * moved * self.lengths[:split]
        is_near = (self.outputs[1 : 1 + split] > -room) | (self.lagrangian.multipliers[:split] > 0)
        is_wanted[0], is_wanted[1 : 1 + split] = not self.is_restoring, is_near | (room == 0)
        return is_wanted

    def _restore(self, problem: Subproblem) -> Search[bool]:
        if len(self.lagrangian.last_step):
            self.region.narrow_funnel(problem.distance(problem.linear))
        self.lagrangian.last_step, self.merit, self.gain = np.empty(0), math.inf, math.inf
        restored = yield from restoration.restore(problem)
        self.is_restoring = restored is not None and not restored.is_done
        if restored:
            self.x, self.outputs = restored.point
            self.stalls = self.stalls + 1 if restored.gain < _STALLED_RESTORATION else 0
        return restored is not None

    def _descend(
        self, problem: Subproblem, gradient: Floats, lineariser: Lineariser
    ) -> Search[bool]:
        context, lagrangian = problem.context, self.lagrangian
        self.region.reset_factors()
        problem.max_step = self.region.max_step(problem.span)
        if lagrangian.is_blank:
            lagrangian.initialise(problem, gradient, lineariser, is_bold=self.is_loose)
        precision = 0.0 if self.is_careful else _PRECISION * self.gain
        step = lagrangian.best_step(problem, gradient, precision)
        reductions = problem.linear.violations() - problem.linear.after(step).violations()
        predicted = float(lagrangian.penalties @ reductions - gradient @ step)

        # Corrections are worth a share of what a Jacobian costs.
        most = min(1 + len(step) // 5, max(4, lineariser.cost // 6), _MOST_CORRECTIONS)
        search = LineSearch(problem, lagrangian, most)
        self.merit = search.start
        least = max(search.noise, _NEGLIGIBLE * np.abs(lagrangian.multipliers).sum())
        if predicted <= least and not search.is_unmet:  # it has converged, if the slopes are right
            self.failures += self.is_careful * (2 if predicted >= 0 else 1)
            return False
        if self.watchdog.is_due(context.horizon / (lineariser.cost + 1)):
            point = yield from evaluated(context, problem.columns, self.x + step)
            if self.watchdog.accepts(problem.here, point):
                self._jump_to(point)
                return True
        if accepted := (yield from search.run(step, predicted)):
            self._advance(problem, accepted)
        self.watchdog.note(search.was_blocked)
        return accepted is not None

    def _advance(self, problem: Subproblem, accepted: Accepted) -> None:
        point, merit, step_length = accepted
        gain, step, self.merit = self.merit - merit, point.x - self.x, merit
        self.x, self.outputs = point
        self.lagrangian.after_step(step, step_length, self.lengths)
        self.region.after_descent(step / problem.span, step_length, may_shrink=not problem.elements)
        self.gain = gain if self.gain == math.inf else max(gain / step_length, 0.1 * self.gain)
        self.total_gain = min(self.total_gain + gain, HUGE)
        has_stalled = step_length < _STALLED_STEP or gain < 1e-14 * self.total_gain
        self.stalls = self.stalls + 1 if has_stalled else 0
        is_far = problem.distance(problem.at(point)) > problem.near
        self.is_restoring = step_length < _SHORT_STEP and is_far
        self.is_careful &= quick.largest(np.abs(step / problem.span)) < _FINE_STEP
        of_equalities = np.abs(self.lagrangian.multipliers[problem.linear.inequalities :]).sum()
        self.uses_band |= bool(self.gain < 10 * of_equalities * problem.context.tolerance)

    def _jump_to(self, point: Point) -> None:
        self.x, self.outputs = point
        self.lagrangian.last_step, self.is_restoring = np.empty(0), False

    def _recover(self, problem: Subproblem) -> None:
        self.is_careful, self.lagrangian.last_step = True, np.empty(0)
        violation, tolerance = problem.violation(problem.here), problem.context.tolerance
        has_equalities = problem.linear.inequalities < len(self.lengths)
        is_far = problem.distance(problem.linear) > problem.near
        if self.is_loose and (violation <= tolerance or is_far):
            self.failures = _FAILURES
        elif has_equalities and not self.uses_band and violation < _ALMOST_MET * tolerance:
            self.uses_band, self.failures = True, 0
        elif self.failures == 2:
            self.lagrangian.hessian, self.region.radius = Hessian(), FIRST_RADIUS
