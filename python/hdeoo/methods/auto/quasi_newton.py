"""Bounded L-BFGS with batched finite differences, scaled by each variable's own curvature."""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.arm import Arm, unset
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.differences import Stencil
from hdeoo.methods.auto.lbfgs_memory import Memory
from hdeoo.methods.auto.parabola import parabola_vertex
from hdeoo.methods.base import Search

_CENTRAL_EVERY = 20
_STRIDES = np.array([0.4, 1.0, 2.2])
_WIDE_STRIDES = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.2])
# After a failure, differences are taken over these multiples of the usual distance in turn.
_RETRY_FACTORS = (1.0, 1.0, 30.0, 1000.0)


@dataclass(eq=False)
class QuasiNewton(Arm):
    memory: Memory = field(default_factory=Memory)
    curvature: Floats = unset()  # along each axis, with its sign
    stiffness: Floats = unset()  # its smoothed size
    gradient: Floats = unset()
    score_at_gradient: float = np.inf
    gain: float = 0.0  # of recent iterations
    stride: float = 1.0
    iterations: int = 0

    def turn(self, context: Context, evaluations: int) -> Search[None]:
        end, columns = context.evaluations + evaluations, self.columns
        lower, upper = context.bounds(columns)
        if not len(self.curvature):
            self.memory.clear(len(columns), len(context.x))
        retries = 0
        gradient = self.gradient
        if self.failures or self.score_at_gradient != context.score:
            gradient = yield from self._gradient(context, self.failures > 0, 1.0)
        while True:
            x, score = context.x[columns], context.score
            is_free = np.where(gradient > 0, x > lower, x < upper)
            directions = self.memory.newton_steps(gradient * is_free, is_free / self.stiffness)
            yield from self._line_search(context, np.nan_to_num(directions * is_free))
            self.iterations += 1
            if score - context.score > 2 * context.noise:
                retries, self.gain = 0, max(min(score - context.score, 1e300), 0.3 * self.gain)
            else:
                retries, self.stride = retries + 1, 1.0
                if retries == 2:
                    self.memory.clear(len(columns), len(context.x))
            if retries == len(_RETRY_FACTORS) or (retries and context.evaluations >= end):
                return
            is_central = retries > 0 or self.iterations % _CENTRAL_EVERY == 0
            fresh = yield from self._gradient(context, is_central, _RETRY_FACTORS[retries])
            if retries == 0:
                step = context.x[columns] - x
                self.memory.add(step, (fresh - gradient) * (step != 0))
            self.gradient = gradient = fresh
            self.score_at_gradient = context.score
            if context.evaluations >= end:
                return

    def _gradient(self, context: Context, is_central: bool, factor: float) -> Search[Floats]:
        stencil = Stencil(context, self.columns, context.x[self.columns], context.score)
        if is_first := not len(self.curvature):
            lower, upper = context.bounds(self.columns)
            reach = 1e-3 * (upper - lower)
        else:
            # Far enough for the curvature's effect to stand clear of the noise, and no farther.
            rise = max((300 if is_central else 10) * context.noise, 1e-10 * self.gain)
            reach = factor * np.sqrt(rise / self.stiffness)
            if not is_central:
                return (yield from stencil.forward(reach, self.curvature))
        gradient, self.curvature, reach = yield from stencil.central(reach)
        measured = np.maximum(np.abs(self.curvature), context.noise / reach**2)
        measured = np.clip(np.nan_to_num(measured), 1e-300, 1e300)
        self.stiffness = measured if is_first else np.sqrt(measured) * np.sqrt(self.stiffness)
        return gradient

    def _line_search(self, context: Context, directions: Floats) -> Search[None]:
        """Three strides at once, more if need be, then the vertex of a parabola."""
        columns, x, start = self.columns, context.x[self.columns], context.score
        lower, upper = context.bounds(columns)
        strides, scores = np.zeros(1), np.array([start])

        def attempt(more: Floats) -> Search[int]:
            nonlocal strides, scores, directions
            moves = (directions[:, None] * more[:, None]).reshape(-1, len(x))
            parts = np.minimum(np.maximum(x + moves, lower), upper)
            values = yield from context.values_of(columns, parts)
            context.offer_best(columns, parts, values)
            chosen = int(values.argmin()) // len(more)
            directions = directions[chosen : chosen + 1]
            values = values.reshape(-1, len(more))[chosen]
            strides, scores = np.concatenate([strides, more]), np.concatenate([scores, values])
            order = strides.argsort(kind="stable")
            strides, scores = strides[order], scores[order]
            return int(scores.argmin())

        best = yield from attempt(self.stride * _STRIDES)
        if best == 0:
            best = yield from attempt(self.stride * _WIDE_STRIDES)
        while best == len(strides) - 1 and strides[-1] < 1e9:
            best = yield from attempt(strides[-1] * np.array([2.0, 5.0, 12.0]))
        if 0 < best < len(strides) - 1:
            vertex = parabola_vertex(strides[best - 1 : best + 2], scores[best - 1 : best + 2])
            if np.isfinite(vertex) and abs(vertex - strides[best]) > 0.1 * strides[best]:
                best = yield from attempt(np.array([vertex]))
            self.stride = float(np.clip(np.sqrt(self.stride * strides[best]), 1e-3, 10))
