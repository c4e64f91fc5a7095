"""Moves of integers under constraints, chosen together by a mixed-integer linear program.

Each integer is tried a stride up and a stride down, which makes the model exact where the outputs
are sums over the variables. Where it errs, fewer integers may move, down to a swap and to one.
The real variables follow in the model, and are then settled by SQP.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.jacobian import OutputStencil, learn_sparsity
from hdeoo.methods.auto.knowledge.answers import OUTPUTS, SCORE
from hdeoo.methods.auto.numerics.matrices import sparse
from hdeoo.methods.auto.numerics.move_program import MoveProgram
from hdeoo.methods.auto.searches.arm import Arm
from hdeoo.methods.auto.searches.settling import Settling
from hdeoo.methods.base import Search

_FIRST_STRIDE = 0.1  # of the span
_REAL_REACH = 0.3  # of the span
_ANY_NUMBER = 2**31
_ATTEMPTS, _ATTEMPTS_WITH_REALS = 10, 5  # on one model
_MOST_CANDIDATES = 2000  # moves in one program; of more, a random share is tried


@dataclass(eq=False)
class IntegerMoves(Arm):
    settling: Settling = field(default_factory=Settling)
    stride: float = _FIRST_STRIDE
    most: int = _ANY_NUMBER  # integers that may move at once

    @property
    def is_descent(self) -> bool:
        return True

    def suits(self, context: Context) -> bool:
        return context.is_bound(self.columns) and len(context.knowledge.binding.flags) > 0

    def turn(self, context: Context) -> Search[None]:
        integers = self.columns[~context.is_real[self.columns]]
        while True:
            strides = np.maximum(np.round(self.stride * context.span[integers]), 1)
            has_gained = yield from self._iterate(context, integers, strides)
            if not has_gained and strides.max() == 1:
                self.most = _ANY_NUMBER
                return
            if not has_gained:
                self.stride, self.most = self.stride / 3, _ANY_NUMBER
            elif not context.has_time():
                return

    def _iterate(self, context: Context, integers: Indices, strides: Floats) -> Search[bool]:
        x, start = context.x.copy(), context.score
        columns, moves = np.tile(integers, 2), np.concatenate([strides, -strides])
        moves = context.lattice.snapped(columns, x[columns] + moves) - x[columns]
        chosen = np.flatnonzero(moves)
        if len(chosen) > _MOST_CANDIDATES:
            chosen = np.sort(context.space.generator().choice(chosen, _MOST_CANDIDATES, False))
        columns, moves = columns[chosen], moves[chosen]
        values = yield from context.outputs_here()
        if not (np.isfinite(values).all() and len(columns)):
            return False
        if not context.knowledge.sparsity.knows(self.columns):
            yield from learn_sparsity(context, self.columns)
        rises = yield from OutputStencil(context, columns, x, values).rises(moves)
        is_usable = np.isfinite(rises.sum(axis=0))
        rises, columns, moves = rises[:, is_usable], columns[is_usable], moves[is_usable]
        reals = self.columns[context.is_real[self.columns]]
        reals = reals if context.is_read_by_constraints(reals) else reals[:0]
        if len(reals):
            stencil, reach = (
                OutputStencil(context, reals, x, values),
                _REAL_REACH * context.span[reals],
            )
            slopes = yield from stencil.slopes(stencil.sides(1e-3 * reach)[0])
            rises = sparse.hstack([rises, slopes @ sparse.diags_array(reach)], format="csc")
            lower, upper = (
                np.clip((end - x[reals]) / reach, -1, 1) for end in context.bounds(reals)
            )
        else:
            lower = upper = reach = np.empty(0)
        if not (len(columns) and np.isfinite(rises.data).all()):
            return False
        program = MoveProgram(
            sparse.csr_array(rises),
            values,
            columns,
            (lower, upper),
            context.knowledge.binding.inequalities,
            context.tolerance,
        )
        # Single moves leave an equality's surface, and may say little of the values on it.
        is_unsure = context.is_on_a_surface(integers) and strides.max() == 1 and not len(reals)
        for attempt in range(_ATTEMPTS_WITH_REALS if len(reals) else _ATTEMPTS):
            if (choice := program.solve(self.most)) is None and is_unsure:
                self.most, program.must_gain, is_unsure = 2, False, False
                choice = program.solve(self.most)
            if choice is None:
                break
            is_taken, trial = choice[: len(columns)] > 0.5, x.copy()
            trial[columns[is_taken]] += moves[is_taken]
            trial[reals] = np.clip(
                x[reals] + choice[len(columns) :] * reach, *context.bounds(reals)
            )
            found = yield from self._try(context, trial[self.columns], reals)
            if context.score < start:
                self.most = min(2 * self.most, _ANY_NUMBER)
                return bool(start - context.score > 2 * (context.noise + context.slack))
            if attempt % 2 == 0 and is_taken.sum() > 2 and not len(reals):
                program.allow_for(found - values - rises @ choice)
            else:
                program.allow_for(np.zeros(len(values)))
                self.most = max(int(is_taken.sum()) // 2, 2)
            program.forbid(is_taken)
        return False

    def _try(self, context: Context, part: Floats, reals: Indices) -> Search[Floats]:
        """Returns the outputs before any repair."""
        (row,) = yield from context.answers(self.columns, part[None])
        context.offer(self.columns, part, row[SCORE])
        if len(reals) and np.isfinite(row).all():
            yield from self.settling.settle(context, self.columns, part)
        return np.asarray(row[OUTPUTS])
