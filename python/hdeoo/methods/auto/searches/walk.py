"""A random walk from basin to basin, which also goes uphill (Metropolis's rule).

It needs hundreds of descents, so only a given gradient makes it worth while.
"""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.scales import evened
from hdeoo.methods.auto.numerics.fields import unset

_FIRST_SIZE, _LARGEST_SIZE = 0.05, 0.3  # of the span
_ADAPTATION = 1.05  # of the size at each hop, so that half of the hops are accepted
_ESCAPE = 1.15  # likewise, until it has seen a second basin
_TEMPERATURE = 0.3  # as a share of the usual difference between neighbouring basins
_PRECISION = 0.05  # of the temperature: a basin's depth need not be known better
_SAME_BASIN = 1e-7  # of the value


@dataclass
class Walk:
    part: Floats = unset()
    score: float = math.inf
    record: float = math.inf  # the best score when it last looked
    size: float = _FIRST_SIZE
    difference: float = 0.0
    threshold: float = math.inf  # a hop that ends below it is accepted

    @staticmethod
    def suits(context: Context, columns: Indices) -> bool:
        is_plain = context.is_real[columns].all() and not context.is_constrained(columns)
        return bool(context.has_gradient and is_plain)

    @property
    def precision(self) -> float:
        return _PRECISION * _TEMPERATURE * self.difference

    def propose(self, context: Context, columns: Indices, rng: np.random.Generator) -> Floats:
        if context.score < self.record - self.precision:
            self.part, self.score, self.record = context.x[columns], context.score, context.score
        self.threshold = self.score + _TEMPERATURE * self.difference * rng.exponential()
        half_widths = self.size * evened(context.span[columns])
        return self.part + half_widths * rng.uniform(-1, 1, len(columns))

    def accept_or_reject(self, walker: Context, columns: Indices) -> None:
        change = abs(walker.score - self.score)
        is_back = change <= max(self.precision, 100 * walker.noise, _SAME_BASIN * abs(self.score))
        if not is_back and walker.is_feasible:
            usual = self.difference or change
            self.difference = usual * min(max(change / usual, 0.1), 10) ** 0.1
        if is_back or walker.score < self.threshold + self.precision:
            self.part, self.score = walker.x[columns], walker.score
            growth = _ADAPTATION if self.difference else _ESCAPE
            self.size = min(growth * self.size, _LARGEST_SIZE)
        else:
            self.size /= _ADAPTATION
