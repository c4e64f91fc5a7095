"""Adapts the widths of the differences.

Wide ones see through the noise, but a lopsided function biases them. So they grow until the values
scatter more out there than at the centre, or until bias shows.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.derivatives.differences import Stencil
from hdeoo.methods.auto.numerics import LARGEST_FULL_MATRIX
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.frame import Frame
from hdeoo.methods.auto.searches.filtering.levels import Levels
from hdeoo.methods.base import Search

_FIRST, _WIDEST = 0.25, 0.4  # of the span
_NARROWEST = 30  # in units of the last place
_LEAST_ROOM = 0.01  # of a width, which is left to a variable on its bound
_FIRST_DELTA_F = 3000  # times the noise; where that is small, wider differences only risk bias
_LEAST_DELTA_F = 2  # likewise; below it the steps could not know their length
_PROPORTIONAL_DELTA_F = 0.8  # of the value, where the noise is a share of that
_QUIET = 3.0  # times the variance at the centre: with less scatter, the widths grow
_UNEVEN = 3.0  # a variable's curvature over the usual one, which earns it a width of its own
_FASTEST_FALL = 0.3


@dataclass
class Widths:
    free: Floats = unset()  # as they would be without bounds
    room: Floats = unset()  # the share of each that the bounds leave
    frame: Frame = field(default_factory=Frame)
    headroom: float = math.inf  # the factor by which they may still grow

    @classmethod
    def first(cls, span: Floats) -> "Widths":
        return cls(_FIRST * span, np.ones(len(span)))

    def around(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """Returns the widths that fit at x. They shrink gradually, so x can approach a bound."""
        left = np.minimum(x - lower, upper - x) / self.free
        least, most = np.maximum(0.7 * self.room, _LEAST_ROOM), np.minimum(1.5 * self.room, 1.0)
        self.room = np.clip(left, least, most)
        return np.minimum(self.free * self.room, 0.5 * (upper - lower))

    def choose_frame(self, levels: Levels, is_clear_of_bounds: bool) -> None:
        """Rotates the widths where they add noise, so that steep directions get narrow ones."""
        n, is_needed = len(self.free), levels.scattered_share > 0.5
        if not is_clear_of_bounds:
            self.frame = Frame()
        elif is_needed and not self.frame.is_used and 1 < n <= LARGEST_FULL_MATRIX:
            self.frame = Frame(np.eye(n))

    def balance(self, stencil: Stencil, noise: float, is_first: bool) -> Search[bool]:
        """Scales each width by its curvature. Returns whether one has changed much."""
        old, n = self.free, len(self.free)
        _, curvature, spacing = yield from stencil.central(old * math.sqrt(n))
        unseen = 6 * noise / spacing**2
        deltas = 0.5 * np.maximum(np.abs(curvature), unseen) * old**2
        ratios = deltas / np.median(deltas)
        factors = np.where((ratios > _UNEVEN) & (np.abs(curvature) > unseen), _UNEVEN / ratios, 1.0)
        factors = np.where(ratios < 1 / _UNEVEN, 1 / (_UNEVEN * ratios), factors)
        if is_first:
            factors *= min(1.0, _FIRST_DELTA_F * noise / (n * np.median(deltas)))
        context, span = stencil.context, stencil.context.span[stencil.columns]
        context.knowledge.scales.widen(stencil.columns[np.abs(curvature) <= unseen])
        factors *= (context.span[stencil.columns] / span) ** 2
        widest = _WIDEST * context.span[stencil.columns]
        self.free = np.minimum(old * np.sqrt(np.nan_to_num(factors, nan=1.0)), widest)
        return bool((np.abs(np.log(self.free / old)) > 0.5).any())

    def narrow_for_good(self, factor: float) -> None:
        self.free, self.headroom = factor * self.free, 1.0

    def adapt(self, levels: Levels, delta_f: float, step: float, is_proportional: bool) -> None:
        """Rescales the widths by the last array's `delta_f`, and the last step over a row."""
        factor = 1.0
        if is_proportional:
            wanted = _PROPORTIONAL_DELTA_F * abs(levels.value) / max(delta_f, 0.3 * levels.delta_f)
            factor, self.headroom = min(0.8 * math.sqrt(wanted), 1.5), math.inf
        elif levels.is_scattered:  # but not far below the steps, or kinks would no longer blur
            factor = min(max(2 * step, (_QUIET / levels.excess) ** 0.25), 1.0)
        elif levels.delta_f < _LEAST_DELTA_F * math.sqrt(levels.variance):
            factor, self.headroom = 1.2, max(self.headroom, 1.1)
        elif levels.excess < _QUIET:
            factor = 1.15
        self.rescale(factor)

    def rescale(self, factor: float) -> None:
        factor = min(max(factor, _FASTEST_FALL), self.headroom)
        self.free, self.headroom = factor * self.free, self.headroom / factor

    def limit(self, x: Floats, span: Floats) -> None:
        least = _NARROWEST * np.spacing(np.abs(x) + 1e-100)
        self.free = np.minimum(np.maximum(self.free, least), _WIDEST * span)
