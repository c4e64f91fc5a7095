"""L-BFGS for functions with kinks, after Lewis and Overton (2013).

It keeps a path of its own: other searches come to rest exactly on kinks, where no gradient helps.
Its steps end just past a kink (the weak Wolfe condition), which is how it learns where they are.
"""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.differences import Stencil
from hdeoo.methods.auto.numerics import HUGE, quick
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.line_search import WolfeSearch
from hdeoo.methods.auto.searches.projected_lbfgs import ProjectedLbfgs
from hdeoo.methods.auto.searches.solver import RacingSolver
from hdeoo.methods.base import INFINITE_SCORE, Search

_SEARCH_LIMIT = 25
_STALLS_TO_RESTART = 3


@dataclass(eq=False)
class NonsmoothLbfgs(RacingSolver, ProjectedLbfgs):
    x: Floats = unset()
    spacing: float = formerly("reach", 1e-8)  # of the span

    def suits(self, context: Context) -> bool:
        if context.has_gradient or not context.can_move_each(self.columns):
            return False
        return context.is_rough and not (context.is_coarse or context.is_constrained(self.columns))

    def turn(self, context: Context) -> Search[None]:
        columns = self.columns
        lower, upper = context.bounds(columns)
        span = context.span[columns]
        is_fresh = not len(self.x) or self.stalls % _STALLS_TO_RESTART == _STALLS_TO_RESTART - 1
        if is_fresh:
            self._clear_memory(context)
            offset = 1e-3 * span * (2 * context.space.uniforms(len(columns)) - 1)  # off the kinks
            self.x, self.spacing = np.clip(context.x[columns] + offset, lower, upper), 1e-8
        first = score = float((yield from context.scores_of(columns, self.x[None]))[0])
        if is_fresh:
            self.gradient = yield from Stencil(context, columns, self.x, score).forward(1e-8 * span)
        while context.has_time():
            x, direction = self.x, self._newton_steps(context, self.x, span**2)[0]
            if not direction.any():  # the projected gradient is zero
                break
            if self.memory.count == 0:
                direction *= 0.1 / np.abs(direction / span).max()
            self.x, score = yield from self._wolfe_step(context, quick.nan_to_num(direction), score)
            context.offer(columns, self.x, score)
            step = self.x - x
            # Differences must be far shorter than steps, or they would straddle the kinks.
            typical = math.sqrt(((step / span) ** 2).sum() / len(step))
            self.spacing = 0.5 * self.spacing + 0.5 * min(max(1e-3 * typical, 1e-13), 1e-6)
            stencil = Stencil(context, columns, self.x, score)
            self._update(step, (yield from stencil.forward(self.spacing * span)))
        self.gap = min(score - context.score, HUGE)
        is_closing_in = first - score > max(2 * context.noise, 1e-3 * self.gap)
        self.stalls = self.stalls + 1 if (is_fresh and self.stalls) or not is_closing_in else 0

    def _wolfe_step(
        self, context: Context, direction: Floats, score: float
    ) -> Search[tuple[Floats, float]]:
        """Returns a weak Wolfe point and its score, or else a point just across the kink."""
        lower, upper = context.bounds(self.columns)
        slope = float(self.gradient @ direction)
        nudge = self.spacing / np.abs(direction / context.span[self.columns]).max()
        wolfe = WolfeSearch(growth=2)
        for attempt in range(_SEARCH_LIMIT):
            lengths = np.array([[wolfe.length], [wolfe.length + nudge]])
            parts = np.fmin(np.fmax(self.x + lengths * direction, lower), upper)
            here, beyond = yield from context.scores_of(self.columns, parts)
            if not here < score:
                wolfe.shorten(0.3)
            elif wolfe.accepts((beyond - here) / nudge, slope):
                break
            if attempt and wolfe.length < 3 * nudge:
                break
        return (parts[0], float(here)) if here < INFINITE_SCORE else (self.x, score)
