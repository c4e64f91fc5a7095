"""Which constraints bind. One that has never stood in the way costs nothing and joins nothing."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.methods.auto.numerics.backend import kernels
from hdeoo.methods.auto.numerics.fields import unset


@dataclass
class Binding:
    """The arrays have an entry for each constraint, and are empty until their number is known."""

    inequalities: int = 0
    flags: Flags = unset(bool)
    ruled_out: Floats = unset()  # the best value of a point that missed it
    multipliers: Floats = unset()  # its Lagrange multiplier at the best point, as far as known
    # Whether points that missed it have been seen with a value of the objective, and without.
    had_value: Flags = unset(bool)
    lacked_value: Flags = unset(bool)

    @classmethod
    def of(cls, constraints: int, inequalities: int) -> "Binding":
        """Starts with only the equalities binding."""
        none = np.zeros(constraints, bool)
        flags, ruled_out = np.arange(constraints) >= inequalities, np.full(constraints, np.inf)
        return cls(inequalities, flags, ruled_out, np.zeros(constraints), none, none.copy())

    @property
    def unrelaxable(self) -> Flags:
        """The inequalities beyond which the objective seems to have no value."""
        return self.lacked_value & ~self.had_value

    def excess(self, constraints: Floats) -> Floats:
        """Returns what is positive where a constraint is missed, for one point or for rows."""
        excess = np.abs(constraints)
        excess[..., : self.inequalities] = constraints[..., : self.inequalities]
        return excess

    def observe(self, values: Floats, constraints: Floats, best: float, tolerance: float) -> None:
        """Flags each constraint that has alone ruled out a better point."""
        before = self.flags, self.ruled_out, self.had_value, self.lacked_value
        after = kernels().updated_active_set(
            values, constraints, self.inequalities, best, tolerance, before
        )
        self.flags, self.ruled_out, self.had_value, self.lacked_value = after

    def review(self, value: float, constraints: Floats, margin: Floats | float) -> None:
        """Releases inequalities that the best point has left behind, and is well inside of."""
        is_passed = (self.ruled_out >= value) & (self.excess(constraints) < -margin)
        self.flags = self.flags & ~is_passed
        self.multipliers = self.multipliers * ~is_passed
