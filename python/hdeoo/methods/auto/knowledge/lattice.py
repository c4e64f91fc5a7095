"""The variables that matter only in whole steps."""

import copy
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.numerics.fields import no_indices, unset

_OVERHANG = 0.4  # of a step: a bound may cut off the middle of the last one


@dataclass
class Lattice:
    """Variable j takes `origin[j] + k * unit[j]`, for whole k from `first[j]` to `last[j]`."""

    unit: Floats = unset()  # 0 for a real variable; empty if all are real
    origin: Floats = unset()
    first: Floats = unset()
    last: Floats = unset()
    integers: Indices = no_indices()  # those that the driver rounds; the others' steps are guesses
    seen: Indices = no_indices()  # fingerprints of the whole numbers that swaps have dealt with

    @classmethod
    def of_integers(cls, flags: Flags | None, lower: Floats, upper: Floats) -> "Lattice":
        if flags is None:
            return cls()
        zeros = np.zeros(len(flags))
        return cls(
            flags.astype(float), zeros, np.ceil(lower), np.floor(upper), np.flatnonzero(flags)
        )

    def with_stairs(
        self, stairs: dict[int, tuple[float, float]], lower: Floats, upper: Floats
    ) -> "Lattice":
        """Returns a copy in which some variables have the unit and origin in `stairs`."""
        known = (
            self if len(self.unit) else self.of_integers(np.zeros(len(lower), bool), lower, upper)
        )
        new, columns = copy.deepcopy(known), list(stairs)
        new.unit[columns], new.origin[columns] = unit, origin = np.array([*stairs.values()]).T
        new.first[columns] = np.ceil((lower[columns] - origin) / unit - _OVERHANG)
        new.last[columns] = np.floor((upper[columns] - origin) / unit + _OVERHANG)
        return new

    def as_evaluated(self, columns: Indices, part: Floats) -> Floats:
        if not len(self.integers):
            return part
        is_integer = np.zeros(len(self.unit), bool)
        is_integer[self.integers] = True
        return np.where(is_integer[columns], self.snapped(columns, part), part)

    def units(self, columns: Indices) -> Floats:
        return self.unit[columns] if len(self.unit) else np.zeros(len(columns))

    def has_two_values(self, columns: Indices) -> Flags:
        return np.asarray(self.last[columns] - self.first[columns] == 1)

    def single_steps(
        self, columns: Indices, part: Floats, lengths: Floats | float = 1.0
    ) -> tuple[Indices, Floats]:
        """Lists the steps up and down within the bounds: their places in `columns`, and sizes."""
        sizes = np.array([[1], [-1]]) * lengths * self.unit[columns]
        steps = self.snapped(columns, part + sizes) - self.snapped(columns, part)
        return np.nonzero(steps)[1], steps[steps != 0]

    def snapped(self, columns: Indices, parts: Floats) -> Floats:
        if not len(self.unit):
            return parts
        unit, origin = self.unit[columns], self.origin[columns]
        steps = np.rint((parts - origin) / np.where(unit > 0, unit, 1.0))
        whole = origin + unit * np.clip(steps, self.first[columns], self.last[columns])
        return np.where(unit > 0, whole, parts)

    def at_least_a_step(self, moves: Floats) -> Floats:
        """Rounds the moves of all variables to whole steps, of at least one."""
        if not len(self.unit):
            return moves
        steps = np.maximum(np.rint(np.abs(moves) / np.where(self.unit > 0, self.unit, 1.0)), 1)
        return np.where(self.unit > 0, np.sign(moves) * steps * self.unit, moves)
