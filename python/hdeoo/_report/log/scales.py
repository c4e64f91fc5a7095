"""A variable as the user described it: on a linear or a log scale, or as a list of choices."""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._log.description import Column
from hdeoo._report.render.document import Number, Value
from hdeoo._types import Floats, Indices

_BINS, _MOST_OWN_BINS = 10, 16


def shown(column: Column, value: float, digits: int = 7) -> Value:
    if not math.isfinite(value):
        return None
    if column.choices and column.has_texts:
        return str(column.choices[int(value)])
    return Number(float(value), ".0f" if column.integer and abs(value) < 1e15 else f".{digits}g")


def text(column: Column, value: float, digits: int = 4) -> str:
    cell = shown(column, value, digits)
    return format(cell.value, cell.format) if isinstance(cell, Number) else str(cell)


def ends(column: Column) -> tuple[float, float]:
    """Returns the least and the greatest value that the variable can take."""
    if column.choices:
        count = len(column.choices)
        return (0, count - 1) if column.has_texts else (column.choices[0], column.choices[-1])
    if column.integer:
        return float(np.ceil(column.lower)), float(np.floor(column.upper))
    return column.lower, column.upper


@dataclass(frozen=True)
class Scale:
    """Maps a variable's values to shares of the way from `lower` to `upper`, as a search does."""

    column: Column
    lower: float
    upper: float

    @classmethod
    def of(cls, column: Column, seen: Floats) -> "Scale":
        """Makes a variable's scale. The values that were `seen` supply a missing bound."""
        lower, upper = ends(column)
        lower = lower if math.isfinite(lower) else float(seen.min())
        return cls(column, lower, upper if math.isfinite(upper) else float(seen.max()))

    @property
    def _is_logarithmic(self) -> bool:
        return self.column.log and self.lower > 0

    @np.errstate(all="ignore")
    def shares(self, values: Floats) -> Floats:
        choices = self.column.choices
        if self.lower == self.upper:
            return np.full(np.shape(values), 0.5)
        if choices and not self.column.has_texts:
            return np.interp(values, choices, np.linspace(0, 1, len(choices)))
        even = np.log if self._is_logarithmic else lambda x: np.divide(x, 2)  # cannot overflow
        lower, upper = even(self.lower), even(self.upper)
        return np.asarray(np.clip((even(values) - lower) / (upper - lower), 0, 1))

    def value(self, share: float) -> float:
        if choices := self.column.choices:
            index = round(share * (len(choices) - 1))
            return index if self.column.has_texts else float(choices[index])
        if self._is_logarithmic:
            return float(self.lower ** (1 - share) * self.upper**share)
        return self.lower * (1 - share) + self.upper * share

    @property
    def levels(self) -> int | None:
        """The number of values that the variable can take, if each has a bin of its own."""
        column = self.column
        if column.choices:
            count = len(column.choices)
            return count if column.has_texts or count <= _MOST_OWN_BINS else None
        is_short = column.integer and self.upper - self.lower < _MOST_OWN_BINS
        return int(self.upper - self.lower) + 1 if is_short and not self._is_logarithmic else None

    @property
    def bin_count(self) -> int:
        return self.levels or _BINS

    def bins(self, values: Floats) -> Indices:
        shares, count = np.nan_to_num(self.shares(values)), self.bin_count
        places = np.rint(shares * (count - 1)) if self.levels else shares * count
        return np.minimum(places.astype(np.int64), count - 1)

    def ticks(self) -> dict[float, str]:
        """Labels along an axis on which bin k reaches from k to k + 1."""
        if count := self.levels:
            shares = np.linspace(0, 1, count).tolist()
            return {k + 0.5: text(self.column, self.value(s)) for k, s in enumerate(shares)}
        return {k: text(self.column, self.value(k / _BINS), 3) for k in range(0, _BINS + 1, 2)}

    def along_axis(self, values: Floats, seed: int) -> Floats:
        """Places values on the axis. Those of one level are jittered, so that each is seen."""
        if not self.levels:
            return self.shares(values) * _BINS
        return self.bins(values) + np.random.default_rng(seed).uniform(0.25, 0.75, len(values))
