"""Each variable's scale. A snug box gives it; a loose one only says where not to go."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.numerics.fields import unset

_SPAN = 4  # times a variable's size, or its initial step
_SNUG = 50  # a box of up to this many spans was chosen with the problem in mind
_WIDEST_PLAIN_BOX = 1e4  # likewise where no guess gives a size
_AGREEING_SHARE = 0.75  # of like boxes: if so many are snug, the others start near 0 by chance
_LARGEST_CORRECTION = 30  # by probing, of a span that the start's size gave
_ALIKE = 20  # a size within this factor of the median


def evened(sizes: Floats, quantile: float = 1.0) -> Floats:
    """Equalises similar sizes, since such variables are probably of one kind."""
    is_alike = np.abs(np.log(sizes / np.median(sizes))) < np.log(_ALIKE)
    return np.where(
        is_alike, np.quantile(sizes[is_alike], quantile) if is_alike.any() else 0, sizes
    )


@dataclass
class Scales:
    home: Floats = unset()  # where the search began
    span: Floats = unset()
    width: Floats = unset()
    is_probed: bool = False
    is_given: Flags = unset(bool)  # by an initial step, which no guess overrules

    @classmethod
    def around(
        cls, home: Floats, is_guess: bool, lower: Floats, upper: Floats, steps: Floats | None = None
    ) -> "Scales":
        width, span = upper - lower, _SPAN * np.abs(home)
        has_size = (home != 0) & is_guess
        is_snug = (width <= _SNUG * span) | (~has_size & (width <= _WIDEST_PLAIN_BOX))
        kinds = np.unique(np.round(np.log2(width)), return_inverse=True)[1]
        is_snug |= (np.bincount(kinds, is_snug) / np.bincount(kinds))[kinds] >= _AGREEING_SHARE
        span = np.where(is_snug, width, np.where(home == 0, _SPAN, span))
        steps = np.full(len(home), np.nan) if steps is None else steps
        is_given = ~np.isnan(steps)
        span = np.where(is_given, np.minimum(_SPAN * steps, width), span)
        return cls(home.copy(), span, width, is_given=is_given)

    @property
    def is_loose(self) -> bool:
        return bool(np.count_nonzero(self.span < self.width))

    def follow(self, x: Floats) -> None:
        """Widens the spans of variables that have moved far, since they may do so again."""
        if self.is_loose:
            self._set(np.maximum(self.span, _SPAN * np.abs(x - self.home)))

    def widen(self, columns: Indices) -> None:
        """Widens spans that show nothing through the noise, up to the largest span."""
        span = self.span.copy()
        span[columns] = np.minimum(_SPAN * span[columns], span.max())
        self._set(span)

    def balance(self, columns: Indices, curvature: Floats) -> None:
        """Once, brings loose variables' effects nearer to the usual one. 0 stands for unseen."""
        is_seen = curvature > 0
        if self.is_probed or not is_seen.any():
            return
        self.is_probed, columns = True, columns[is_seen]
        effects = np.sqrt(curvature[is_seen]) * self.span[columns]
        factors = np.nan_to_num(np.exp(np.median(np.log(effects))) / effects, nan=1.0)
        most = np.where(self.home[columns] == 0, 1e12, _LARGEST_CORRECTION)
        most[self.is_given[columns]] = 1
        span = self.span.copy()
        span[columns] *= np.clip(factors, 1 / most, most)
        self._set(span)

    def _set(self, span: Floats) -> None:
        is_snug = (self.span == self.width) | (
            self.width <= np.where(self.is_given, 1, _SNUG) * span
        )
        self.span = np.where(is_snug, self.width, span)
