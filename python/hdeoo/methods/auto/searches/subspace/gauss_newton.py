"""Levenberg-Marquardt steps within the span of a few rows, where a fit's Jacobian is too dear.

Each step is the shortest that gains so much, so of many exact fits it finds one near the start. A
*round* measures the slopes and steps with secant updates until those fail. See Cartis and Roberts,
"Scalable subspace methods for derivative-free nonlinear least-squares optimization" (2023).
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import VAST_BUDGET, Context
from hdeoo.methods.auto.derivatives.jacobian import SparseJacobian
from hdeoo.methods.auto.derivatives.residuals import find_pattern, residual_stencil, residuals_here
from hdeoo.methods.auto.derivatives.row_jacobian import RowJacobian
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.knowledge.answers import SCORE
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.least_squares import LeastSquares
from hdeoo.methods.auto.searches.interpolation import MOST_VARIABLES
from hdeoo.methods.auto.searches.solver import ModelDescent
from hdeoo.methods.base import Search

_FEW_RESIDUALS = 100  # rows for so many cost no more than a search for the sparsity pattern
_LEAST_ROWS, _MOST_ROWS, _MOST_DOUBLES = 8, 600, 2**24
_ROWS_FOR_RANK = 3, 6  # the least and the most; more rows bring the answer nearer to the start
_WORTHWHILE = 0.1  # of an average row's part in the step, for new rows
_FIRST_RADIUS, _FAR = 0.03, 0.1  # as each variable's share of its span
_POOR, _GOOD = 0.1, 0.6  # shares of the predicted reduction
_EXHAUSTED, _SLOW, _FRUITLESS = 0.01, 0.3, 1e-4  # gains, as shares of the value
_BEARABLE = 10  # calls for each variable
_PATIENCE = 4  # fruitless rounds in a row
_EXACT = 1e-24  # of the first value
_INTEGERS_AT_ONCE, _WHOLE_STEPS = 16, 3


def _spare(context: Context) -> float:
    """Returns the calls that are left. A budget as vast as the default one is not meant to go."""
    spare, n = context.space.budget - context.paid, len(context.x)
    return spare if 0 < spare < VAST_BUDGET * n else _BEARABLE * n


@dataclass(eq=False)
class SubspaceGaussNewton(ModelDescent):
    knows_when_to_end = True

    estimator: SparseJacobian = field(default_factory=SparseJacobian)  # only for its pattern
    jacobian: RowJacobian = field(default_factory=RowJacobian)
    x: Floats = unset()  # the context's point, as it was left
    # The real variables before they are clipped to the box, so that steps stay within the span.
    unclipped: Floats = unset()
    residuals: Floats = unset()
    score: float = math.inf
    first_score: float = math.inf
    round_score: float = math.inf  # when the round began
    radius: float = 0.0
    steps: int = 0  # in this round
    misses: int = 0  # likewise
    fruitless: int = 0

    def suits(self, context: Context) -> bool:
        n, m = len(self._reals(context)), context.knowledge.extras.count
        if self.has_ended or not m or n <= MOST_VARIABLES or context.is_constrained(self.columns):
            return False
        if len(self.x):
            return len(self.unclipped) == n
        # One Jacobian with secant updates is hard to beat, unless the residuals are far fewer.
        return _spare(context) < (n * n / m if 4 * m < n else 1.15 * n + 10)

    def has_converged(self, context: Context) -> bool:
        return context.score <= _EXACT * self.first_score < math.inf

    def _reals(self, context: Context) -> Indices:
        return self.columns[context.is_real[self.columns]]

    def turn(self, context: Context) -> Search[None]:
        while context.has_time() and self.suits(context):
            if not np.array_equal(self.x, context.x):
                yield from self._begin(context)
            elif not (yield from self._step(context)):
                yield from self._next_round(context)
            self.has_ended |= self.has_converged(context)
        if self.has_ended:
            self.jacobian = RowJacobian()

    def _begin(self, context: Context) -> Search[None]:
        """Takes up the context's point, unless a sparse Jacobian proves cheap."""
        reals, residuals = self._reals(context), (yield from residuals_here(context))
        n, m = len(reals), len(residuals)
        if not np.isfinite(residuals).all():
            self.has_ended = True
            return
        if not len(self.x):
            stencil, spare = residual_stencil(context, reals, residuals), _spare(context)
            most_calls = spare if m > _FEW_RESIDUALS else 0
            if not (yield from find_pattern(self.estimator, stencil, most_calls)):
                return
            if stencil.sparsity.colouring(reals, np.ones(m, bool), int(min(spare, n) / 3)):
                self.has_ended = True
                return
            self.jacobian.begin(context, n, m)
            self.first_score, self.radius = context.score, _FIRST_RADIUS * math.sqrt(n)
        self.x, self.unclipped = context.x.copy(), context.x[reals]
        self.residuals, self.score = residuals, context.score

    def _model(self, context: Context, slopes: Floats, residuals: Floats) -> LeastSquares:
        assert context.space.residuals
        far = np.full(len(slopes), math.inf)
        return LeastSquares(slopes.T, residuals, context.space.residuals.loss, -far, far)

    def _spacing(self, context: Context) -> float:
        """Returns the length of a difference, in the basis."""
        share = 0.25 * max(context.knowledge.extras.relative_step, 1e-6)
        return share * math.sqrt(len(self.unclipped))

    def _try(self, context: Context, steps: Floats, x: Floats) -> Search[tuple[Floats, Floats]]:
        """Takes the best of these steps if it gains. The integers are as in x."""
        reals, points = self._reals(context), np.tile(x, (len(steps), 1))
        unclipped = self.unclipped + steps @ self.jacobian.basis * context.span[reals]
        points[:, reals] = np.clip(unclipped, *context.bounds(reals))
        table, residuals = yield from context.extras_of(self.columns, points[:, self.columns])
        scores = table[:, SCORE]
        if scores[best := scores.argmin()] < self.score:
            self.unclipped, self.residuals = unclipped[best], residuals[best].copy()
            self.score = float(scores[best])
            context.offer(self.columns, points[best, self.columns], self.score)
            self.x = context.x.copy()
        return scores, residuals

    def _step(self, context: Context) -> Search[bool]:
        """Returns whether the round goes on."""
        slopes, score, before = self.jacobian.slopes, self.score, self.residuals
        rows, model = len(slopes), self._model(context, slopes, before)
        if not rows or self.misses > 2 + rows / 10 or self.steps * context.batch > 2 * rows:
            return False
        radii = self.radius * np.array([1, 0.4, 2.5, 0.15])[: context.batch]
        steps = np.unique([model.step(radius) for radius in radii], axis=0)
        if not max(map(model.gain, steps)) > _EXHAUSTED * score * (self.steps > 0):
            return False
        scores, residuals = yield from self._try(context, steps, context.x)
        step, change = steps[best := scores.argmin()], residuals[best] - before
        ratio, length = (score - scores[best]) / model.gain(step), float(np.linalg.norm(step))
        self.radius = length * (2.5 if ratio > _GOOD else 1 if ratio > _POOR else 0.5)
        self.steps += 1
        self.misses += context.batch * (not ratio > _POOR)
        noise = context.knowledge.extras.error * self._spacing(context)  # as a step's length
        if scores[best] < 4 * score and length > 3 * noise:
            slopes += np.outer(step, change - step @ slopes) / length**2
        return True

    def _next_round(self, context: Context) -> Search[None]:
        reals, jacobian = self._reals(context), self.jacobian
        if self.score > 0.1 * self.round_score and len(reals) < len(self.columns):
            yield from self._move_integers(context, np.setdiff1d(self.columns, reals))
        n, spare, gain = len(reals), _spare(context), 1 - self.score / self.round_score
        self.fruitless = 0 if gain > _FRUITLESS else self.fruitless + 1
        if self.fruitless >= _PATIENCE or (gain < _SLOW and spare > 2 * n):
            self.has_ended = True
            return
        room = min(_MOST_ROWS, n, _MOST_DOUBLES // max(n, len(self.residuals)) + 2)
        count = min(max(int(spare / 3), _LEAST_ROWS), room)
        stencil, sizes = yield from self._stencil(context, may_leave_bounds=not _SLOW < gain < 1)
        if self.misses or gain < _EXHAUSTED or len(jacobian.slopes) + _LEAST_ROWS > room:
            yield from jacobian.include(stencil, jacobian.take_strongest(2 * count // 3), sizes)
            count -= len(jacobian.slopes)
        yield from self._add_rows(stencil, sizes, min(len(jacobian.slopes) + count, room))
        if self.steps:
            self.radius *= 4 if self.misses else 1
        self.round_score, self.steps, self.misses = self.score, 0, 0

    def _stencil(
        self, context: Context, may_leave_bounds: bool
    ) -> Search[tuple[OutputStencil, Floats]]:
        """Also returns each variable's move. One that is to leave its bound starts just inside."""
        reals, x = self._reals(context), context.x.copy()
        (lower, upper), sizes = context.bounds(reals), self._spacing(context) * context.span[reals]
        x[reals], margins = np.clip(self.unclipped, lower, upper), 3 * sizes / math.sqrt(len(reals))
        inside = np.clip(x[reals], lower + margins, upper - margins)
        if may_leave_bounds and (inside != x[reals]).any():
            (row,), (residuals,) = yield from context.extras_of(reals, inside[None])
            if np.isfinite(residuals).all():
                self.unclipped = x[reals] = inside
                self.residuals, self.score = residuals, float(row[SCORE])
        sizes *= (lower <= self.unclipped) & (self.unclipped <= upper)
        return OutputStencil(context, reals, x, self.residuals, of_residuals=True), sizes

    def _add_rows(self, stencil: OutputStencil, sizes: Floats, most: int) -> Search[None]:
        """Widens the span for as long as the new rows shorten the step."""
        context, jacobian = stencil.context, self.jacobian
        while (rows := len(jacobian.slopes)) < most:
            count = min(max(rows // 5, _LEAST_ROWS), most - rows)
            new, kinds = jacobian.new_rows(context, -(-count // context.batch) * context.batch)
            kinds = kinds[(yield from jacobian.include(stencil, new, sizes))]
            if not len(kinds):
                return
            model = self._model(context, jacobian.slopes, self.residuals)
            worth = jacobian.credit(kinds, model.step(_FAR * math.sqrt(len(sizes))))
            least, enough = np.multiply(_ROWS_FOR_RANK, jacobian.rank + 1)
            if len(jacobian.slopes) > (least if worth < _WORTHWHILE else enough):
                return

    def _move_integers(self, context: Context, integers: Indices) -> Search[None]:
        """Measures a whole step of some of them, and rounds their step with the reals following."""
        count = max(_INTEGERS_AT_ONCE, context.batch)
        chosen = np.sort(context.space.generator().permutation(integers)[:count])
        stencil, _ = yield from self._stencil(context, may_leave_bounds=False)
        x, slopes, (lower, upper) = stencil.x, self.jacobian.slopes, context.bounds(chosen)
        units = np.copysign(context.lattice.units(chosen), context.inwards()[chosen])
        changes = yield from stencil.changes_at(chosen[:, None], (x[chosen] + units)[:, None])
        changes, radius = np.nan_to_num(changes), _FAR * math.sqrt(len(self.unclipped))
        joint = np.vstack([changes * _WHOLE_STEPS / radius, slopes])
        wanted = self._model(context, joint, self.residuals).step(radius)[: len(chosen)]
        for share in (1, 0.5):
            point, moves = x.copy(), units * np.rint(share * wanted * _WHOLE_STEPS / radius)
            point[chosen] = np.clip(x[chosen] + moves, lower, upper)
            left = self.residuals + ((point - x)[chosen] / units) @ changes
            step, score = self._model(context, slopes, left).step(self.radius), self.score
            if (point != x).any() and (yield from self._try(context, step[None], point))[0] < score:
                return
