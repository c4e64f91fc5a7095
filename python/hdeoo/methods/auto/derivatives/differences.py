"""Finite differences of the objective alone, in one batch, without leaving the box."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import VALUE
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.base import Search

_VISIBLE = 1e3  # a change of so many times the noise gives three digits
_ADAPTATIONS = 5

Slopes = TypeVar("Slopes", Floats, Csc)


def with_retry(
    measure: Callable[[Indices | slice, bool], Search[Slopes]],
    have_failed: Callable[[Any], Flags] = np.isnan,
) -> Search[Slopes]:
    """Takes one-sided differences, and takes those that fail again on the other side.

    `measure` is given which of them to take, and whether their steps are reversed.
    """
    slopes = yield from measure(slice(None), False)
    if len(failed := have_failed(slopes).nonzero()[0]):
        slopes[failed] = yield from measure(failed, True)
    return slopes


@dataclass(slots=True)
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
        table = yield from self.context.answers(self.columns, self.x + moves)
        return self.context.space.kernels.value_changes(table[:, VALUE], self.score)

    def _places(self, reach: Floats, sides: int) -> Floats:
        context, columns = self.context, self.columns
        return context.space.kernels.stencil_places(
            self.x, context.span[columns], *context.bounds(columns), reach, sides
        )

    def _rises_at(self, places: Floats, chosen: Indices | slice = slice(None)) -> Search[Floats]:
        """With one variable at a time in its places."""
        base = self.context.x.copy()
        base[self.columns] = self.x
        values = yield from self.context.values_of_moves(self.columns[chosen], places, base)
        return self.context.space.kernels.value_changes(values, self.score)

    def forward(self, reach: Floats, curvature: Floats | float = 0.0) -> Search[Floats]:
        """Returns the gradient by forward differences, corrected for a known curvature."""
        ahead = self._places(reach, 1)[:, 0]

        def measure(chosen: Indices | slice, is_reversed: bool) -> Search[Floats]:
            if is_reversed:
                opposite = np.clip(2 * self.x - ahead, *self.context.bounds(self.columns))
                ahead[chosen] = opposite[chosen]
            return (yield from self._rises_at(ahead[chosen], chosen)) / (ahead - self.x)[chosen]

        slopes = yield from with_retry(measure)
        return known(slopes - 0.5 * (ahead - self.x) * curvature)

    def along(self, axes: Floats, steps: Floats) -> Search[Floats]:
        """Returns the slopes along axes of curvature 1. The steps must fit on both sides."""

        def measure(chosen: Indices | slice, is_reversed: bool) -> Search[Floats]:
            signed = -steps[chosen] if is_reversed else steps
            return (yield from self.rises(axes[chosen] * signed[:, None])) / signed - 0.5 * signed

        return known((yield from with_retry(measure)))

    def _both_sides(self, reach: Floats, chosen: Indices | slice = slice(None)) -> Search[Floats]:
        """Rows as `central` gives them. The curvature is NaN unless both sides have values."""
        places = self._places(reach, 2)[chosen]
        rises = yield from self._rises_at(places, chosen)
        return self.context.space.kernels.stencil_parabolas(self.x[chosen], places, rises)

    def central(self, reach: Floats) -> Search[tuple[Floats, Floats, Floats]]:
        """The gradient, the curvature along each axis, and the reach that was really used."""
        gradient, curvature, reach = yield from self._both_sides(reach)
        return known(gradient), known(curvature), reach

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
            chosen = (is_far | (is_unseen & ~has_failed)).nonzero()[0]
            if len(chosen) == 0:
                break
            reach = reach * np.where(is_far, 0.01, np.where(is_unseen & ~has_failed, 100, 1))
            gradient[chosen], curvature[chosen], reach[chosen] = yield from self._both_sides(
                reach, chosen
            )
        return known(gradient), known(curvature), reach


def known(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
