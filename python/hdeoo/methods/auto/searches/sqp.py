"""Sequential quadratic programming on differences of each output, with a path of its own.

A trial point is led back to the constraints by steps that cost one evaluation each, so the path
stays close to them. Where their linearisation cannot be met, it only lessens the violation.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.kernels.interface import INFEASIBLE_SCORE
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics.hessian import Hessian
from hdeoo.methods.auto.numerics.linearising import Lineariser, Slopes
from hdeoo.methods.auto.numerics.quadratic_program import Linearised, Model, best_step
from hdeoo.methods.auto.probes.output_noise import measure_output_noise
from hdeoo.methods.auto.saving import unset
from hdeoo.methods.auto.searches.arm import Arm
from hdeoo.methods.base import Search

_FIRST_RADIUS = 0.25  # of the span
_JITTER = 1e-3  # of the span: zeros and symmetry hide slopes
_SOFTNESS = 1e-9  # of the constraints: above the square of the differences' error
_UNMET = 0.1  # of the violation: if the linearisation leaves more, the step only restores
_ASTRAY = 0.5  # of a step's length: so far from the constraints, their linearisation has failed
_BACKTRACKS = 8
_CORRECTIONS = 4
_SETBACKS = 3  # in a row: the first brings central differences, the second a new Hessian
_CRAWLS = 12  # iterations in a row with next to no gain


class Point(NamedTuple):
    x: Floats  # the part's variables
    values: Floats  # the objective, then the constraints


@dataclass(eq=False)
class Sqp(Arm):
    is_descent = True

    hessian: Hessian = field(default_factory=Hessian)
    lineariser: Lineariser = field(default_factory=Lineariser)
    x: Floats = unset()  # empty unless a descent is under way
    values: Floats = unset()
    multipliers: Floats = unset()
    weights: Floats = unset()  # of the violations, in the merit
    lengths: Floats = unset()  # of the constraints' gradients, in spans
    last_step: Floats = unset()
    last_slope: Floats = unset()  # the Lagrangian's gradient before that step
    radius: float = _FIRST_RADIUS
    leashes: Floats = (
        unset()
    )  # each variable's factor on the radius, signed by its last restoring move
    setbacks: int = 0
    crawls: int = 0
    is_careful: bool = False  # whether it takes central differences
    is_restoring: bool = False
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
        self.radius, self.merit, self.gain, self.total_gain = _FIRST_RADIUS, math.inf, math.inf, 0.0
        self.setbacks, self.crawls, self.leashes = 0, 0, np.ones(len(x))
        self.is_careful = self.is_restoring = False

    def _evaluated(self, context: Context, x: Floats) -> Search[Point]:
        x = np.clip(x, *context.bounds(self.columns))
        scores, values = yield from context.outputs_of(self.columns, x[None])
        context.offer(self.columns, x, scores[0])
        return Point(x, values[0])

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
            has_gained = yield from self._restore(context, here)
        else:
            has_gained = yield from self._descend(context, here, slopes)
        self.setbacks = 0 if has_gained else self.setbacks + 1
        if self.setbacks:
            self.is_careful, self.last_step = True, np.empty(0)
        if self.setbacks == 2:
            self.hessian, self.radius = Hessian(), _FIRST_RADIUS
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

    def _aimed(self, context: Context, values: Floats) -> Floats:
        """The constraints' values, with inequalities aimed inside by their noise."""
        split, aimed = context.inequalities, values[1:].copy()
        blur = 2 * context.traits.output_noise[1:] + 1e-15 * self.lengths
        aimed[:split] += np.maximum(blur[:split] - 0.5 * context.tolerance, 0)
        return aimed

    def _step(
        self, context: Context, model: Model, here: Linearised, x: Floats, softness: float
    ) -> tuple[Floats, Floats]:
        (lower, upper), reach = (
            context.bounds(self.columns),
            np.minimum(self.radius * np.abs(self.leashes), 1) * context.span[self.columns],
        )
        softness = max(softness, 0.1 * self.lineariser.relative_noise)
        return best_step(
            model, here, np.maximum(lower - x, -reach), np.minimum(upper - x, reach), softness
        )

    def _towards(
        self, context: Context, here: Linearised, x: Floats, softness: float = _SOFTNESS
    ) -> Floats:
        """The shortest step that meets the linearised constraints, or comes nearest."""
        model = Model(np.zeros(len(x)), np.abs(self.leashes) * context.span[self.columns])
        return self._step(context, model, here, x, softness)[0]

    def _distance(self, here: Linearised, values: Floats) -> float:
        """From the constraints, in spans, by their linearisation at the present point."""
        scales = np.maximum(self.lengths, 0.1 * here.violations(here.values))
        distance = float(np.linalg.norm(np.where(scales > 0, here.violations(values) / scales, 0)))
        return distance if math.isfinite(distance + values.sum()) else math.inf

    def _is_far(self, here: Linearised, values: Floats) -> bool:
        return self._distance(here, values[1:]) > max(1e-4, 1e2 * self.lineariser.relative_noise)

    def _cannot_meet(self, context: Context, here: Linearised) -> bool:
        if not self._is_far(here, self.values):
            return False
        left = here.values + here.jacobian @ self._towards(context, here, self.x, 1e-7)
        return self._distance(here, left) > _UNMET * self._distance(here, here.values)

    def _restore(self, context: Context, here: Linearised) -> Search[bool]:
        """A Levenberg-Marquardt step on the violations, in a trust region."""
        start, span = self._distance(here, here.values), context.span[self.columns]
        self.last_step, self.merit, self.gain = np.empty(0), math.inf, math.inf
        for _ in range(_BACKTRACKS):
            step = self._towards(context, here, self.x, 1e-7)
            hope = start - self._distance(here, here.values + here.jacobian @ step)
            if not hope > 1e-6 * start:
                break
            point = yield from self._evaluated(context, self.x + step)
            gain = start - self._distance(here, self._aimed(context, point.values))
            if gain > 0.05 * hope and math.isfinite(point.values[0]):
                # A variable that zigzags must not hold back those that know their way.
                factors = np.where(step * self.leashes > 0, 1.5, 0.5) if self.is_restoring else 1
                self.leashes = np.copysign(np.clip(np.abs(self.leashes) * factors, 1e-3, 1e3), step)
                self.x, self.values = point
                self.radius = min(2 * self.radius, 1.0) if gain > 0.5 * hope else self.radius
                self.is_restoring = hope < (1 - _UNMET) * start
                self.crawls = self.crawls + 1 if gain < 3e-3 * start else 0
                return True
            self.radius = 0.3 * float(np.abs(step / span / self.leashes).max())
        self.is_restoring = False
        return False

    def _first_hessian(self, context: Context, here: Linearised, slopes: Slopes) -> Hessian:
        """The Lagrangian's diagonal, with multipliers from a step on the objective's alone."""
        span, weights = context.span[self.columns], np.append(1.0, self.multipliers)
        pull = np.abs(slopes.gradient * span)
        usual = float(np.sqrt(np.mean(pull**2))) or 1.0
        for attempt in range(2):
            bends = (
                np.zeros(len(span))
                if slopes.curvature is None
                else np.abs(weights @ slopes.curvature) * span**2
            )
            is_seen = (
                bends
                > max(1e-4, 1e3 * self.lineariser.relative_noise ** (1 / 3))
                * np.minimum(pull, usual)
                + 1e-9 * usual
            )
            stiffness = np.where(is_seen, np.maximum(bends, pull), usual / _FIRST_RADIUS) / span**2
            hessian = Hessian.diagonal(np.clip(stiffness, 1e-280, 1e280))
            if attempt == 0:
                model = Model(slopes.gradient, hessian.units)
                weights[1:] = self._step(context, model, here, self.x, 1e-4)[1]
        return hessian

    def _descend(self, context: Context, here: Linearised, slopes: Slopes) -> Search[bool]:
        gradient, jacobian = slopes.gradient, slopes.jacobian
        self.radius = max(
            self.radius, min(self.radius * float(np.abs(self.leashes).max()), _FIRST_RADIUS)
        )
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
        step, multipliers = self._step(context, model, here, self.x, _SOFTNESS)
        # The solver leaves traces on constraints that are not active.
        pulls = np.abs(multipliers) * self.lengths
        multipliers[pulls < 1e-7 * pulls.max(initial=0)] = 0
        self.multipliers, self.last_slope = multipliers, gradient + multipliers @ jacobian
        self.weights = np.maximum(
            1.5 * np.abs(multipliers), 0.5 * (self.weights + np.abs(multipliers))
        )
        self.merit = start = self._merit(context, here, self.values)
        left = here.violations(here.values) - here.violations(here.values + jacobian @ step)
        hope = float(self.weights @ left - gradient @ step)
        noise = context.traits.output_noise
        blur = noise[0] + np.linalg.norm(multipliers * noise[1:]) + 1e-15 * abs(start)
        stride, is_unmet = 1.0, here.violations(self.values[1:]).max(initial=0) > context.tolerance
        for _ in range(_BACKTRACKS):
            if not (stride * hope > blur or (is_unmet and stride == 1)):
                break
            point, merit = yield from self._corrected(
                context, here, stride, step, start - stride * hope
            )
            is_mended = (
                is_unmet
                and merit <= start + blur
                and self._distance(here, point.values[1:])
                < 0.5 * self._distance(here, self.values[1:])
            )
            # Small multipliers would let the merit excuse any violation.
            astray = max(
                2 * self._distance(here, here.values),
                _ASTRAY * stride * np.linalg.norm(step / context.span[self.columns]),
            )
            if self._distance(here, point.values[1:]) > astray and self._is_far(here, point.values):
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
        self.radius = (
            min(max(self.radius, 2 * length), 1.0)
            if stride == 1
            else max(2 * length, 0.7 * self.radius)
        )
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
            if merit == math.inf or not (
                merit - hoped > 0.3 * promised or self._is_nearly_best(context, here, point)
            ):
                break
            wrong = here._replace(values=self._aimed(context, point.values) - excused)
            if not here.violations(wrong.values) @ self.weights > 0.05 * min(
                merit - hoped, promised
            ) and not self._is_nearly_best(context, here, point):
                break
            trial = yield from self._evaluated(
                context, point.x + self._towards(context, wrong, point.x)
            )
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
