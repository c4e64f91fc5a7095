"""When a run first reached each level of error, to the very evaluation."""

import bisect
import math

import numpy as np

from hdeoo._driver.api.observers import GainWatcher
from hdeoo._kernels.interface import INFEASIBLE_SCORE
from hdeoo._types import Floats
from hdeoo.methods.outputs import Outputs

LEVELS_PER_DECADE = 10
_DECADES = 300


def level(step: int) -> float:
    return float(10.0 ** (step / LEVELS_PER_DECADE))


_STEPS = range(-_DECADES * LEVELS_PER_DECADE, _DECADES * LEVELS_PER_DECADE)
_LEVELS = [-math.inf, 0.0, *map(level, _STEPS)]


class FirstHits(GainWatcher):
    """Keeps the first feasible value, and each that is the first at a level or at the target.

    Where the optimum is not known, levels count from 0.
    """

    def __init__(self, optimum: float | None, target: float | None, maximize: bool) -> None:
        self._sign = -1 if maximize else 1  # in here as in `Outputs`, lower values are better
        self._optimum = self._sign * (optimum or 0.0)
        self._target = -math.inf if target is None else self._sign * target
        self._next_level = math.inf
        self._rows: list[tuple[int, float]] = []

    def _is_news(self, value: float) -> bool:
        return math.isfinite(value) and (
            value - self._optimum <= self._next_level or value <= self._target
        )

    def note(self, earlier: int, outputs: Outputs, best: float) -> None:
        if math.isfinite(best) and not self._is_news(self._sign * best):
            return
        values = outputs.values
        if outputs.constraints is not None:
            values = np.where(outputs.scores < INFEASIBLE_SCORE, values, math.nan)
        with np.errstate(over="ignore"):
            could_be = (values - self._optimum <= self._next_level) | (values <= self._target)
        for row in could_be.nonzero()[0].tolist():
            if self._is_news(value := values.item(row)):
                self._rows.append((earlier + row + 1, self._sign * value))
                place = bisect.bisect_left(_LEVELS, value - self._optimum)
                self._next_level = _LEVELS[max(place - 1, 0)]
                if value <= self._target:
                    self._target = -math.inf

    def rows(self) -> Floats:
        return np.array(self._rows, float).reshape(-1, 2)
