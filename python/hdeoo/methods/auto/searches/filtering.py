"""Conjugate gradients on differences wide enough to see through noise or rounding.

This is implicit filtering (Kelley, 2011) with a line search that is as wide as the differences.
It never asks whether a step was an improvement, which the values could not tell.
"""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.differences import Stencil
from hdeoo.methods.auto.knowledge.answers import is_number
from hdeoo.methods.auto.numerics import LARGEST_FULL_MATRIX
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.searches.arm import Racer
from hdeoo.methods.base import Search

_RISE = 12  # how far a difference should climb by curvature alone, in units of the noise
_LINE_REACH = 3.0
_BUDGET_TO_LEARN = 12  # evaluations for each entry of a covariance matrix
_OPENING_SHARE = 0.1


@dataclass(eq=False)
class Filtering(Racer):
    x: Floats = unset()
    reach: Floats = unset()
    direction: Floats = unset()
    gradient: Floats = unset()

    def suits(self, context: Context) -> bool:
        """Where CMA-ES can afford to learn a full matrix, this leads early but ends behind."""
        dim, budget = context.space.dim, context.horizon
        can_learn = dim <= LARGEST_FULL_MATRIX and budget >= _BUDGET_TO_LEARN * dim**2
        has_given_way = can_learn and self.spent > _OPENING_SHARE * budget
        is_affordable = context.can_move_each(self.columns)
        return (
            context.is_coarse
            and is_affordable
            and not has_given_way
            and not context.is_bound(self.columns)
        )

    def turn(self, context: Context) -> Search[None]:
        columns = self.columns
        lower, upper = context.bounds(columns)
        if not len(self.x):
            self.reach = 0.1 * context.span[columns]
        if not len(self.x) or not self.gap <= 4 * context.noise:
            self.x, self.direction = context.x[columns], np.empty(0)
        first = score = yield from self._centre_score(context)
        while context.has_time() and is_number(np.array(score)):
            # A varying reach turns rounding errors into noise, which averages out.
            jitter = 0.7 + 0.6 * context.space.uniforms(len(columns))
            stencil = Stencil(context, columns, self.x, score)
            gradient, curvature, used = yield from stencil.central(self.reach * jitter)
            wanted = np.sqrt(
                _RISE * context.noise / np.maximum(0.5 * curvature, context.noise / used**2)
            )
            self.reach = np.fmin(self.reach**0.6 * wanted**0.4, 0.24 * context.span[columns])
            gradient *= np.where(gradient > 0, self.x > lower, self.x < upper)
            self._turn_towards(gradient)
            yield from self._step(context, score)
            score = yield from self._centre_score(context)
        self.gap = min(score - context.score, 1e300)
        is_level = context.is_random and self.gap <= 4 * context.noise
        self.stalls = 0 if is_level or score < first else self.stalls + 1

    def _centre_score(self, context: Context) -> Search[float]:
        """Noisy repeats also make it likely that the run's luckiest value falls on this point."""
        repeats = self._rows(len(self.x) // 4) if context.is_random else 1
        scores = yield from context.scores_of(self.columns, np.tile(self.x, (repeats, 1)))
        score = float((scores / repeats).sum())
        context.offer(self.columns, self.x, score)
        return score

    def _rows(self, wanted: int) -> int:
        """Capped, so that memory stays linear."""
        return max(4, min(wanted, 2**22 // len(self.x)))

    def _turn_towards(self, gradient: Floats) -> None:
        """Polak and Ribiere's rule, scaled by the reach, which follows the curvature."""
        descent = -gradient * self.reach**2
        if len(self.direction):
            carry = (self.gradient - gradient) @ descent / ((self.gradient * self.reach) ** 2).sum()
            descent += np.clip(np.nan_to_num(carry), 0, 0.95) * self.direction
        self.direction, self.gradient = descent, gradient

    def _step(self, context: Context, score: float) -> Search[None]:
        """To the vertex of a parabola fitted along the direction."""
        lower, upper = context.bounds(self.columns)
        length = np.linalg.norm(self.direction / self.reach)
        unit = np.nan_to_num(self.direction / length)
        newton = length / (2 * _RISE * context.noise)
        reach = max(_LINE_REACH if context.is_random else 1.0, newton if newton < 1e6 else 0.0)
        pairs = self._rows(len(unit) // 8)
        for _ in range(4):
            strides = reach * (0.5 + 0.5 * context.space.uniforms(pairs))
            strides = np.concatenate([strides, -strides])
            parts = np.clip(self.x + strides[:, None] * unit, lower, upper)
            rises = (yield from context.scores_of(self.columns, parts)) - score
            slope = rises @ strides / (strides @ strides)
            bend = rises @ strides**2 / (strides**4).sum()
            if not np.isfinite(slope + bend):
                reach *= 0.2
                continue
            vertex = -0.5 * slope / bend if bend > 0 else -np.sign(slope) * 2 * reach
            is_clear = bend * reach**2 > 0.5 * _RISE * context.noise and abs(vertex) < 2 * reach
            if is_clear:
                break
            reach *= 3
        else:
            vertex = strides[rises.argmin()] if rises.min() < -3 * context.noise else 0.0
        self.x = np.clip(self.x + vertex * unit, lower, upper)
