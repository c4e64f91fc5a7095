"""Gauss-Newton on residuals that are interpolated between n + 1 points (Cartis and Roberts, 2019).

After the first points, a step costs one evaluation. The points stay as far apart as the steps are
long, which also clears noise. It leaves the last digits to differences.
"""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.residuals import record, residuals_here
from hdeoo.methods.auto.knowledge.answers import SCORE, VALUE
from hdeoo.methods.auto.knowledge.scales import evened
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.least_squares import LeastSquares
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.auto.searches.solver import ModelDescent
from hdeoo.methods.base import Search

MOST_VARIABLES = 60  # beyond, the secant rule does as well in less time
_FIRST_RADIUS = 0.1  # of a variable's size, which is a quarter of its span
_GROWTH, _LEAST_GROWTH = 4.0, 1.6  # of the radius after a good step; the less if that fails
_LAST_FLOOR, _LARGEST_RADIUS = 1e-4, 1e6
_POOR, _GOOD = 0.1, 0.7  # shares of the predicted reduction
_FARTHEST = 1e8  # times the best value: so bad a point would spoil the model
_LEAST_PIVOT = 1e-8  # of a point's Lagrange function, for a new point to replace it
_REVIEW, _SLOW = 2, 0.15  # so many times n + 1 evaluations should gain this share of the value
_SWEEPS = 30  # times n + 1 evaluations, after which differences are the better bet
# Under noise a failed step says little, so everything shrinks slowly, and it starts anew.
_SHRINKING, _NOISY_SHRINKING = 0.5, 0.9
_NARROWING, _NOISY_NARROWING = 0.1, 0.4  # of the floor
_CLEAR = 10  # times the noise: by so much the other points should be worse
_NOISY_RADII = (1.0, 0.3, 2.0, 0.1)  # of the first, in turn
_RESTARTS = 6  # in a row without a gain


@dataclass(eq=False)
class Interpolation(ModelDescent):
    base: Floats = unset()  # all variables; empty until it has begun
    units: Floats = unset()
    points: Floats = unset()  # of the part, in those units
    residuals: Floats = unset()
    values: Floats = unset()
    radius: float = _FIRST_RADIUS
    growth: float = _GROWTH
    has_grown: bool = False  # in the last step
    floor: float = _FIRST_RADIUS  # on the radius, until the model has failed even there
    is_tested: bool = False
    is_noisy: bool = False
    idle: int = 0  # steps without a gain
    restarts: int = 0
    reviewed_at: int = 0
    reviewed_value: float = math.inf

    def suits(self, context: Context) -> bool:
        is_fit = context.knowledge.extras.count > 0 and not context.is_constrained(self.columns)
        return is_fit and (self.is_noisy or not self.has_ended)

    def turn(self, context: Context) -> Search[None]:
        is_other = np.ones(len(context.x), bool)
        is_other[self.columns] = False
        if self.has_ended or not len(self.base) or (self.base != context.x)[is_other].any():
            yield from self._begin(context)
        while not self.has_ended and self.suits(context):
            yield from self._iterate(context)
            self.has_ended |= not self.is_noisy and self._is_slow(context)
            if not context.has_time():
                break

    def _is_slow(self, context: Context) -> bool:
        """Whether progress is slow, as with large residuals, whose curvature the model lacks."""
        if context.evaluations > self.reviewed_at + _REVIEW * len(self.points):
            earlier, self.reviewed_value = self.reviewed_value, float(self.values.min())
            self.reviewed_at = context.evaluations
            if self.is_tested and self.reviewed_value > (1 - _SLOW) * earlier:
                return True
        return self.spent > _SWEEPS * len(self.points)

    def _evaluated(self, context: Context, points: Floats) -> Search[tuple[Floats, Floats]]:
        parts = np.clip(points * self.units, *context.bounds(self.columns))
        answers, residuals = yield from context.extras_of(self.columns, parts, self.base)
        context.offer_best(self.columns, parts, answers[:, SCORE])
        return answers[:, VALUE].copy(), np.array(residuals)

    def _box(self, context: Context, centre: Floats) -> tuple[Floats, Floats]:
        lower, upper = context.bounds(self.columns)
        lower, upper = lower / self.units - centre, upper / self.units - centre
        return np.minimum(lower, 0), np.maximum(upper, 0)

    def _begin(self, context: Context) -> Search[None]:
        assert context.space.residuals
        if not len(self.base):
            self.units = evened(0.25 * context.span[self.columns])
        self.base, self.has_ended, self.idle = context.x.copy(), False, 0
        self.radius = self.floor = _FIRST_RADIUS * _NOISY_RADII[self.restarts % len(_NOISY_RADII)]
        centre, first = self.base[self.columns] / self.units, (yield from residuals_here(context))
        if np.spacing(np.abs(centre)).max() > _LAST_FLOOR:  # round-off would merge the points
            self.has_ended, self.is_noisy = True, False
            return
        lower, upper = self._box(context, centre)
        signs = np.where(context.space.uniforms(len(centre)) < 0.5 * self.restarts, -1, 1)
        moves = self.radius * np.where(
            upper < self.radius, -1, np.where(lower > -self.radius, 1, signs)
        )
        self.points = centre + np.vstack([0 * moves, np.diag(moves)])
        self.values = np.full(len(self.points), float(context.space.residuals.loss.total(first)))
        self.residuals, rows = np.tile(first, (len(self.points), 1)), np.arange(1, len(self.points))
        for _ in range(4):  # a point without a usable value comes closer
            self.values[rows], self.residuals[rows] = yield from self._evaluated(
                context, self.points[rows]
            )
            if not len(rows := rows[~(self.values[rows] < _FARTHEST * self.values[0])]):
                return
            self.points[rows] = centre + 0.03 * (self.points[rows] - centre)
        self.has_ended = True

    def _iterate(self, context: Context) -> Search[None]:
        assert context.space.residuals
        best = int(self.values.argmin())
        others, centre = np.arange(len(self.points)) != best, self.points[best].copy()
        # Its columns are the gradients of the other points' Lagrange functions.
        inverse = np.linalg.inv(self.points[others] - centre)
        jacobian = (inverse @ (self.residuals[others] - self.residuals[best])).T
        lagrange = np.insert(inverse, best, -inverse.sum(axis=1), axis=1)
        loss, box = context.space.residuals.loss, self._box(context, centre)
        model = LeastSquares(jacobian, self.residuals[best], loss, *box)
        step = model.step(self.radius)
        length = float(np.linalg.norm(step))
        if length < 0.5 * self.floor:
            if self.floor < _FIRST_RADIUS and not context.knowledge.extras.relative_step:
                record(context, self.columns, Csc.from_dense(jacobian / self.units), self.floor**2)
            self.radius = max(0.1 * self.radius, self.floor)
            if self.is_noisy or model.gain(step) > 0.5 * self.values[best]:  # too good to leave out
                yield from self._try(context, step, lagrange, best)
            yield from self._improve_model(context, may_narrow=True)
            return
        before = self.values[best]
        share = (before - (yield from self._try(context, step, lagrange, best))) / model.gain(step)
        was_at_floor = max(self.radius, length) <= 1.02 * self.floor
        self._adapt_radius(share, length)
        if not share >= _POOR:
            yield from self._improve_model(context, may_narrow=was_at_floor and not share > 0)

    def _adapt_radius(self, share: float, length: float) -> None:
        """Adapts the radius to a step of that length, and its share of the predicted reduction."""
        if self.has_grown:
            self.growth = min(2 * self.growth, _GROWTH) if share > _GOOD else _LEAST_GROWTH
        self.has_grown = bool(share > _GOOD)
        shrunk = (_NOISY_SHRINKING if self.is_noisy else _SHRINKING) * self.radius
        if share > _GOOD:
            radius = max(self.radius, self.growth * length)
        elif share >= _POOR:
            radius = max(shrunk, length)
        else:
            radius = shrunk if self.is_noisy else min(shrunk, max(length, self.floor))
        self.radius = self.floor if radius <= 1.5 * self.floor else min(radius, _LARGEST_RADIUS)

    def _try(self, context: Context, step: Floats, lagrange: Floats, best: int) -> Search[float]:
        """Evaluates a step. Even a bad point enters the set, in place of the least needed one."""
        centre = self.points[best].copy()
        (value,), (residuals,) = yield from self._evaluated(context, (centre + step)[None])
        self.idle = 0 if value < self.values[best] else self.idle + 1
        if value < _FARTHEST * self.values[best]:
            distances = np.linalg.norm(self.points - centre, axis=1) / self.radius
            merits = np.abs(step @ lagrange + (np.arange(len(self.points)) == best))
            merits *= (merits > _LEAST_PIVOT) * np.maximum(distances**4, 1)
            merits[best] *= value < self.values[best]
            if merits.max() > 0:  # otherwise the set would become degenerate
                self._replace(int(merits.argmax()), centre + step, value, residuals)
        return float(value)

    def _replace(self, row: int, point: Floats, value: float, residuals: Floats) -> None:
        if len(same := np.flatnonzero((self.points == point).all(axis=1))):
            row = int(same[0])  # a point that is there twice would make the set singular
        self.points[row], self.values[row], self.residuals[row] = point, value, residuals

    def _improve_model(self, context: Context, may_narrow: bool) -> Search[None]:
        """Replaces a distant point after a failed step, or else lowers the radius's floor."""
        best = int(self.values.argmin())
        centre = self.points[best].copy()
        distances = np.linalg.norm(self.points - centre, axis=1)
        far = int(distances.argmax())
        if self.is_noisy and self.idle > 2 * len(self.points) + 4:
            yield from self._restart(context)
        elif distances[far] > max(2 * self.radius, 10 * self.floor):
            others = np.delete(self.points, best, axis=0) - centre
            direction = np.linalg.inv(others)[:, far - (far > best)]
            move = self.radius * direction / np.linalg.norm(direction)
            steps = np.clip([move, -move], *self._box(context, centre))
            slope = (self.values - self.values[best])[np.arange(len(self.points)) != best]
            is_uphill = steps @ np.linalg.solve(others, slope) > 0
            step = steps[np.argmax(np.abs(steps @ direction) * (1 - 0.1 * is_uphill))]
            (value,), (residuals,) = yield from self._evaluated(context, (centre + step)[None])
            if value < _FARTHEST * self.values[best]:
                self._replace(far, centre + step, value, residuals)
            else:
                yield from self._narrow(context)
        elif may_narrow:
            yield from self._narrow(context)

    def _narrow(self, context: Context) -> Search[None]:
        if self.is_noisy or not self.is_tested:
            noise, self.is_tested = (yield from self._noise(context)), True
            self.is_noisy = noise > 0
            # Closer points would tell nothing, and one of them would seem the best by luck.
            if np.median(self.values) - self.values.min() < _CLEAR * noise:
                yield from self._restart(context)
                return
        factor = _NOISY_NARROWING if self.is_noisy else _NARROWING
        self.radius, self.floor = 0.5 * self.floor, factor * self.floor
        self.has_ended = self.floor < (_LAST_FLOOR**3 if self.is_noisy else _LAST_FLOOR)

    def _noise(self, context: Context) -> Search[float]:
        """Measures the value's noise by one more call at the best point, and averages the two."""
        assert context.space.residuals
        best = int(self.values.argmin())
        part = np.clip(self.points[best] * self.units, *context.bounds(self.columns))
        (row,) = yield from context.raw_answers(
            self.columns, part[None], self.base, afresh=True, with_extras=True
        )
        old, new = self.residuals[best].copy(), row[context.evaluator.width :]
        noise = float(np.linalg.norm((old + new) * (old - new))) / math.sqrt(2)
        if not (1e-10 * self.values[best] < noise < 10 * self.values[best]):  # or a failed call
            return 0.0
        self.residuals[best] = 0.5 * (old + new)
        self.values[best] = context.space.residuals.loss.total(self.residuals[best])
        return noise

    def _restart(self, context: Context) -> Search[None]:
        self.restarts += 1
        if self.restarts % _RESTARTS == 0:
            self.has_ended = True
        else:
            yield from self._begin(context)
