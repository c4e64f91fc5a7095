"""Moves of integers under constraints, chosen together by a mixed-integer linear program.

Each integer is moved up and down alone. That gives a model which is exact where the outputs are
sums over the variables. After a wrong prediction, fewer integers may move at once.
The real variables follow in the model, and SQP then optimises them. Where single steps are
infeasible and mislead about the value, it tries whole swaps instead.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.jacobian import learn_sparsity
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.knowledge.answers import CONSTRAINTS, OUTPUTS, SCORE, VALUE
from hdeoo.methods.auto.numerics.matrices import sparse
from hdeoo.methods.auto.numerics.move_program import MoveProgram
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.local_search import LocalSearch
from hdeoo.methods.auto.searches.solver import Solver
from hdeoo.methods.auto.searches.swaps import Swaps, Ties
from hdeoo.methods.base import Search

_FIRST_STEP = 0.1  # of the span
_REAL_RADIUS = 0.3  # of the span
_TEST_SHIFT = 0.1  # likewise
_ANY_NUMBER = 2**31
_ATTEMPTS, _ATTEMPTS_WITH_REALS = 10, 5  # on one model
_MOST_CANDIDATES = 2000  # moves in one program; of more, a random share is tried
_CHAINS, _MOST_SWAPS = 8, 3  # made and tried in a sweep, for each integer
_SWAPS_AT_ONCE = 4


@dataclass(eq=False)
class IntegerMoves(Solver):
    local_search: LocalSearch = formerly("settling", field(default_factory=LocalSearch))
    ties: Ties = field(default_factory=Ties)
    step_size: float = formerly("stride", _FIRST_STEP)
    most: int = _ANY_NUMBER  # integers that may move at once

    @property
    def is_descent(self) -> bool:
        return True

    def suits(self, context: Context) -> bool:
        return context.is_constrained(self.columns) and len(context.knowledge.binding.flags) > 0

    def turn(self, context: Context) -> Search[None]:
        integers = self.columns[~context.is_real[self.columns]]
        while True:
            spans = context.span[integers] / context.lattice.units(integers)
            lengths, score = np.maximum(np.round(self.step_size * spans), 1), context.score
            may_swap = lengths.max() == 1 and context.is_feasible
            if not (may_swap and self.ties.hide_the_value):
                yield from self._follow_model(context, integers, lengths)
            if may_swap and context.score == score:
                yield from self._sweep(context, (yield from self.ties.swaps(context, self.columns)))
            has_gained = score - context.score > 2 * (context.noise + context.slack)
            if not has_gained and lengths.max() == 1:
                self.most = _ANY_NUMBER
                return
            if not has_gained:
                self.step_size, self.most = self.step_size / 3, _ANY_NUMBER
            elif not context.has_time():
                return

    def _sweep(self, context: Context, swaps: Swaps) -> Search[None]:
        """Tries swaps that lead to new points, and takes each that gains."""
        ties, integers, start, n = self.ties, swaps.integers, context.score, len(swaps.x)
        is_tied = context.is_on_a_surface(integers) or swaps.tied().any()
        moves = swaps.moves(_CHAINS * n) if is_tied else np.empty((0, n))
        ties.hide_the_value &= len(moves) > 0
        if not len(moves := moves[swaps.are_new(swaps.x + moves)]):
            return
        reals, is_long = self.columns[context.is_real[self.columns]], len(moves) > _MOST_SWAPS * n
        if is_long or not ties.hide_the_value:
            owners, steps = context.lattice.single_steps(integers, swaps.x)
            values = yield from context.values_of_moves(integers[owners], swaps.x[owners] + steps)
            changes = np.where(np.isfinite(values), values - start, 0)
            predicted = start + (moves[:, owners] == steps) @ changes
            order = np.argsort(predicted, kind="stable")[: n if is_long else None]
            moves, first = moves[order], order[:_SWAPS_AT_ONCE]
            if not (ties.hide_the_value or context.is_read_by_constraints(reals)):
                found = yield from context.values_of(integers, swaps.x + moves[: len(first)])
                tolerance = 100 * context.noise
                ties.hide_the_value = not np.allclose(found, predicted[first], 0, tolerance)
                if not (ties.hide_the_value or len(reals)):
                    moves = moves[: len(first)]
        points = yield from self._take_swaps(context, integers, moves)
        if not len(reals):
            swaps.remember(points)
        elif context.score == start:
            swaps.remember(points[: (yield from self._let_reals_follow(context, points))])

    def _let_reals_follow(self, context: Context, points: Floats) -> Search[int]:
        """Optimises the reals for the first points, and returns how many are dealt with."""
        columns, is_real = self.columns, context.is_real[self.columns]
        parts = np.tile(context.x[columns], (1 + len(points), 1))
        parts[1:, ~is_real] = points
        if not context.is_read_by_constraints(columns[is_real]):
            shifted = parts + is_real * _TEST_SHIFT * context.inwards()[columns]
            values = yield from context.values_of(columns, np.vstack([parts, shifted]))
            changes = values[len(parts) :] - values[: len(parts)]
            if np.allclose(changes, changes[0], 0, 100 * context.noise):  # they act alike on all
                return len(points)
        for part in parts[1 : 1 + _ATTEMPTS_WITH_REALS]:
            yield from self.local_search.descend(context, columns, part, is_on_the_way=True)
        return _ATTEMPTS_WITH_REALS

    def _take_swaps(self, context: Context, integers: Indices, moves: Floats) -> Search[Floats]:
        """Tries the moves, takes those that gain, and returns their points, the lowest first."""
        size, (lower, upper) = max(_SWAPS_AT_ONCE, context.batch), context.bounds(integers)
        start, is_followed, tried, values = context.score, self.ties.is_followed, [], []
        for some in np.split(moves, range(size, len(moves), size)):
            points = context.x[integers] + some
            if len(points := points[((lower <= points) & (points <= upper)).all(axis=1)]):
                answers = yield from context.answers(integers, points)
                excess = context.knowledge.binding.excess(answers[:, CONSTRAINTS])
                if context.score == start and (excess[:, is_followed] > context.tolerance).any():
                    self.ties.is_followed = np.empty(0, bool)  # the slopes have changed
                context.offer_best(integers, points, answers[:, SCORE])
                tried += [*points]
                values += [*answers[:, VALUE]]
        return np.reshape(tried, (-1, len(integers)))[np.argsort(values, kind="stable")]

    def _follow_model(self, context: Context, integers: Indices, lengths: Floats) -> Search[None]:
        x, start = context.x.copy(), context.score
        owners, moves = context.lattice.single_steps(integers, x[integers], lengths)
        chosen = np.arange(len(moves))
        if len(chosen) > _MOST_CANDIDATES:
            chosen = np.sort(context.space.generator().choice(chosen, _MOST_CANDIDATES, False))
        columns, moves = integers[owners[chosen]], moves[chosen]
        values = yield from context.outputs_here()
        if not (np.isfinite(values).all() and len(columns)):
            return
        if not context.knowledge.sparsity.knows(self.columns):
            yield from learn_sparsity(context, self.columns)
        changes = (yield from OutputStencil(context, columns, x, values).changes(moves)).to_scipy()
        is_usable = np.isfinite(changes.sum(axis=0))
        changes, columns, moves = changes[:, is_usable], columns[is_usable], moves[is_usable]
        reals = self.columns[context.is_real[self.columns]]
        reals = reals if context.is_read_by_constraints(reals) else reals[:0]
        radii = _REAL_RADIUS * context.span[reals]
        lower, upper = (np.clip((end - x[reals]) / radii, -1, 1) for end in context.bounds(reals))
        if len(reals):
            stencil = OutputStencil(context, reals, x, values)
            slopes = yield from stencil.slopes(stencil.sides(1e-3 * radii)[0])
            changes = sparse.hstack(
                [changes, slopes.scaled_columns(radii).to_scipy()], format="csc"
            )
        if not (len(columns) and np.isfinite(changes.data).all()):
            return
        matrix, split = sparse.csr_array(changes), context.knowledge.binding.inequalities
        program = MoveProgram(matrix, values, columns, (lower, upper), split, context.tolerance)
        for attempt in range(_ATTEMPTS_WITH_REALS if len(reals) else _ATTEMPTS):
            if (choice := program.solve(self.most)) is None:
                return
            is_taken, trial = choice[: len(columns)] > 0.5, x.copy()
            trial[columns[is_taken]] += moves[is_taken]
            moved = x[reals] + choice[len(columns) :] * radii
            trial[reals] = np.clip(moved, *context.bounds(reals))
            found = yield from self._try(context, trial[self.columns], reals)
            if context.score < start:
                self.most = min(2 * self.most, _ANY_NUMBER)
                return
            if attempt % 2 == 0 and is_taken.sum() > 2 and not len(reals):
                program.allow_for(found - values - changes @ choice)
            else:
                program.allow_for(np.zeros(len(values)))
                self.most = max(int(is_taken.sum()) // 2, 2)
            program.forbid(is_taken)

    def _try(self, context: Context, part: Floats, reals: Indices) -> Search[Floats]:
        """Evaluates a point and optimises its reals. Returns the outputs from before that."""
        (row,) = yield from context.answers(self.columns, part[None])
        context.offer(self.columns, part, row[SCORE])
        if len(reals) and np.isfinite(row).all():
            yield from self.local_search.descend(context, self.columns, part)
        return np.asarray(row[OUTPUTS])
