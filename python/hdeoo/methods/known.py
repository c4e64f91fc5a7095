"""Evaluations that the user had before the run."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.methods.outputs import Outputs

_ROUNDING = 1e-3  # of a value's size and spread, since tables often keep few digits
_LUCK = 3  # times the spread, by which the best of many noisy values may be off
_FEWEST_TO_SHOW_NOISE = 8


@dataclass(frozen=True, eq=False)
class Known:
    """Distinct points with their outputs, the best first. That one is within the bounds."""

    points: Floats
    can_start: Flags  # whether it is within the bounds, and has a value
    outputs: Outputs
    is_noisy: bool

    def agrees(self, value: float, constraints: Floats) -> bool:
        """Whether a new evaluation of the best point gave its known outputs, within the noise."""
        old, new = self.table, np.append(value, constraints)
        if len(new) != old.shape[1] or np.isnan(new).any():
            return False
        if self.is_noisy and len(old) < _FEWEST_TO_SHOW_NOISE:
            return True
        with np.errstate(invalid="ignore"):
            gaps = np.abs(old - old[0])[self.outputs.scores < np.inf]
            spread = np.median(np.nan_to_num(gaps, posinf=0), axis=0)
            allowed = _ROUNDING * (np.abs(old[0]) + spread) + _LUCK * self.is_noisy * spread
            allowed[1:] += _ROUNDING**2  # a constraint that binds is about 0
            return bool(((new == old[0]) | (np.abs(new - old[0]) <= allowed)).all())

    def is_like(self, other: "Known") -> bool:
        ours, theirs = (np.column_stack([k.points, k.outputs.values]) for k in (self, other))
        return np.array_equal(ours, theirs, equal_nan=True)

    @property
    def table(self) -> Floats:
        """A row for each point: the value, the inequalities and the equalities."""
        sides = [] if self.outputs.constraints is None else [self.outputs.constraints]
        return np.column_stack([self.outputs.values, *sides])
