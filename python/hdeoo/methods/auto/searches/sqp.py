"""Sequential quadratic programming on differences of each output, with a path of its own.

A trial point is led back to the constraints by steps that cost one evaluation each, so the path
stays close to them. Where their linearisation cannot be met, it only lessens the violation.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.kernels.interface import INFEASIBLE_SCORE
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics.hessian import Hessian
from hdeoo.methods.auto.numerics.linearising import Slopes
from hdeoo.methods.auto.numerics.quadratic_program import Linearised, Model
from hdeoo.methods.auto.probes.output_noise import measure_output_noise
from hdeoo.methods.auto.saving import unset
from hdeoo.methods.auto.searches.restoration import (
    BACKTRACKS,
    FIRST_RADIUS,
    SOFTNESS,
    Point,
    Restoration,
)
from hdeoo.methods.base import Search

_JITTER = 1e-3  # of the span: zeros and symmetry hide slopes
_ASTRAY = 0.5  # of a step's length: so far from the constraints, their linearisation has failed
_CORRECTIONS = 4
_SETBACKS = 3  # in a row: the first brings central differences, the second a new Hessian
_CRAWLS = 12  # iterations in a row with next to no gain


@dataclass(eq=False)
class Sqp(Restoration):
    is_descent = True

    hessian: Hessian = field(default_factory=Hessian)
    multipliers: Floats = unset()
    weights: Floats = unset()  # of the violations, in the merit
    last_step: Floats = unset()
    last_slope: Floats = unset()  # the Lagrangian's gradient before that step
    setbacks: int = 0
    is_careful: bool = False  # whether it takes central differences
    merit: float = math.inf
    gain: float = 0.0  # of recent iterations
    total_gain: float = 0.0
    best_seen: float = math.inf  # the context's score when the last turn ended

    @property
    def is_under_way(self) -> bool:
        return len(self.x) > 0

    def turn(self, context: Context) -> Search[None]:
        has_news = context.score < min(self.best_seen, self.merit, INFEASIBLE_SCORE)
        if not self.is_under_way or has_news:
            yield from self._begin(context)
        while self.is_under_way:
            yield from self._iterate(context)
            if not context.has_time():
                break
        self.best_seen = context.score

    def _begin(self, context: Context) -> Search[None]:
        x = context.x[self.columns]
        if not len(context.traits.output_noise):
            yield from measure_output_noise(context)
        is_first = not len(context.traits.sparsity.starts)
        jitter = _JITTER * context.inwards()[self.columns] * context.space.uniforms(len(x))
        point = yield from self._evaluated(context, x + jitter if is_first else x)
        if not np.isfinite(point.values).all():
            point = yield from self._evaluated(context, x)
        self.x, self.values = point if np.isfinite(point.values).all() else (np.empty(0),) * 2
        if not len(self.lineariser.centre):
            self.lineariser.guess_noise(context, point.values)
        self.hessian, self.last_step, self.lengths = Hessian(), np.empty(0), np.empty(0)
        self.multipliers, self.weights = np.zeros((2, len(point.values) - 1))
        self.radius, self.merit, self.gain, self.total_gain = FIRST_RADIUS, math.inf, math.inf, 0.0
        self.setbacks, self.crawls, self.leashes = 0, 0, np.ones(len(x))
        self.is_careful = self.is_restoring = False

    def _iterate(self, context: Context) -> Search[None]:
        self.lineariser.check_objective(context, self.x, self.values[0])
        x = context.x.copy()
        x[self.columns] = self.x
        context.traits.scales.follow(x)
        is_fresh = not len(self.hessian.units) and not self.is_restoring
        is_wanted, is_central = self._wanted(context, is_fresh), is_fresh or self.is_careful
        slopes = yield from self.lineariser.slopes(
            context, self.columns, (x, self.values), is_wanted, is_central
        )
        lengths = np.sqrt(slopes.jacobian.power(2) @ context.span[self.columns] ** 2)
        self.lengths = (
            np.where(is_wanted[1:], lengths, self.lengths) if len(self.lengths) else lengths
        )
        here = Linearised(self._aimed(context, self.values), slopes.jacobian, context.inequalities)
        if self.is_restoring or self._cannot_meet(context, here):
            self.last_step, self.merit, self.gain = np.empty(0), math.inf, math.inf
            has_gained = yield from self._restore(context, here)
        else:
            has_gained = yield from self._descend(context, here, slopes)
        self.setbacks = 0 if has_gained else self.setbacks + 1
        if self.setbacks:
            self.is_careful, self.last_step = True, np.empty(0)
        if self.setbacks == 2:
            self.hessian, self.radius = Hessian(), FIRST_RADIUS
            yield from measure_output_noise(context)
        if self.setbacks >= _SETBACKS or self.crawls >= _CRAWLS:
            self.x = np.empty(0)

    def _wanted(self, context: Context, is_fresh: bool) -> Flags:
        """The outputs whose slopes matter: not inequalities beyond the next step's reach."""
        is_wanted = np.ones(len(self.values), bool)
        if len(self.lengths) and not self.setbacks and not is_fresh:
            split = context.inequalities
            span = context.span[self.columns]
            moved = np.abs(self.last_step / span).max() if len(self.last_step) else self.radius
            room = 3 * moved * self.lengths[:split]
            is_near = (self.values[1 : 1 + split] > -room) | (self.multipliers[:split] > 0)
            is_wanted[0], is_wanted[1 : 1 + split] = not self.is_restoring, is_near | (room == 0)
        return is_wanted

    def _first_hessian(self, context: Context, here: Linearised, slopes: Slopes) -> Hessian:
        """The Lagrangian's diagonal, with multipliers from a step on the objective's alone."""
        span, weights = context.span[self.columns], np.append(1.0, self.multipliers)
        pull = np.abs(slopes.gradient * span)
        usual = float(np.sqrt(np.mean(pull**2))) or 1.0
        blur = max(1e-4, 1e3 * self.lineariser.relative_noise ** (1 / 3))  # of second differences
        for attempt in range(2):
            bends = np.zeros(len(span))
            if slopes.curvature is not None:
                bends = np.abs(weights @ slopes.curvature) * span**2
            is_seen = bends > blur * np.minimum(pull, usual) + 1e-9 * usual
            stiffness = np.where(is_seen, np.maximum(bends, pull), usual / FIRST_RADIUS) / span**2
            hessian = Hessian.diagonal(np.clip(stiffness, 1e-280, 1e280))
            if attempt == 0:
                model = Model(slopes.gradient, hessian.units)
                weights[1:] = self._step(context, model, here, self.x, 1e-4)[1]
        return hessian

    def _descend(self, context: Context, here: Linearised, slopes: Slopes) -> Search[bool]:
        gradient, jacobian = slopes.gradient, slopes.jacobian
        longest = self.radius * float(np.abs(self.leashes).max())
        self.radius = max(self.radius, min(longest, FIRST_RADIUS))
        self.leashes = np.ones(len(gradient))
        if not len(self.hessian.units):
            self.hessian = self._first_hessian(context, here, slopes)
        elif len(self.last_step):
            self.hessian.learn(
                self.last_step, gradient + self.multipliers @ jacobian - self.last_slope
            )
        precision = 0.0 if self.is_careful else 1e-6 * self.gain
        model = self.hessian.model(gradient)._replace(
            multipliers=self.multipliers, precision=precision
        )
        step, multipliers = self._step(context, model, here, self.x, SOFTNESS)
        # The solver leaves traces on constraints that are not active.
        pulls = np.abs(multipliers) * self.lengths
        multipliers[pulls < 1e-7 * pulls.max(initial=0)] = 0
        self.multipliers, self.last_slope = multipliers, gradient + multipliers @ jacobian
        sizes = np.abs(multipliers)
        self.weights = np.maximum(1.5 * sizes, 0.5 * (self.weights + sizes))
        left = here.violations(here.values) - here.violations(here.values + jacobian @ step)
        hope = float(self.weights @ left - gradient @ step)
        return (yield from self._search_line(context, here, step, hope))

    def _search_line(
        self, context: Context, here: Linearised, step: Floats, hope: float
    ) -> Search[bool]:
        """`hope` is the gain in merit that the model promises for the whole step."""
        self.merit = start = self._merit(context, here, self.values)
        noise = context.traits.output_noise
        blur = noise[0] + np.linalg.norm(self.multipliers * noise[1:]) + 1e-15 * abs(start)
        length = np.linalg.norm(step / context.span[self.columns])
        stride, is_unmet = 1.0, here.violations(self.values[1:]).max(initial=0) > context.tolerance
        for _ in range(BACKTRACKS):
            if not (stride * hope > blur or (is_unmet and stride == 1)):
                break
            hoped = start - stride * hope
            point, merit = yield from self._corrected(context, here, stride, step, hoped)
            distance = self._distance(here, point.values[1:])
            is_nearer = distance < 0.5 * self._distance(here, self.values[1:])
            is_mended = is_unmet and merit <= start + blur and is_nearer
            # Small multipliers would let the merit excuse any violation.
            astray = max(2 * self._distance(here, here.values), _ASTRAY * stride * length)
            if distance > astray and self._is_far(here, point.values):
                merit = math.inf
            elif start - merit > max(1e-4 * stride * hope, 0.5 * blur) or is_mended:
                self._advance(context, point, merit, stride)
                return True
            rise = (merit - start) / (stride * hope) if hope > 0 else math.inf
            stride *= min(max(0.5 / (1 + rise), 0.1), 0.5) if -1 < rise < math.inf else 0.2
        if self.is_careful and not is_unmet and hope <= blur:
            self.setbacks += 1  # it is at the bottom
        return False

    def _advance(self, context: Context, point: Point, merit: float, stride: float) -> None:
        gain, self.last_step = self.merit - merit, point.x - self.x
        self.gain = gain if self.gain == math.inf else max(gain, 0.3 * self.gain)
        self.total_gain = min(self.total_gain + gain, 1e300)
        self.crawls = self.crawls + 1 if stride < 0.02 or gain < 1e-14 * self.total_gain else 0
        length = float(np.abs(self.last_step / context.span[self.columns]).max())
        if stride == 1:
            self.radius = min(max(self.radius, 2 * length), 1.0)
        else:
            self.radius = max(2 * length, 0.7 * self.radius)
        (self.x, self.values), self.merit = point, merit

    def _merit(self, context: Context, here: Linearised, values: Floats) -> float:
        """A constraint without a multiplier counts by how far it is overstepped."""
        least = (
            0.1 * np.mean(self.weights * self.lengths) / self.lengths if len(self.lengths) else 0
        )
        weights = np.maximum(self.weights, np.where(self.lengths > 0, least, 0))
        merit = float(values[0] + weights @ here.violations(self._aimed(context, values)))
        return merit if math.isfinite(merit) else math.inf

    def _corrected(
        self, context: Context, here: Linearised, stride: float, step: Floats, hoped: float
    ) -> Search[tuple[Point, float]]:
        """The trial point, led back for as long as that pays. Also its merit."""
        point = yield from self._evaluated(context, self.x + stride * step)
        merit, promised = self._merit(context, here, point.values), self.merit - hoped
        # A short stride removes only its share of the old violation.
        excused = (1 - stride) * np.sign(here.values) * here.violations(here.values)
        for _ in range(min(_CORRECTIONS, 1 + len(step) // 5)):
            if merit == math.inf:
                break
            wrong = here._replace(values=self._aimed(context, point.values) - excused)
            shortfall, penalty = merit - hoped, here.violations(wrong.values) @ self.weights
            would_pay = shortfall > 0.3 * promised and penalty > 0.05 * min(shortfall, promised)
            if not (would_pay or self._is_nearly_best(context, here, point)):
                break
            back = self._towards(context, wrong, point.x)
            trial = yield from self._evaluated(context, point.x + back)
            trial_merit = self._merit(context, here, trial.values)
            if not trial_merit < merit:
                break
            point, merit = trial, trial_merit
        return point, merit

    def _is_nearly_best(self, context: Context, here: Linearised, point: Point) -> bool:
        """Whether only a small violation keeps it from being the best point."""
        violation = here.violations(point.values[1:]).max(initial=0)
        return (
            violation > context.tolerance
            and point.values[0] < context.score
            and not self._is_far(here, point.values)
        )
