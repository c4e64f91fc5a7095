"""Finite differences of the objective alone, in one batch, without leaving the box."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import is_number
from hdeoo.methods.base import Search

_VISIBLE = 1e3  # a change of so many times the noise gives three digits
_ADAPTATIONS = 5


@dataclass(frozen=True)
class Stencil:
    """Around the context with `columns` set to `x`, which has that `score`.

    A difference that meets no value is taken on the other side. Failing that, its slope is 0.
    """

    context: Context
    columns: Indices
    x: Floats
    score: float

    def rises(self, moves: Floats) -> Search[Floats]:
        """For moves of all variables at once, as rows. NaN where there is no value."""
        values = yield from self.context.values_of(self.columns, self.x + moves)
        return np.where(is_number(values), values - self.score, np.nan)

    def _ahead(self, reach: Floats) -> Floats:
        x, upper = self.x, self.context.upper[self.columns]
        longest = 0.24 * self.context.span[self.columns]
        reach = np.minimum(np.maximum(reach, np.spacing(np.abs(x))), longest)
        return np.where(x + reach <= upper, x + reach, x - reach)

    def _slopes(self, targets: Floats, chosen: Indices | slice = slice(None)) -> Search[Floats]:
        base = self.context.x.copy()
        base[self.columns] = self.x
        scores = yield from self.context.values_of_moves(self.columns[chosen], targets, base)
        rises = np.where(is_number(scores), scores - self.score, np.nan)
        return rises.T / (targets.T - self.x[chosen])

    def forward(self, reach: Floats, curvature: Floats | float = 0.0) -> Search[Floats]:
        """The gradient, corrected for a known curvature."""
        ahead = self._ahead(reach)
        slopes = yield from self._slopes(ahead)
        if len(failed := np.flatnonzero(np.isnan(slopes))):
            ahead[failed] = np.clip(2 * self.x - ahead, *self.context.bounds(self.columns))[failed]
            slopes[failed] = yield from self._slopes(ahead[failed], failed)
        gradient = slopes - 0.5 * (ahead - self.x) * curvature
        return np.where(np.isfinite(gradient), gradient, 0.0)

    def _both_sides(
        self, reach: Floats, chosen: Indices | slice = slice(None)
    ) -> Search[tuple[Floats, Floats, Floats]]:
        """The curvature is NaN unless both sides have values."""
        x, lower, upper = self.x, *self.context.bounds(self.columns)
        ahead = self._ahead(reach)
        h = ahead - x
        behind = np.where((x - h >= lower) & (x - h <= upper), x - h, x + 2 * h)
        ahead, behind, h = ahead[chosen], np.clip(behind, lower, upper)[chosen], h[chosen]
        first, second = yield from self._slopes(np.column_stack([ahead, behind]), chosen)
        curvature = 2 * (first - second) / (ahead - behind)
        gradient = np.where(
            np.isfinite(curvature), first - 0.5 * h * curvature, np.fmin(first, second)
        )
        return gradient, curvature, np.abs(h)

    def central(self, reach: Floats) -> Search[tuple[Floats, Floats, Floats]]:
        """The gradient, the curvature along each axis, and the reach that was really used."""
        gradient, curvature, reach = yield from self._both_sides(reach)
        return _known(gradient), _known(curvature), reach

    def first(self, share: float) -> Search[tuple[Floats, Floats, Floats]]:
        """As `central`, from that share of the span: less where it fails, more where unseen."""
        context = self.context
        span = context.span[self.columns]
        gradient, curvature, reach = yield from self._both_sides(share * span)
        has_failed = np.zeros(len(span), bool)
        for _ in range(_ADAPTATIONS):
            bend, slope = np.abs(curvature) * reach**2, np.abs(gradient) * reach
            # A value that doubles by curvature alone has left the neighbourhood.
            is_far = ~(bend <= max(abs(self.score), _VISIBLE**2 * context.noise))
            is_unseen = (bend + slope < _VISIBLE * context.noise) & (reach < 0.05 * span)
            has_failed |= is_far
            chosen = np.flatnonzero(is_far | (is_unseen & ~has_failed))
            if len(chosen) == 0:
                break
            reach = reach * np.where(is_far, 0.01, np.where(is_unseen & ~has_failed, 100, 1))
            gradient[chosen], curvature[chosen], reach[chosen] = yield from self._both_sides(
                reach, chosen
            )
        return _known(gradient), _known(curvature), reach


def _known(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
