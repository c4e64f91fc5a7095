"""How exact and how smooth the outputs are."""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics import EPSILON, TINY
from hdeoo.methods.auto.numerics.fields import unset

_CLEAR_FALL = 3  # times; two measurements of the same noise seldom differ so much
_OUTDATING_FALL = 0.01  # much noise is in proportion to the value, and an old figure hides gains


@dataclass
class Noise:
    # The size of differences that mean nothing: round-off, rounding or noise.
    of_objective: float = 0.0
    of_constraints: Floats = unset()  # empty until some constraint has mattered
    size_of_value: float = 0.0  # of the objective, where its noise was measured
    is_random: bool = False  # whether one point gives different values of the objective
    is_proportional: bool = False  # whether that noise has lately fallen with the value
    last_fall: float = 0.0  # the noise when it had last done so
    last_fall_at: int = 0  # the evaluations by then
    is_rounded: bool = False
    roughness: float = 0.0  # the share of recent checks that found kinks

    @property
    def of_outputs(self) -> Floats:
        return np.append(self.of_objective, self.of_constraints)

    @property
    def is_coarse(self) -> bool:
        """Whether values are noisy or rounded, and not merely limited by their precision."""
        return self.is_random or self.is_rounded

    def at(self, value: float) -> float:
        """Estimates the noise at a value. Round-off is scaled as that of a sum of squares."""
        if self.is_proportional:
            return max(self.of_objective * min(abs(value) / self.size_of_value, 1e30), TINY)
        if self.is_random or self.is_rounded:
            return self.of_objective
        size = abs(value)
        change = math.sqrt(min(size / self.size_of_value, 1e30)) if self.size_of_value else 1.0
        return max(self.of_objective * change, EPSILON * size, TINY)

    def note_random(self, level: float, value: float, evaluations: int, patience: int) -> None:
        """Records random noise. It counts as proportional for `patience` calls after a fall."""
        if level < self.last_fall / _CLEAR_FALL or not self.is_random:
            self.is_proportional = self.is_random
            self.last_fall, self.last_fall_at = level, evaluations
        is_recent = evaluations < self.last_fall_at + patience
        self.is_proportional &= is_recent and level < abs(value)
        self.is_random, self.of_objective, self.size_of_value = True, level, abs(value)

    def is_outdated(self, value: float) -> bool:
        return abs(value) < _OUTDATING_FALL * self.size_of_value
