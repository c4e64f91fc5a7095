"""Takes SQP's steps on slopes along a few rows, where a whole Jacobian is too dear.

A round measures all outputs along some rows of an orthogonal array. From a feasible point it then
steps downhill, and from any other towards the constraints, and corrects the step until they hold.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.linearising import given_rows
from hdeoo.methods.auto.derivatives.rows import array_rows
from hdeoo.methods.auto.derivatives.secants import Secants
from hdeoo.methods.auto.knowledge.answers import OUTPUTS, SCORE
from hdeoo.methods.auto.numerics import TINY
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.auto.numerics.quadratic_program import Linearised, Model, Softness, best_step
from hdeoo.methods.auto.searches.solver import ModelDescent
from hdeoo.methods.auto.searches.sqp.subproblem import Point
from hdeoo.methods.base import Search

_MANY, _SOME = 100, 30  # variables; some are many in a short run
_TOO_SHORT_FOR_SQP, _SHORT_RUN, _LONG_RUN = 6, 12, 36  # calls for each variable
_TOO_SHORT_FOR_A_FIT = 3  # likewise
_MOST_SLOPES = 2**18  # of all outputs together
_FIRST_RADIUS, _LARGEST_RADIUS, _LONGEST_MOVE = 0.15, 1.5, 0.4  # of the span
_TINY_MOVE, _FINE, _COARSE, _COARSEST = 1e-10, 1e-6, 3e-3, 0.03  # differences, likewise
_FEWEST_ROWS, _SMOOTH_ROWS, _INTEGERS_IN_A_ROW = 4, 6, 3
_TRIALS, _FRUITLESS = 6, 12  # steps in a round, and rounds in a row
_OVERSHOOT = 0.2  # of the largest violation, so that a correction ends inside
_GOOD, _POOR = 0.5, 0.1  # shares of the predicted gain
_NEGLIGIBLE = 0.01  # of a usual slope: without smaller ones, the program is often sparse
_SOFTNESS = 1e-2  # of the constraints whose gradients are estimated


@dataclass(eq=False)
class SubspaceSqp(ModelDescent):
    knows_when_to_end = True

    seed: int = 0
    x: Floats = unset()  # on its own path, which may be infeasible for a while
    outputs: Floats = unset()
    secants: Secants = field(default_factory=Secants)
    radius: float = _FIRST_RADIUS
    spacing: float = _COARSE
    rows: float = _FEWEST_ROWS  # for a round
    rows_used: int = 0
    fruitless: int = 0
    may_be_separable: bool = True

    def suits(self, context: Context) -> bool:
        n, binding, space = len(self.columns), context.knowledge.binding, context.space
        if self.has_ended or space.has_gradient or not space.constraints:
            return False
        sweeps, given = context.horizon / n, space.constraints.linear_h
        equalities = (
            len(binding.flags) - binding.inequalities - (len(given.offsets) if given else 0)
        )
        # The longer the run, the sooner it hands over to whole Jacobians.
        calls = n * min((_LONG_RUN - sweeps) / _SHORT_RUN, 2)
        return bool(
            n >= (_SOME if sweeps < _SHORT_RUN else _MANY)
            and (sweeps < _TOO_SHORT_FOR_SQP or context.paid < calls)
            and (sweeps < _TOO_SHORT_FOR_A_FIT or not space.residuals)
            and 0 < n * len(binding.flags) <= _MOST_SLOPES
            and 3 * equalities < n <= 4 * np.count_nonzero(context.is_real[self.columns])
            and context.is_constrained(self.columns)
            and not context.is_random
        )

    def turn(self, context: Context) -> Search[None]:
        if not len(self.x):
            yield from self._begin(context)
        while context.has_time() and self.suits(context):
            score, n = context.score, len(self.x)
            yield from self._round(context)
            self.fruitless = 0 if context.score < score else self.fruitless + 1
            self.has_ended = self.fruitless >= _FRUITLESS
            spare = context.horizon - context.paid - 2 * n - 30  # beside SQP's first Jacobian
            is_last_chance = 0 < spare < 0.25 * n + 3 * context.batch + 10
            if is_last_chance and self.may_be_separable and context.is_feasible:
                self.may_be_separable = False
                self.has_ended |= yield from self._is_separable(context)

    def _outputs_at(self, context: Context, parts: Floats) -> Search[tuple[Floats, Floats]]:
        """Returns the points as the box and the integers let them be, and their outputs."""
        parts = context.lattice.snapped(self.columns, parts.clip(*context.bounds(self.columns)))
        table = yield from context.answers(self.columns, parts)
        context.offer_best(self.columns, parts, table[:, SCORE])
        return parts, table[:, OUTPUTS]

    def _next_moves(self, context: Context, count: int) -> Floats:
        """Returns short moves along new rows. Some early ones are smooth; some move integers."""
        n, is_real, rng = len(self.x), context.is_real[self.columns], context.space.generator()
        numbers, self.rows_used = self.rows_used + np.arange(count), self.rows_used + count
        rows = array_rows(context.space.kernels, self.seed, n, int(numbers[0]), count)
        is_smooth = (numbers % 2 == 0) & (numbers < 2 * _SMOOTH_ROWS)
        rows[is_smooth] = np.cos(np.outer(numbers[is_smooth] / 2, np.linspace(0, np.pi, n)))
        is_whole = (rng.random(count) > is_real.mean()) & ~is_smooth
        is_moved = rng.random((count, n)) * np.count_nonzero(~is_real) < _INTEGERS_IN_A_ROW
        whole = rows * is_moved * context.lattice.units(self.columns)
        real = rows * is_real * self.spacing * context.span[self.columns]
        return np.where(is_whole[:, None], whole, real)

    def _measure(
        self, context: Context, start: Point, x: Floats | None, count: int
    ) -> Search[Point]:
        """Steps to x, if that is given, and takes slopes there. More rows fill the batch."""
        steps, span = int(x is not None), context.span[self.columns]
        count += -(count + steps) % context.batch
        moves = self._next_moves(context, count) if count else np.empty((0, len(span)))
        parts = start.x + moves if x is None else np.vstack([x, x + moves])
        parts, outputs = yield from self._outputs_at(context, parts)
        end = Point(parts[0], outputs[0]) if steps else start
        moves, changes = (parts - end.x) / span, outputs - end.outputs
        if steps:
            moves[0], changes[0] = (end.x - start.x) / span, end.outputs - start.outputs
            self.secants.distances += math.sqrt(np.mean(moves[0] ** 2))
        if self.spacing > _FINE and 4 * np.count_nonzero(changes[steps:, 0] == 0) > count > 0:
            self.spacing = min(2 * self.spacing, _COARSEST)
        self.secants.update(moves, changes)
        return end

    def _begin(self, context: Context) -> Search[None]:
        """Meets the given linear constraints, and finds how exact the outputs are."""
        self.seed = int(context.space.generator().integers(2**32))
        here = Point(context.x[self.columns], (yield from context.outputs_here()))
        self.x, self.secants = here.x, Secants.blank(len(here.outputs), len(here.x))
        if given_rows(context, self.columns, len(here.outputs))[0].any():
            x = self._step(context, here, 1.0, is_first=True)[0]
            here = Point(*(rows[0] for rows in (yield from self._outputs_at(context, x[None]))))
        self.x, self.outputs = here
        tiny = self.x + _TINY_MOVE * context.inwards()[self.columns]
        change = (yield from self._outputs_at(context, tiny[None]))[1][0] - self.outputs
        yield from self._measure(context, here, None, 2)
        # This is a share of what a coarse difference gives, and below 1e-6 if all digits count.
        shares = np.abs(change) / (_COARSE * np.linalg.norm(self.secants.estimates[0], axis=1))
        shares = shares[np.isfinite(shares)] / math.sqrt(len(self.x))
        is_exact = (shares > 0) & (shares < 1e-5)
        if len(shares) and is_exact[0] and is_exact.mean() > 0.5:
            self.spacing = _FINE
        self.has_ended = 2 * int((shares > 1e-3).sum()) > len(shares)  # they are noisy

    def _is_separable(self, context: Context) -> Search[bool]:
        """Whether all outputs curve alike along two rows. One Jacobian then shows all of them."""
        (lower, upper), span = context.bounds(self.columns), context.span[self.columns]
        sizes = np.minimum(np.minimum(self.x - lower, upper - self.x), _COARSE * span)
        moves = sizes * array_rows(context.space.kernels, self.seed, len(span), 1, 2)
        _, outputs = yield from self._outputs_at(context, self.x + np.vstack([moves, -moves]))
        changes = outputs - self.outputs
        one, other = changes[:2] + changes[2:]
        is_alike = np.abs(one - other) <= 1e-3 * np.abs(one) + 1e-8 * np.abs(changes).max(axis=0)
        return bool(is_alike.all() and context.is_real.all())

    def _round(self, context: Context) -> Search[None]:
        start, n = Point(self.x, self.outputs), len(self.x)
        count = round(min(max(self.rows, n / 30), context.horizon - context.paid - _TRIALS))
        if count >= context.batch:  # the rows that filled the last step's batch count too
            yield from self._measure(context, start, None, count + 1 - context.batch)
        end, ratio = yield from self._corrected_step(context, start)
        factor = 1.5 if ratio > _GOOD else 1 if ratio > _POOR else 0.6
        self.radius = min(factor * self.radius, _LARGEST_RADIUS)
        has_left = _is_feasible(context, start) and not _is_feasible(context, end)
        factor = 0.8 if ratio > _GOOD and not has_left else 1.4
        self.rows = max(min(factor * self.rows, n / 8), _FEWEST_ROWS)
        if ratio > 0:
            self.x, self.outputs = end
        # A row's point may be a little better, but has no room for rows of its own.
        room = self.spacing * np.abs(self.secants.gradients()[0]).sum()
        if context.is_feasible and self.outputs[0] > context.score + room:
            self.x, self.outputs = context.x[self.columns], (yield from context.outputs_here())

    def _corrected_step(self, context: Context, start: Point) -> Search[tuple[Point, float]]:
        """Returns where it ended, and its gain in the L1 merit over the predicted one."""
        binding, span = context.knowledge.binding, context.span[self.columns]
        point, radius, misses, ratio = start, self.radius, 0, 0.0
        for number in range(_TRIALS):
            x, multipliers, gradients = self._step(context, point, radius, is_first=not number)
            expected = point.outputs[0] + gradients[0] @ ((x - point.x) / span)
            trial = yield from self._measure(context, point, x, 0)
            if not number:
                penalties, predicted = np.abs(multipliers), start.outputs[0] - expected
                binding.flags = binding.flags | (penalties > 1e-3 * penalties.max())
                weights = np.nan_to_num(1 / np.linalg.norm(gradients[1:], axis=1), posinf=0)
            outputs = np.array([point.outputs[1:], trial.outputs[1:]])
            excess = np.fmax(binding.excess(outputs), 0)
            before, after = np.linalg.norm(weights * excess, axis=1)
            if (after < before or _is_feasible(context, point)) and np.isfinite(outputs[1]).any():
                point, value = trial, trial.outputs[0] if trial.outputs[0] < np.inf else expected
                gain = start.outputs[0] - value - penalties @ excess[1]
                ratio = gain / (predicted + TINY) if _is_feasible(context, start) else 1.0
            else:
                radius, misses = 0.5 * min(radius, np.abs((x - point.x) / span).max()), misses + 1
            if _is_feasible(context, point) or misses > 1 or ratio < 0:
                break
        if point.outputs[0] == np.inf > start.outputs[0]:
            return start, 0.0
        return point, min(ratio, _GOOD) if misses > 1 else ratio

    def _step(
        self, context: Context, point: Point, radius: float, is_first: bool
    ) -> tuple[Floats, Floats, Floats]:
        """Returns the next point, the multipliers, and the gradients that led there."""
        columns, binding, n = self.columns, context.knowledge.binding, len(point.x)
        span, gradients = context.span[columns], self.secants.gradients()
        is_given, given = given_rows(context, columns, len(gradients))
        gradients[is_given] = given.to_scipy().toarray()[is_given] * span
        lengths = np.linalg.norm(gradients, axis=1)
        doubts, length = (lengths * ~is_given)[1:], radius * math.sqrt(n)
        distances = np.nan_to_num(binding.excess(point.outputs[1:]) / lengths[1:], posinf=0)
        margins = doubts * _OVERSHOOT * np.clip(distances.max(), 0, length)
        # Where there may be no value beyond a constraint, the rows need room.
        room = np.where(binding.unrelaxable | (not self.rows_used), self.spacing, _FINE)
        margins += room * np.abs(gradients[1:]).sum(axis=1)
        margins[binding.inequalities :] = 0
        values = np.nan_to_num(point.outputs[1:] + margins, posinf=0)
        slopes = gradients[1:] * (np.abs(gradients[1:]) > _NEGLIGIBLE * doubts[:, None] / n**0.5)
        is_downhill = self.rows_used and lengths[0] and _is_feasible(context, point)
        pull = 0.7 * length / lengths[0] if is_downhill else 0.0
        longest = min(radius, _LONGEST_MOVE) if self.rows_used else radius
        lower, upper = ((context.bounds(columns) - point.x) / span).clip(-longest, longest)

        def solved(values: Floats, is_free: Flags | bool) -> tuple[Floats, Floats]:
            linear = Linearised(values, Csc.from_dense((slopes * is_free).T), binding.inequalities)
            model = Model(pull * gradients[0] * is_free, np.ones(n))
            return best_step(model, linear, lower, upper, Softness(1e-9, _SOFTNESS * doubts**2))

        is_real, whole = context.is_real[columns], np.zeros(n)
        if is_first and not is_real.all():  # the reals then make up for the rounding
            x = context.lattice.snapped(columns, point.x + span * solved(values, True)[0])
            whole = ~is_real * (x - point.x) / span
        step, multipliers = solved(values + slopes @ whole, is_real)
        return point.x + span * (whole + step), multipliers / (pull or math.inf), gradients


def _is_feasible(context: Context, point: Point) -> bool:
    violation = context.knowledge.binding.excess(point.outputs[1:]).max()
    return bool(violation <= context.tolerance and point.outputs[0] < np.inf)
