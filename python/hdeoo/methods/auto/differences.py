"""Finite differences along each of a part's variables, in one batch, without leaving the box."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context, is_number
from hdeoo.methods.base import Search


@dataclass(frozen=True)
class Stencil:
    """Around the context with `columns` set to `x`, which has that `score`.

    A variable whose difference meets no value gets slope and curvature 0.
    """

    context: Context
    columns: Indices
    x: Floats
    score: float

    def _ahead(self, reach: Floats) -> Floats:
        x, lower, upper = self.x, *self.context.bounds(self.columns)
        reach = np.minimum(np.maximum(reach, np.spacing(np.abs(x))), 0.24 * (upper - lower))
        return np.where(x + reach <= upper, x + reach, x - reach)

    def _slopes(self, targets: Floats) -> Search[Floats]:
        base = self.context.x.copy()
        base[self.columns] = self.x
        scores = yield from self.context.single_moves(self.columns, targets, base)
        return np.where(is_number(scores), scores - self.score, np.nan).T / (targets.T - self.x)

    def forward(self, reach: Floats, curvature: Floats | float = 0.0) -> Search[Floats]:
        """The gradient, corrected for a known curvature."""
        ahead = self._ahead(reach)
        gradient = (yield from self._slopes(ahead)) - 0.5 * (ahead - self.x) * curvature
        return np.where(np.isfinite(gradient), gradient, 0.0)

    def central(self, reach: Floats) -> Search[tuple[Floats, Floats, Floats]]:
        """The gradient, the curvature along each axis, and the reach that was really used."""
        x, lower, upper = self.x, *self.context.bounds(self.columns)
        ahead = self._ahead(reach)
        h = ahead - x
        behind = np.where((x - h >= lower) & (x - h <= upper), x - h, x + 2 * h)
        behind = np.clip(behind, lower, upper)
        first, second = yield from self._slopes(np.column_stack([ahead, behind]))
        curvature = 2 * (first - second) / (ahead - behind)
        gradient = first - 0.5 * h * curvature
        is_known = np.isfinite(gradient)
        return np.where(is_known, gradient, 0.0), np.where(is_known, curvature, 0.0), np.abs(h)
