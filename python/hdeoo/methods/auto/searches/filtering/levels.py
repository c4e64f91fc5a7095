"""Running means of what the arrays show besides slopes. One array says too little of these."""

import math
from dataclasses import dataclass

from hdeoo._types import Floats
from hdeoo.methods.auto.derivatives.arrays import ArraySlopes
from hdeoo.methods.auto.knowledge.noise import Noise
from hdeoo.methods.auto.numerics import TINY
from hdeoo.methods.auto.saving import formerly

LARGEST_VALUE = 1e80  # a larger one counts as a failure, so that squares cannot overflow
_SCATTERED = 6.0  # times the variance at the centre: the width itself then adds noise
_RIPPLES = 0.03, 0.08  # the climb at which they stop, and begin, to be seen
_CLIMB_MEMORY = 15  # iterations


@dataclass
class Levels:
    count: int = 0
    value: float = math.nan  # at the last centre
    variance_at_centre: float = 0.0
    variance: float = 0.0  # of the mean of a pair
    excess: float = 1.0  # the last array's variance over that at the centre
    scattered_share: float = 0.0  # of recent arrays
    delta_f: float = formerly("rise", 0.0)  # what curvature adds to the value at a row
    deviation: float = formerly("wobble", 0.0)  # of `delta_f` from one array to the next
    area: float = 0.0  # the square of the last array's usual width
    climb: float = formerly("unrest", 0.0)  # the centre's usual increase, over `delta_f`
    has_ripples: bool = False

    @property
    def is_scattered(self) -> bool:
        return self.excess > _SCATTERED

    @property
    def is_often_scattered(self) -> bool:
        return self.scattered_share > 0.3

    def note_centre(self, repeats: Floats, noise: Noise) -> None:
        value, old = float(repeats.mean()), self.variance_at_centre
        if noise.is_proportional or not noise.is_random or not old:
            old = min(noise.at(value), LARGEST_VALUE) ** 2
        new = float(repeats.var(ddof=1)) if len(repeats) > 1 else old
        self.variance_at_centre = max(0.85 * old + 0.15 * new, TINY)
        if self.count:
            # Ripples in single variables are not seen as scatter, but keep steps from settling.
            growth = value - self.value - 2 * math.sqrt(self.variance_at_centre)
            share = (
                0.0 if self.is_often_scattered else min(max(2 * growth / self.delta_f, 0.0), 1.0)
            )
            self.climb += (share - self.climb) / min(self.count + 1, _CLIMB_MEMORY)
            self.has_ripples = self.climb > _RIPPLES[not self.has_ripples]
        self.value = value

    def note_array(self, array: ArraySlopes, area: float, halving: float, noise: Noise) -> None:
        if self.count:
            old, new = self.variance, array.variance
            self.variance = (
                math.sqrt(old) * math.sqrt(new) if new < 0.1 * old else 0.6 * old + 0.4 * new
            )
            growth = (area / self.area) ** (-0.5 * math.log2(halving))
            expected = growth * self.delta_f
            self.deviation = 0.7 * growth * self.deviation + 0.3 * abs(array.delta_f - expected)
        else:
            self.variance, expected = array.variance, array.delta_f
        self.delta_f = max(0.7 * expected + 0.3 * array.delta_f, 0.5 * math.sqrt(self.variance))
        self.excess = 2 * array.variance / self.variance_at_centre
        is_scattered = self.is_scattered or noise.is_proportional
        self.scattered_share += 0.3 * (is_scattered - self.scattered_share)
        self.area, self.count = area, self.count + 1
