"""Newton's method on whole steps: a quadratic model from moves of one and of two variables.

The model's whole-number minimum is sought with the real variables following, so an integer can
move along a valley that is narrower than its step. Of a large part it takes a random block.
"""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics import integer_quadratic
from hdeoo.methods.auto.knowledge.answers import is_number
from hdeoo.methods.auto.numerics.fields import no_indices, unset
from hdeoo.methods.auto.searches.arm import Arm
from hdeoo.methods.base import Search

_LARGEST_BLOCK = 300
_MODEL_SHARE = 0.15  # of the horizon, for one model
_REAL_STEP = 0.02  # of the span
_STRIDES = (1.0, 0.5, 0.2)


@dataclass(eq=False)
class LatticeNewton(Arm):
    block: Indices = no_indices()
    steps: Floats = unset()  # of each variable: the model's units
    hessian: Floats = unset()  # empty when it must be measured again

    def turn(self, context: Context) -> Search[None]:
        while True:
            if not len(self.hessian):
                self._choose_block(context)
            score = context.score
            yield from self._iterate(context)
            if not score - context.score > 2 * context.noise:
                self.hessian = np.empty(0)
                return
            if not context.has_time():
                return

    def _choose_block(self, context: Context) -> None:
        size = min(_LARGEST_BLOCK, max(2, int(math.sqrt(2 * _MODEL_SHARE * context.horizon))))
        self.block = self.columns
        if len(self.columns) > size:
            self.block = np.sort(
                context.space.generator().choice(self.columns, size // 3 + 2, False)
            )
        units = context.lattice.units(self.block)
        self.steps = np.where(units > 0, units, _REAL_STEP * context.span[self.block])

    def _iterate(self, context: Context) -> Search[None]:
        block, steps, base, score = self.block, self.steps, context.x.copy(), context.score
        x = np.clip(context.lattice.snapped(block, base[block]), *context.bounds(block))
        if (x != base[block]).any():  # from a stair's edge, a step could end on the wrong stair
            base[block], (score,) = x, (yield from context.scores_of(block, x[None]))
        is_real = context.is_real[block]
        ends = (context.lattice.snapped(block, end) for end in context.bounds(block))
        lower, upper = (
            np.where(is_real, k, np.rint(k)) for k in ((end - x) / steps for end in ends)
        )
        # Each variable's two moves, in steps. The second is 0 if it has two values only.
        ahead = np.where(upper >= 1, 1.0, -1.0)
        behind = np.where(
            (lower <= -1) & (upper >= 1), -1.0, np.where(upper - lower >= 2, 2 * ahead, 0)
        )

        def points(moves: Floats) -> Floats:
            return np.clip(x + moves * steps, *context.bounds(block))

        targets = points(np.array([ahead, behind])).T
        scores = yield from context.scores_of_moves(block, targets, base)
        first, second = np.where(is_number(scores), scores - score, np.nan).T
        curvature = np.where(
            behind != 0, 2 * (first / ahead - second / behind) / (ahead - behind), 0
        )
        best = np.unravel_index(scores.argmin(), scores.shape)
        context.offer(block, np.where(np.arange(len(x)) == best[0], targets[best], x), scores[best])
        if not len(self.hessian):
            yield from self._measure_pairs(context, base, score, targets[:, 0], first, ahead)
        curvature = np.nan_to_num(curvature, posinf=0, neginf=0)
        np.fill_diagonal(self.hessian, curvature)
        slopes = np.nan_to_num(first / ahead - 0.5 * ahead * curvature)
        is_stuck = np.isnan(first) | (is_real & np.where(slopes > 0, lower >= 0, upper <= 0))
        parts = points(
            self._candidates(slopes, is_real & ~is_stuck, ~is_real & ~is_stuck, lower, upper)
        )
        context.offer_best(block, parts, (yield from context.scores_of(block, parts, base)))

    def _measure_pairs(
        self,
        context: Context,
        base: Floats,
        score: float,
        targets: Floats,
        rises: Floats,
        signs: Floats,
    ) -> Search[None]:
        pairs = np.column_stack(np.triu_indices(len(targets), 1))
        self.hessian = np.zeros((len(targets),) * 2)
        if len(pairs):
            scores = yield from context.scores_of(self.block[pairs], targets[pairs], base)
            joint = (scores - score - rises[pairs].sum(axis=1)) * signs[pairs].prod(axis=1)
            self.hessian[*pairs.T] = self.hessian[*pairs.T[::-1]] = np.where(
                np.abs(joint) < 1e150, joint, 0
            )
            part = base[self.block]
            part[pairs[scores.argmin()]] = targets[pairs[scores.argmin()]]
            context.offer(self.block, part, scores.min())

    def _candidates(
        self, slopes: Floats, is_real: Flags, is_whole: Flags, lower: Floats, upper: Floats
    ) -> Floats:
        """Moves, in steps: the model's minimum within trust regions of several sizes."""
        reals, wholes, hessian = np.flatnonzero(is_real), np.flatnonzero(is_whole), self.hessian
        inverse = integer_quadratic.convex_inverse(hessian[np.ix_(reals, reals)])
        following, settling = -inverse @ hessian[np.ix_(reals, wholes)], -inverse @ slopes[reals]
        reduced = hessian[np.ix_(wholes, wholes)] + hessian[np.ix_(wholes, reals)] @ following
        pull = slopes[wholes] + slopes[reals] @ following
        inverse = integer_quadratic.convex_inverse(reduced)
        lower, upper, relaxed = lower[wholes], upper[wholes], -inverse @ pull
        choices = [
            integer_quadratic.rounded_in_turn(t * relaxed, inverse, lower, upper) for t in _STRIDES
        ]
        if len(wholes):
            near = np.maximum(lower, -1), np.minimum(upper, 1)
            choices.append(integer_quadratic.improved(choices[0], pull, reduced, lower, upper))
            choices.append(integer_quadratic.improved(0 * pull, pull, reduced, *near))
        moves = np.zeros((len(choices), len(slopes)))
        moves[:, wholes] = choices
        moves[:, reals] = moves[:, wholes] @ following.T + settling
        return np.nan_to_num(moves)
