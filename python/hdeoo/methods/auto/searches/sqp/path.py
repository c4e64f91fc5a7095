"""One descent by sequential quadratic programming (Nocedal and Wright, chapter 18).

Each iteration linearises the outputs, minimises a quadratic model of the Lagrangian under those
constraints, and searches along that step.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.methods.auto.derivatives.elements import Elements
from hdeoo.methods.auto.derivatives.jacobian import OutputStencil
from hdeoo.methods.auto.derivatives.linearising import Lineariser, Slopes
from hdeoo.methods.auto.numerics import HUGE
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.hessian import Hessian
from hdeoo.methods.auto.numerics.matrices import ByColumns
from hdeoo.methods.auto.numerics.quadratic_program import Model
from hdeoo.methods.auto.searches.sqp import restoration
from hdeoo.methods.auto.searches.sqp.line_search import Accepted, LineSearch
from hdeoo.methods.auto.searches.sqp.subproblem import Point, Subproblem, evaluated
from hdeoo.methods.auto.searches.sqp.watchdog import Watchdog
from hdeoo.methods.base import Search

_FIRST_RADIUS = 0.25  # of the span
_WITHIN_REACH = 3  # times the last step: an inequality farther off needs no slopes
_BAND = 0.999  # of the tolerance
_SETBACKS = 3  # in a row: the first brings central differences, the second a new Hessian
_CRAWLS = 12  # iterations in a row with next to no gain
_STRUGGLING = 0.1  # a shorter stride far from the constraints calls for restoration
_NEGLIGIBLE = 1e-4  # of what the constraints' tolerance is worth
_BOLDNESS = 0.1
_FINE_STEP = 1e-4  # of the span: for longer ones, forward differences are exact enough
_NARROWING = 0.9  # of the funnel, in each iteration
_AFTER_RESTORATION = 0.1  # of the distance from which it had to be restored
_TRACE = 1e-7  # of the strongest pull: the solver leaves as much on inactive constraints
_LEAST_PRICE = 0.1  # of the mean one, for a constraint without a multiplier


@dataclass
class Path:
    x: Floats = unset()  # empty unless it is under way
    outputs: Floats = unset()
    is_loose: bool = False  # whether it leaves the last digits to another descent
    # The trust region.
    radius: float = _FIRST_RADIUS
    leashes: Floats = unset()  # each variable's factor on the radius, with its last move's sign
    funnel: float = math.inf
    damping: float = 1.0  # of restoration's steps, where Hessians are known
    # The model.
    hessian: Hessian = field(default_factory=Hessian)
    trust_in_elements: float = 1.0
    extra_pull: float = 0.0  # multiplier times length, added to each where Hessians are known
    multipliers: Floats = unset()
    prices: Floats = unset()
    lengths: Floats = unset()
    last_step: Floats = unset()
    stride: float = 1.0  # its share of the model's step
    last_slope: Floats = unset()  # the Lagrangian's gradient before that step
    # How it is getting on.
    watchdog: Watchdog = field(default_factory=Watchdog)
    is_restoring: bool = False
    is_careful: bool = False  # whether it takes central differences
    uses_band: bool = False
    setbacks: int = 0
    crawls: int = 0
    merit: float = math.inf
    gain: float = math.inf  # of recent iterations
    total_gain: float = 0.0

    @classmethod
    def starting(cls, point: Point, is_loose: bool) -> "Path":
        multipliers, prices = np.zeros((2, len(point.outputs) - 1))
        leashes = np.ones(len(point.x))
        return cls(*point, is_loose, leashes=leashes, multipliers=multipliers, prices=prices)

    def iterate(self, stencil: OutputStencil, lineariser: Lineariser) -> Search[None]:
        context, start = stencil.context, Point(self.x, self.outputs)
        is_fresh = not len(self.hessian.units) and not self.is_restoring
        is_fenced = context.knowledge.binding.fences.any()
        is_new = not lineariser.parabolas.covers(stencil.columns)
        needs_curvature = is_fresh and not self.is_loose and lineariser.bend_radius == 1
        is_central = is_new or (not is_fenced and (self.is_careful or needs_curvature))
        is_wanted = self._wanted(stencil, is_fresh)
        slopes = yield from lineariser.slopes(stencil, is_wanted, is_central)
        elements = yield from lineariser.elements(stencil, is_wanted)
        problem = self._subproblem(stencil, lineariser, slopes, is_wanted, elements)
        lineariser.bend_radius = problem.bend_radius
        if self.is_restoring or self.outputs[0] == math.inf or restoration.is_needed(problem):
            has_gained = yield from self._restore(problem)
        else:
            has_gained = yield from self._descend(problem, slopes.gradient, lineariser)
            if not has_gained and problem.violation(start) > context.tolerance:
                has_gained = yield from self._restore(problem)
        if has_gained and lineariser.parabolas.covers(stencil.columns):
            rises, noise = self.outputs - start.outputs, context.knowledge.noise.of_outputs
            lineariser.parabolas.check(start.x, self.x, rises, noise)
        if earlier := self.watchdog.verdict(Point(self.x, self.outputs), problem, self.prices):
            (self.x, self.outputs), self.last_step, has_gained = earlier, np.empty(0), True
            self.is_restoring = False
        self.setbacks = 0 if has_gained else self.setbacks + 1
        if self.setbacks:
            self._recover(problem)
        if self.setbacks >= _SETBACKS or self.crawls >= _CRAWLS:
            self.x = np.empty(0)

    def _recover(self, problem: Subproblem) -> None:
        has_equalities = problem.linear.inequalities < len(self.multipliers)
        self.is_careful, self.last_step = True, np.empty(0)
        violation, tolerance = problem.violation(problem.here), problem.context.tolerance
        is_almost_met = problem.distance(problem.linear) <= problem.near
        if self.is_loose and (violation <= tolerance or not is_almost_met):
            self.setbacks = _SETBACKS
        elif has_equalities and not self.uses_band and violation < 1e3 * tolerance:
            self.uses_band, self.setbacks = True, 0
        elif self.setbacks == 2:
            self.hessian, self.radius = Hessian(), _FIRST_RADIUS

    def _wanted(self, stencil: OutputStencil, is_fresh: bool) -> Flags:
        """The outputs whose slopes matter: not inequalities beyond the next step's reach."""
        is_wanted = np.ones(len(self.outputs), bool)
        if len(self.lengths) and not self.setbacks and not is_fresh:
            split = stencil.context.knowledge.binding.inequalities
            span = stencil.context.span[stencil.columns]
            moved = np.abs(self.last_step / span).max() if len(self.last_step) else self.radius
            room = _WITHIN_REACH * moved * self.lengths[:split]
            is_near = (self.outputs[1 : 1 + split] > -room) | (self.multipliers[:split] > 0)
            is_wanted[0], is_wanted[1 : 1 + split] = not self.is_restoring, is_near | (room == 0)
        return is_wanted

    def _subproblem(
        self,
        stencil: OutputStencil,
        lineariser: Lineariser,
        slopes: Slopes,
        is_wanted: Flags,
        elements: Elements | None,
    ) -> Subproblem:
        context, span = stencil.context, stencil.context.span[stencil.columns]
        binding, noise = context.knowledge.binding, context.knowledge.noise.of_constraints
        lengths = np.sqrt(slopes.jacobian.power(2) @ span**2)
        self.lengths = (
            np.where(is_wanted[1:], lengths, self.lengths) if len(self.lengths) else lengths
        )
        # Inequalities are aimed inside by their noise, and fences by the length of a difference.
        margins = np.maximum(2 * noise + 1e-15 * self.lengths - 0.5 * context.tolerance, 0)
        margins += binding.fences * 2 * lineariser.share(2) * self.lengths
        margins[binding.inequalities :] = 0
        band = self.uses_band * max(_BAND * context.tolerance - 2 * noise.max(), 0)
        reach = np.minimum(self.radius * np.abs(self.leashes), 1) * span
        here, relative = Point(self.x, self.outputs), lineariser.relative_noise
        return Subproblem(
            context,
            stencil.columns,
            here,
            slopes.jacobian,
            self.lengths,
            margins,
            band,
            relative,
            reach,
            elements,
            self.damping,
        )

    def _restore(self, problem: Subproblem) -> Search[bool]:
        if len(self.last_step):  # it went too far astray
            self.funnel = min(self.funnel, _AFTER_RESTORATION * problem.distance(problem.linear))
        self.last_step, self.merit, self.gain = np.empty(0), math.inf, math.inf
        restored = yield from restoration.restore(problem)
        if restored is None:
            self.is_restoring = False
            return False
        # A variable that zigzags must not hold back those that know their way.
        step = restored.point.x - self.x
        factors = np.where(step * self.leashes > 0, 1.5, 0.5) if self.is_restoring else 1
        self.leashes = np.copysign(np.clip(np.abs(self.leashes) * factors, 1e-3, 1e3), step)
        self.x, self.outputs = restored.point
        self.radius = min(restored.growth * self.radius, 1.0)
        self.is_restoring, self.damping = not restored.is_done, problem.damping
        self.crawls = self.crawls + 1 if restored.gain < 3e-3 else 0
        return True

    def _descend(
        self, problem: Subproblem, gradient: Floats, lineariser: Lineariser
    ) -> Search[bool]:
        context, jacobian = problem.context, problem.jacobian
        longest = self.radius * float(np.abs(self.leashes).max())
        self.radius, self.leashes = (
            max(self.radius, min(longest, _FIRST_RADIUS)),
            np.ones(len(gradient)),
        )
        problem.reach = self.radius * context.span[problem.columns]
        if not len(self.hessian.units):
            self._first_hessian(problem, gradient, lineariser)
        known = self._learn(gradient + self.multipliers @ jacobian, problem.elements)
        precision = 0.0 if self.is_careful else 1e-6 * self.gain
        model = self.hessian.model(gradient)._replace(
            multipliers=self.multipliers, precision=precision, known=known
        )
        step, multipliers = problem.best_step(model)
        pulls = np.abs(multipliers) * self.lengths
        multipliers[pulls < _TRACE * pulls.max(initial=0)] = 0
        self.multipliers, self.last_slope = multipliers, gradient + multipliers @ jacobian

        search = self._line_search(problem, lineariser)
        mended = problem.linear.violations() - problem.linear.after(step).violations()
        hope = float(self.prices @ mended - gradient @ step)
        worth = np.abs(multipliers).sum() * min(context.tolerance, 1e-6)
        if 0 <= hope < _NEGLIGIBLE * worth and not search.is_unmet:
            self.merit, self.setbacks = search.start, self.setbacks + 2 * self.is_careful
            return False
        if self.watchdog.is_due(context.horizon / (lineariser.cost + 1)):
            point = yield from evaluated(context, problem.columns, self.x + step)
            if self.watchdog.lets_pass(problem.here, point):
                (self.x, self.outputs), self.last_step = point, np.empty(0)
                return True
        accepted = yield from search.run(step, hope)
        self.watchdog.note(search.was_blocked)
        if accepted:
            self._advance(problem, search.start, accepted)
        else:
            self.merit = search.start
            if self.is_careful and not search.is_unmet and hope <= search.blur:
                self.setbacks += 1  # it is at the bottom
        return accepted is not None

    def _first_hessian(self, problem: Subproblem, gradient: Floats, lineariser: Lineariser) -> None:
        """The Lagrangian's diagonal, with multipliers from a step on the objective's alone."""
        span, parabolas = problem.context.span[problem.columns], lineariser.parabolas
        pull = np.abs(gradient * span)
        usual = float(np.sqrt(np.mean(pull**2))) or 1.0
        blur = max(1e-4, 1e3 * lineariser.relative_noise ** (1 / 3))  # of second differences

        def diagonal(multipliers: Floats) -> Hessian:
            bends = np.zeros(len(span))
            if parabolas.covers(problem.columns):
                bends = np.abs(np.append(1.0, multipliers) @ parabolas.curvature()) * span**2
            is_seen = bends > blur * np.minimum(pull, usual) + 1e-9 * usual
            stiffness = np.where(is_seen, np.maximum(bends, pull), usual / _FIRST_RADIUS) / span**2
            if self.is_loose:  # that curvature is from elsewhere, and bold steps find better basins
                stiffness = _BOLDNESS * np.mean(stiffness * span**2) / span**2
            return Hessian.diagonal(np.clip(stiffness, 1e-280, 1e280))

        model = Model(gradient, diagonal(self.multipliers).units)
        multipliers = problem.best_step(model, softness=1e-4)[1]
        self.hessian, self.last_step = diagonal(multipliers), np.empty(0)
        self.multipliers = 0 * multipliers
        self.extra_pull = float(np.mean(np.abs(multipliers) * self.lengths))

    def _learn(self, slope: Floats, elements: Elements | None) -> ByColumns | None:
        """From the Lagrangian's new gradient. Returns the measured part of its Hessian."""
        step, n, known = self.last_step, len(slope), None
        if elements is not None:
            weights = np.append(1.0, np.abs(self.multipliers))
            if len(step) and (bend := step @ elements.total(weights, n) @ step) > 0:
                # Made convex, they overstate the curvature where it has both signs.
                share = float(step @ (slope - self.last_slope) / bend)
                least = 0.1 * self.trust_in_elements
                self.trust_in_elements = 1.0 if share > 0.5 else max(0.5 * share, least, 1e-6)
            # A constraint whose multiplier happens to be small must not be bent at will.
            extra = np.append(0.0, np.nan_to_num(self.extra_pull / self.lengths, posinf=0))
            known = elements.total(self.trust_in_elements * weights + extra, n)
        if len(step):
            self.hessian.learn(step, slope - self.last_slope, known, may_soften=self.stride == 1)
        return known

    def _line_search(self, problem: Subproblem, lineariser: Lineariser) -> LineSearch:
        sizes, noise = np.abs(self.multipliers), problem.context.knowledge.noise
        self.prices = np.maximum(1.5 * sizes, 0.5 * (self.prices + sizes))  # Powell's rule
        least = _LEAST_PRICE * np.mean(self.prices * self.lengths) / self.lengths
        prices = np.maximum(self.prices, np.where(self.lengths > 0, least, 0))
        blur = noise.of_objective + np.linalg.norm(self.multipliers * noise.of_constraints)
        blur += 1e-15 * abs(self.outputs[0])
        corrections = int(np.clip(1 + len(self.x) // 5, 1, max(4, min(lineariser.cost // 6, 10))))
        if problem.bend_radius < 1:
            self.funnel = min(self.funnel, problem.bend_radius * math.sqrt(len(prices)))
        return LineSearch(problem, prices, float(blur), self.funnel, corrections)

    def _advance(self, problem: Subproblem, start: float, accepted: Accepted) -> None:
        point, self.merit, stride = accepted
        gain, self.last_step, self.stride = start - self.merit, point.x - self.x, stride
        self.gain = gain if self.gain == math.inf else max(gain / stride, 0.1 * self.gain)
        self.total_gain = min(self.total_gain + gain, HUGE)
        self.crawls = self.crawls + 1 if stride < 0.02 or gain < 1e-14 * self.total_gain else 0
        length = float(np.abs(self.last_step / problem.context.span[problem.columns]).max())
        if stride == 1:
            self.radius = min(max(self.radius, 2 * length), 1.0)
        elif not problem.elements:
            self.radius = min(max(5 * length, 0.7 * self.radius), self.radius)
        least = 1e-3 * float(np.mean(np.abs(self.multipliers) * self.lengths))
        self.extra_pull = (
            0.4 * self.extra_pull if stride == 1 else max(self.extra_pull, least) / max(stride, 0.1)
        )
        self.is_restoring = (
            stride < _STRUGGLING and problem.distance(problem.at(point)) > problem.near
        )
        self.funnel = _NARROWING * min(self.funnel, problem.length(self.last_step) + 1)
        self.is_careful &= length < _FINE_STEP
        band_is_worth = (
            np.abs(self.multipliers[problem.linear.inequalities :]).sum()
            * problem.context.tolerance
        )
        self.uses_band |= bool(self.gain < 10 * band_is_worth)
        self.x, self.outputs = point
