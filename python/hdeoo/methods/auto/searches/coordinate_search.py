"""A local search along coordinates, with a step for each, in the manner of MTS-LS1 but batched."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.parabola import parabola_vertex
from hdeoo.methods.auto.searches.solver import Solver
from hdeoo.methods.base import Search

_FIRST_STEP = 0.2  # of the span


@dataclass(eq=False)
class CoordinateSearch(Solver):
    steps: Floats = unset()
    gains: Floats = unset()
    cursor: int = 0

    def suits(self, context: Context) -> bool:
        return not context.is_on_a_surface(self.columns)

    def turn(self, context: Context) -> Search[None]:
        size = len(self.columns)
        if not len(self.steps):
            self.steps = _FIRST_STEP * context.span[self.columns]
            self.gains = np.zeros(size)
        count = min(size, max(8, size // 16, context.batch // 2))
        order = context.space.generator().permutation(size)
        while context.has_time():
            # Some coordinates in turn, and as many of those that gained most.
            leaders, is_chosen = (-self.gains).argsort(kind="stable")[:count], np.zeros(size, bool)
            is_chosen[leaders] = self.gains[leaders] > 0
            is_chosen[order[np.arange(self.cursor, self.cursor + count) % size]] = True
            self.cursor += count
            yield from self._improve(context, is_chosen.nonzero()[0])

    def _improve(self, context: Context, chosen: Indices) -> Search[None]:
        columns = self.columns[chosen]
        step = np.maximum(self.steps[chosen], context.lattice.units(columns))
        x, lower, upper = context.x[columns], context.lower[columns], context.upper[columns]
        left, right = np.maximum(x - step, lower), np.minimum(x + step, upper)
        sides = yield from context.scores_of_moves(columns, np.array([left, right]).T)
        (at_left, at_right), here = sides.T, context.score
        vertex = parabola_vertex((left, x, right), (at_left, here, at_right))
        onward = x + np.where(at_left < at_right, -2.5, 2.5) * step
        onward = np.where(np.minimum(at_left, at_right) < here, onward, 0.25 * onward + 0.75 * x)
        third = quick.clip(np.where(np.abs(vertex - x) < 10 * step, vertex, onward), lower, upper)
        scores = np.array([at_left, at_right, (yield from context.scores_of_moves(columns, third))])

        best = scores.argmin(axis=0), np.arange(len(x))
        values, scores = np.array([left, right, third])[best], scores[best]
        gains = np.maximum(here - scores, 0)
        self.gains[chosen] = quick.nan_to_num(gains)
        step = np.where(gains > 0, quick.clip(np.abs(values - x), 0.1 * step, 3 * step), 0.3 * step)
        # A step too short to show in the value starts again from a random length.
        is_flat = np.maximum(*np.abs(sides.T - context.score)) <= 2 * context.noise
        span = context.span[columns]
        fresh = _FIRST_STEP * span * 1e-3 ** context.space.uniforms(len(x))
        self.steps[chosen] = np.minimum(np.where(is_flat, fresh, step), 0.5 * span)
        yield from context.offer_moves(columns, values, scores)
