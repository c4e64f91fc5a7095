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
    """Is centred on the context's point with `columns` set to `x`, which has that `score`.

    A difference that meets no value is taken on the other side. Failing that, its slope is 0.
    """

    context: Context
    columns: Indices
    x: Floats
    score: float

    def changes(self, moves: Floats) -> Search[Floats]:
        """Returns the change in value for each row of moves, or NaN where there is no value."""
        table = yield from self.context.answers(self.columns, self.x + moves)
        return self.context.space.kernels.value_changes(table[:, VALUE], self.score)

    def _places(self, spacing: Floats, sides: int) -> Floats:
        context, columns = self.context, self.columns
        return context.space.kernels.stencil_places(
            self.x, context.span[columns], *context.bounds(columns), spacing, sides
        )

    def _changes_at(self, places: Floats, chosen: Indices | slice = slice(None)) -> Search[Floats]:
        """Returns the changes in value with one variable at a time in its places."""
        base = self.context.x.copy()
        base[self.columns] = self.x
        values = yield from self.context.values_of_moves(self.columns[chosen], places, base)
        return self.context.space.kernels.value_changes(values, self.score)

    def forward(self, spacing: Floats, curvature: Floats | float = 0.0) -> Search[Floats]:
        """Returns the gradient by forward differences, corrected for a known curvature."""
        ahead = self._places(spacing, 1)[:, 0]

        def measure(chosen: Indices | slice, is_reversed: bool) -> Search[Floats]:
            if is_reversed:
                opposite = np.clip(2 * self.x - ahead, *self.context.bounds(self.columns))
                ahead[chosen] = opposite[chosen]
            return (yield from self._changes_at(ahead[chosen], chosen)) / (ahead - self.x)[chosen]

        slopes = yield from with_retry(measure)
        return known(slopes - 0.5 * (ahead - self.x) * curvature)

    def along(self, axes: Floats, steps: Floats) -> Search[Floats]:
        """Returns the slopes along axes of curvature 1. The steps must fit on both sides."""

        def measure(chosen: Indices | slice, is_reversed: bool) -> Search[Floats]:
            signed = -steps[chosen] if is_reversed else steps
            return (yield from self.changes(axes[chosen] * signed[:, None])) / signed - 0.5 * signed

        return known((yield from with_retry(measure)))

    def _both_sides(self, spacing: Floats, chosen: Indices | slice = slice(None)) -> Search[Floats]:
        """Returns `central`'s results as rows. The curvature is NaN if a side has no value."""
        places = self._places(spacing, 2)[chosen]
        changes = yield from self._changes_at(places, chosen)
        return self.context.space.kernels.stencil_parabolas(self.x[chosen], places, changes)

    def central(self, spacing: Floats) -> Search[tuple[Floats, Floats, Floats]]:
        """Returns the gradient, the curvature along each axis, and the spacing that was used."""
        gradient, curvature, spacing = yield from self._both_sides(spacing)
        return known(gradient), known(curvature), spacing

    def first(self, share: float) -> Search[tuple[Floats, Floats, Floats]]:
        """Takes central differences, and adapts their spacing from that share of the span."""
        context = self.context
        span = context.span[self.columns]
        gradient, curvature, spacing = yield from self._both_sides(share * span)
        has_failed = np.zeros(len(span), bool)
        for _ in range(_ADAPTATIONS):
            quadratic, linear = np.abs(curvature) * spacing**2, np.abs(gradient) * spacing
            # A value that doubles by curvature alone has left the neighbourhood.
            is_far = ~(quadratic <= max(abs(self.score), _VISIBLE**2 * context.noise))
            is_unseen = (quadratic + linear < _VISIBLE * context.noise) & (spacing < 0.05 * span)
            has_failed |= is_far
            chosen = (is_far | (is_unseen & ~has_failed)).nonzero()[0]
            if len(chosen) == 0:
                break
            spacing = spacing * np.where(is_far, 0.01, np.where(is_unseen & ~has_failed, 100, 1))
            gradient[chosen], curvature[chosen], spacing[chosen] = yield from self._both_sides(
                spacing, chosen
            )
        return known(gradient), known(curvature), spacing


def known(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
