"""A descent that moves integers and reals together: Newton's method on whole steps.

It keeps a quadratic model of the Lagrangian, and seeks its whole-number minimum with the real
variables following. So an integer can move along a valley that is narrower than its step. The
Hessian comes from moves of two variables where the budget allows, and otherwise from SR1 updates
along a path that may go uphill. Of a very large part it takes a random block.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.whole_steps import StepStencil
from hdeoo.methods.auto.knowledge.answers import OUTPUTS, SCORE, VALUE, is_number
from hdeoo.methods.auto.numerics.fields import no_indices, unset
from hdeoo.methods.auto.numerics.integer_quadratic import MixedModel
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.auto.numerics.quadratic_program import Linearised
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.local_search import LocalSearch
from hdeoo.methods.auto.searches.solver import Solver
from hdeoo.methods.auto.searches.swaps import are_choices
from hdeoo.methods.base import Search

_LARGEST_BLOCK = 400
# Of the horizon, for measuring all pairs: at once, and after the updates have had their chance.
_CHEAP_SHARE, _DEAR_SHARE = 0.15, 0.4
_CHANCE = 0.2  # of what the pairs would cost
_FEW = 20  # variables
_REAL_STEP = 0.02  # of the span
_STIFFEST = 30  # a real step's curvature, beside the integers': more would not be quadratic
_LENGTHENED_EVERY = 3  # steps: rounding hides the soft directions from the updates
_SAFE_UPDATE = 1e-6  # the least cosine at which SR1 is stable
_RETRIES = 3  # with the reals optimised: of the model's minimum, and then its best single steps


@dataclass(eq=False)
class LatticeNewton(Solver):
    block: Indices = no_indices()
    steps: Floats = unset()  # of each variable: the model's units
    hessian: Floats = unset()  # empty when it must be measured again
    multipliers: Floats = unset()
    local_search: LocalSearch = formerly("settling", field(default_factory=LocalSearch))
    # While the Hessian is being learnt: the path's point, and the slopes at the one before.
    x: Floats = unset()
    curvatures: Floats = formerly("bends", unset())
    last_x: Floats = unset()
    last_slopes: Floats = unset()
    updates: int = 0
    predicted: float = formerly("promise", 0.0)

    @property
    def is_descent(self) -> bool:
        """Whether it is small enough to be run before the structure is known."""
        return len(self.columns) <= _FEW

    def suits(self, context: Context) -> bool:
        if are_choices(context, self.columns):  # its differences would all be infeasible
            return False
        return not context.is_constrained(self.columns) or len(context.knowledge.binding.flags) > 0

    def expected_gain(self, context: Context) -> float:
        return self.predicted if len(self.x) else 0.0

    def turn(self, context: Context) -> Search[None]:
        while True:
            if not len(self.hessian):
                self._choose_block(context)
            score = context.score
            yield from self._iterate(context)
            if not (len(self.x) or score - context.score > 2 * (context.noise + context.slack)):
                self.hessian = np.empty(0)
                return
            if not context.has_time():
                return

    def _choose_block(self, context: Context) -> None:
        self.block, self.updates = self.columns, 0
        if len(self.columns) > _LARGEST_BLOCK:
            size = min(_LARGEST_BLOCK, int(math.sqrt(2 * _CHEAP_SHARE * context.horizon))) // 3 + 2
            self.block = np.sort(context.space.generator().choice(self.columns, size, False))
        units = context.lattice.units(self.block)
        self.steps = np.where(units > 0, units, _REAL_STEP * context.span[self.block])

    def _stencil(self, context: Context) -> Search[StepStencil]:
        """Centres the stencil on a stair, since a step from an edge could end on the wrong one."""
        block, base, outputs = self.block, context.x.copy(), np.array([context.score])
        x = self.x if len(self.x) else base[block]
        base[block] = np.clip(context.lattice.snapped(block, x), *context.bounds(block))
        if (is_constrained := context.is_constrained(block)) or (base != context.x).any():
            (outputs,) = yield from context.outputs_of(block, base[None, block])
        return StepStencil(
            context, block, self.steps, base, outputs if is_constrained else outputs[:1]
        )

    def _iterate(self, context: Context) -> Search[None]:
        start, score, is_learning = context.x.copy(), context.score, len(self.x) > 0
        stencil = yield from self._stencil(context)
        if len(self.multipliers) != len(stencil.outputs) - 1:
            self.multipliers, is_learning = np.zeros(len(stencil.outputs) - 1), False
        slopes, self.curvatures = yield from stencil.slopes(
            self.curvatures if is_learning else None
        )
        if not len(self.hessian) and self._shorten_real_steps(context):
            stencil = yield from self._stencil(context)
            slopes, self.curvatures = yield from stencil.slopes()
        is_learning = yield from self._learn(context, stencil, slopes, is_learning)
        model = self._model(context, stencil, slopes)
        self.multipliers, self.x = model.multipliers, np.empty(0)
        is_thorough = not is_learning or self.updates % 8 == 0
        parts = stencil.points(model.candidates(is_thorough))
        answers = yield from context.answers(self.block, parts, stencil.base)
        context.offer_best(self.block, parts, answers[:, SCORE])
        if is_learning:
            self._walk_on(context, stencil, model, parts, answers)
        elif context.is_real[self.block].any():
            starts = [parts[0], *stencil.points(model.neighbours())]
            yield from self._follow_valley(context, start, score, starts)

    def _shorten_real_steps(self, context: Context) -> bool:
        is_real, curvatures = context.is_real[self.block], np.abs(self.curvatures[:, 0])
        usual = max(
            np.median(curvatures[~is_real]) if not is_real.all() else 0, 1e3 * context.noise
        )
        is_stiff = is_real & (curvatures > _STIFFEST * usual)
        self.steps = self.steps * np.where(
            is_stiff, np.maximum(np.sqrt(usual / curvatures), 1e-4), 1
        )
        return bool(is_stiff.any())

    def _learn(
        self, context: Context, stencil: StepStencil, slopes: Floats, is_learning: bool
    ) -> Search[bool]:
        """Brings the Hessian up to date. Returns whether it still rests on updates."""
        n, is_new = len(self.block), not len(self.hessian)
        if is_new:
            self.hessian = np.diag(self.curvatures[:, 0])
            self.multipliers = self._model(context, stencil, slopes).multipliers
        weights, cost = np.append(1.0, self.multipliers), n * (n - 1) / 2
        had_its_chance = is_learning and self.updates * n > _CHANCE * cost
        if cost <= context.horizon * (_CHEAP_SHARE if is_new else _DEAR_SHARE * had_its_chance):
            self.hessian = yield from stencil.mixed_derivatives(weights)
            is_new = is_learning = False
        if is_learning:
            step = (stencil.x - self.last_x) / self.steps
            error = np.nan_to_num((slopes - self.last_slopes) @ weights) - self.hessian @ step
            if abs(error @ step) > _SAFE_UPDATE * np.linalg.norm(error) * np.linalg.norm(step):
                self.hessian = self.hessian + np.outer(error, error / (error @ step))
            self.updates += 1
        else:
            np.fill_diagonal(self.hessian, self.curvatures @ weights)
        self.last_x, self.last_slopes = stencil.x, slopes
        return is_new or is_learning

    def _model(self, context: Context, stencil: StepStencil, slopes: Floats) -> MixedModel:
        is_stuck, constraints = np.isnan(slopes).any(axis=1), None
        slopes, split = np.nan_to_num(slopes), context.knowledge.binding.inequalities
        if len(stencil.outputs) > 1:
            values = np.nan_to_num(stencil.outputs[1:], posinf=0)
            constraints = Linearised(values, Csc.from_dense(slopes[:, 1:]), split)
        limits = stencil.lower * ~is_stuck, stencil.upper * ~is_stuck
        return MixedModel(
            slopes[:, 0], self.hessian, context.is_real[self.block], *limits, constraints
        )

    def _walk_on(
        self,
        context: Context,
        stencil: StepStencil,
        model: MixedModel,
        parts: Floats,
        answers: Floats,
    ) -> None:
        """Moves the path on, even uphill, since any new slopes update the Hessian."""
        merits = answers[:, OUTPUTS][:, : len(stencil.outputs)] @ np.append(1.0, self.multipliers)
        has_moved = (parts != stencil.x).any(axis=1) & is_number(answers[:, VALUE])
        self.predicted = min(model.relaxed_gain, abs(context.score))
        is_exhausted = self.updates > 2 * len(self.block)
        if is_exhausted or not (has_moved.any() and self.predicted > context.noise):
            return
        self.x = parts[np.where(has_moved, merits, np.inf).argmin()]
        if self.updates % _LENGTHENED_EVERY == _LENGTHENED_EVERY - 1:
            longest = np.abs(model.relaxed).max()
            self.x = stencil.points(model.relaxed * (max(3 / longest, 1) if longest else 1))

    def _follow_valley(
        self, context: Context, start: Floats, score: float, parts: list[Floats]
    ) -> Search[None]:
        """Optimises the reals again after each move of integers, and doubles a move that gains."""
        block, is_whole = self.block, ~context.is_real[self.block]
        least = 2 * (context.noise + context.slack)

        def has_gained() -> bool:
            return context.score < score - least and (context.x != start)[block[is_whole]].any()

        others = {
            part[is_whole].tobytes(): part
            for part in parts
            if (part != start[block])[is_whole].any()
        }
        for part in [*others.values()][:_RETRIES]:
            if has_gained():
                break
            yield from self.local_search.descend(context, block, part)
        while has_gained():
            onward = context.lattice.snapped(block, 3 * context.x[block] - 2 * start[block])
            start, score = context.x.copy(), context.score
            yield from self.local_search.descend(context, block, onward, is_on_the_way=True)
            if len(block) <= _FEW:  # the valley has turned, and a new model costs little
                self.hessian = np.empty(0)
