"""Finds the variables that the model rounds without saying so, and the width of their steps.

A rounded value has steps too, but their edges move with the other variables.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.base import Search

_FLAT = 1e-4  # of the span; narrower steps are left to the searches for rounded values
_SHARP = 2e-4  # of an edge's distance: how well it is placed
_MISSES = 3  # variables in a row without even steps, which end the probe
_SHARE = 0.15  # of the horizon
_ACROSS_BOTH_EDGES = np.array([-0.53, -0.47, 0.47, 0.53])  # in steps from the middle of one


@dataclass
class Stairs:
    context: Context
    x: Floats = field(init=False)  # other searches may move the context's meanwhile
    matters: Flags = field(init=False)

    def find(self) -> Search[bool]:
        """Adds the rounded variables to the lattice. Returns whether there were any."""
        context, self.x = self.context, self.context.x.copy()
        reals = np.flatnonzero(context.is_real & (context.lower < context.upper))
        inwards, end = context.inwards(), context.evaluations + _SHARE * context.horizon
        here, self.matters = np.array([context.score]), np.ones(1, bool)
        if context.is_constrained(reals):
            here = yield from context.outputs_here()
            self.matters = np.append(True, context.knowledge.binding.flags)[: len(here)]
        (level,) = self._levels(here[None])
        nudged = self.x[reals] + _FLAT * inwards[reals]
        levels = self._levels(
            (yield from context.outputs_of(reals[:, None], nudged[:, None], self.x))
        )
        found: dict[int, tuple[float, float]] = {}
        misses, steps = 0, None
        for j in reals[levels == level].tolist():
            if misses == _MISSES or context.evaluations > end:
                break
            # Like variables mostly have like steps.
            if steps is None or not (yield from self._holds(j, inwards[j], *steps)):
                steps = yield from self._measure(j, inwards[j], level)
            misses = 0 if steps else misses + 1
            if steps:
                found[j] = steps
        if found:
            context.knowledge.lattice = context.lattice.with_stairs(
                found, context.lower, context.upper
            )
        return bool(found)

    def _levels(self, outputs: Floats) -> Indices:
        """Returns numbers that are equal where the objective and all binding constraints are."""
        table = outputs[:, np.flatnonzero(self.matters)]
        if len(table) == 0:
            return np.empty(0, np.int64)
        kernels = self.context.space.kernels
        return kernels.fingerprints(kernels.given_points(np.nan_to_num(table, posinf=0).copy("C")))

    def _along(self, j: int, places: Floats, base: Floats) -> Search[Indices]:
        places = np.clip(places, self.context.lower[j], self.context.upper[j])
        return self._levels(
            (yield from self.context.outputs_of(np.array([j]), places[:, None], base))
        )

    def _measure(self, j: int, span: float, level: int) -> Search[tuple[float, float] | None]:
        """Returns a step's width and the middle of one, or None if the steps are uneven."""
        place, edges = float(self.x[j]), []
        for _ in range(2):
            if (edge := (yield from self._next_edge(j, place, span, level))) is None:
                return None
            place, level = edge
            edges.append(place)
        steps = abs(edges[1] - edges[0]), 0.5 * (edges[0] + edges[1])
        is_even = steps[0] > _FLAT * abs(span) and (yield from self._holds(j, span, *steps))
        return steps if is_even else None

    def _next_edge(
        self, j: int, start: float, span: float, level: int
    ) -> Search[tuple[float, int] | None]:
        """Returns the first place with another level, and that level."""
        near, cuts = 0.0, min(self.context.batch, 15)
        shares = np.geomspace(4 * _FLAT, 0.5, 8)
        while True:
            levels = yield from self._along(j, start + span * shares, self.x)
            same = int(np.append(levels != level, True).argmax())
            near = float(shares[same - 1]) if same else near
            if same < len(shares):
                far, other = float(shares[same]), int(levels[same])
            elif near == 0.5:
                return None
            if far - near < _SHARP * max(far, _FLAT):
                return start + span * far, other
            shares = np.linspace(near, far, cuts + 2)[1:-1]

    def _holds(self, j: int, span: float, width: float, middle: float) -> Search[bool]:
        """Tests that width on a near step and a far one, with the other variables elsewhere."""
        context, signed = self.context, np.copysign(width, span)
        for distance in (width, max(2 * width, min(0.15 * abs(span), 30 * width))):
            shift = 0.05 * context.inwards() * context.space.uniforms(len(self.x))
            base = np.clip(self.x + shift, context.lower, context.upper)
            whole = np.rint((self.x[j] + np.copysign(distance, span) - middle) / signed)
            places = middle + signed * (whole + _ACROSS_BOTH_EDGES)
            before, first, last, beyond = yield from self._along(j, places, base)
            if not before != first == last != beyond:
                return False
        return True
