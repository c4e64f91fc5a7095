"""A global search along each coordinate: a grid over its whole range, then the best dips refined.

Each sweep over the coordinates has a finer grid than the last.
"""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics import HUGE, quick
from hdeoo.methods.auto.searches.solver import GlobalSolver
from hdeoo.methods.base import Search

_FIRST_GRID, _FINEST_GRID = 12, 768
_REFINEMENTS = 7


@dataclass(eq=False)
class CoordinateScan(GlobalSolver):
    grid: int = _FIRST_GRID
    cursor: int = 0
    sweep_gain: float = 0.0
    last_sweep_gain: float = 0.0

    def potential_gain(self) -> float:
        return max(self.sweep_gain, 0.1 * self.last_sweep_gain)

    def suits(self, context: Context) -> bool:
        return not context.is_on_a_surface(self.columns)

    def turn(self, context: Context) -> Search[None]:
        evaluations = max(context.turn_end - context.evaluations, 12 * context.batch)
        while context.has_time():
            count = int(min(max(evaluations // (2 * self.grid), 4), 128))
            columns, before = self.columns[self.cursor : self.cursor + count], context.score
            yield from self._scan(context, columns)
            self.sweep_gain = min(self.sweep_gain + (before - context.score), HUGE)
            self.cursor += count
            if self.cursor >= len(self.columns):
                self.cursor, self.grid = 0, min(2 * self.grid, _FINEST_GRID)
                self.last_sweep_gain, self.sweep_gain = self.sweep_gain, 0.0

    def _scan(self, context: Context, columns: Indices) -> Search[None]:
        zoom = (self.grid / _FIRST_GRID) ** 2  # each sweep also looks farther into a loose box
        lower, upper = (end[:, None] for end in context.region(columns, zoom))
        shares = (np.arange(self.grid) + context.space.uniforms(len(columns))[:, None]) / self.grid
        grid = quick.clip(lower + shares * (upper - lower), lower, upper)
        scores = yield from context.scores_of_moves(columns, grid)

        # A dip is a point no worse than its neighbours. The bounds stand in for those at the ends.
        wall = np.full_like(lower, np.inf)
        grid, scores = np.hstack([lower, grid, upper]), np.hstack([wall, scores, wall])
        is_dip = scores[:, 1:-1] <= np.minimum(scores[:, :-2], scores[:, 2:])
        dips = np.argsort(np.where(is_dip, scores[:, 1:-1], np.inf), axis=1, kind="stable")
        dips = dips[:, : min(self.grid // 6, 16)]
        owners, places = np.nonzero(np.take_along_axis(is_dip, dips, axis=1))
        brackets = owners, dips[owners, places] + np.arange(3)[:, None]
        x, f = yield from self._refine(context, columns[owners], grid[brackets], scores[brackets])

        order = np.lexsort((f, owners))
        best = order[np.unique(owners[order], return_index=True)[1]]
        yield from context.offer_moves(columns[owners[best]], x[best], f[best])

    @staticmethod
    def _refine(
        context: Context, columns: Indices, x: Floats, f: Floats
    ) -> Search[tuple[Floats, Floats]]:
        """Narrows brackets, as rows of left, middle and right, by parabolas or golden cuts."""
        kernels = context.space.kernels
        for _ in range(_REFINEMENTS):
            probes = kernels.bracket_probes(x, f)
            scores = yield from context.scores_of_moves(columns, probes)
            x, f = kernels.narrowed_brackets(x, f, probes, scores)
        return x[1], f[1]
