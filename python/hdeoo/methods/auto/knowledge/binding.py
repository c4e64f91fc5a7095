"""Which constraints bind. One that has never stood in the way costs nothing and joins nothing."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.methods.auto.numerics.fields import unset


@dataclass
class Binding:
    """The arrays have an entry for each constraint, and are empty until their number is known."""

    inequalities: int = 0
    flags: Flags = unset(bool)
    ruled_out: Floats = unset()  # the best value of a point that missed it
    prices: Floats = unset()  # its Lagrange multiplier at the best point, as far as known
    # Whether points that missed it have been seen with a value of the objective, and without.
    had_value: Flags = unset(bool)
    lacked_value: Flags = unset(bool)

    @classmethod
    def of(cls, constraints: int, inequalities: int) -> "Binding":
        """An equality always binds."""
        none = np.zeros(constraints, bool)
        flags, ruled_out = np.arange(constraints) >= inequalities, np.full(constraints, np.inf)
        return cls(inequalities, flags, ruled_out, np.zeros(constraints), none, none.copy())

    @property
    def fences(self) -> Flags:
        """The inequalities beyond which the objective seems to have no value."""
        return self.lacked_value & ~self.had_value

    def excess(self, constraints: Floats) -> Floats:
        """Positive where a constraint is missed, for one point or for rows."""
        excess = np.abs(constraints)
        excess[..., : self.inequalities] = constraints[..., : self.inequalities]
        return excess

    def observe(self, values: Floats, constraints: Floats, best: float, tolerance: float) -> None:
        """A constraint binds once it alone can be blamed for ruling out a better point."""
        split, has_value = self.inequalities, values < np.inf
        if not (constraints[:, :split] > 0).any():  # equalities bind from the start
            return
        excess = self.excess(constraints)
        self.had_value[:split] |= (excess[has_value, :split] > tolerance).any(axis=0)
        self.lacked_value[:split] |= (excess[~has_value, :split] > 0).any(axis=0)
        is_missed = excess > np.where(has_value, tolerance, 0.0)[:, None]
        rows = np.flatnonzero(is_missed.any(axis=1) & ((values < best) | ~has_value))
        if len(rows) == 0:
            return
        blame = np.where(is_missed[rows], excess[rows], 0.0)
        is_explained = (is_missed[rows] & self.flags).any(axis=1, keepdims=True)
        culprits = np.where(is_explained & ~self.flags, 0.0, blame).argmax(axis=1)
        self.flags[culprits] = True
        np.minimum.at(self.ruled_out, culprits, values[rows])

    def review(self, value: float, constraints: Floats, margin: Floats | float) -> None:
        """Releases inequalities that the best point has left behind, and is well inside of."""
        is_passed = (self.ruled_out >= value) & (self.excess(constraints) < -margin)
        self.flags = self.flags & ~is_passed
        self.prices = self.prices * ~is_passed
