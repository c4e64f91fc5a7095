"""Basin hopping under constraints: SQP descends the real variables, and then the integers move."""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo.kernels.interface import INFEASIBLE_SCORE
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.searches.hopping import Hops, patience_for
from hdeoo.methods.auto.searches.integer_moves import IntegerMoves
from hdeoo.methods.auto.searches.sqp import Sqp
from hdeoo.methods.base import Search


@dataclass(eq=False)
class ConstrainedHopping(Hops):
    relocations = 3

    sqp: Sqp = field(default_factory=lambda: Sqp(np.empty(0, np.int64)))
    is_settled: bool = False  # whether the real variables have had their descent

    def _prepare(self, context: Context) -> None:
        reals = self.columns[context.is_real[self.columns]]
        self.sqp = Sqp(reals, lineariser=self.sqp.lineariser)
        self.is_settled = len(reals) == 0

    def _depth(self) -> float:
        """Beside an infeasible start's score, every gain would look like the same basin again."""
        return self.first_gap if self.first_gap < INFEASIBLE_SCORE else self.sqp.total_gain

    def _descend(self, context: Context, walker: Context) -> Search[bool]:
        has_integers, before = len(self.sqp.columns) < len(self.columns), walker.score
        walker.allow(1)
        if self.is_settled:
            yield from IntegerMoves(self.columns, sqp=self.sqp).turn(walker)
            self._report(context, walker)
            return not walker.score < before - 4 * context.traits.noise
        self.sqp.best_seen = -math.inf  # the walker's point is no news
        yield from self.sqp.turn(walker)
        self._report(context, walker)
        gap = self.sqp.merit - context.score if context.score < INFEASIBLE_SCORE else 0.0
        is_hopeless = self.sqp.gain * 3 * patience_for(len(self.columns)) < gap
        self.is_settled = is_hopeless or not self.sqp.is_under_way
        return self.is_settled and not has_integers
