"""Reports the constraints at the best point: their values, and which bind or are missed."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hdeoo._evaluation.blocks import Block
from hdeoo._evaluation.layout import Layout
from hdeoo._types import Floats, Indices, Tree

# An inequality binds within this share of its limit, or this distance from a limit of 0.
_BINDING = 1e-4
_MOST_SHOWN = 12
# No mean of a noisy equality is ever 0, so it may miss by so many standard errors.
ERRORS_IN_AN_EQUALITY = 3
MISSED, BINDS, FREE = range(3)


def limits_text(lower: float, upper: float) -> str:
    if lower == upper:
        return f"= {lower:.7g}"
    ends = [
        f"{sign} {end:.7g}" for sign, end in ((">=", lower), ("<=", upper)) if abs(end) < math.inf
    ]
    return " and ".join(ends) or "no limit"


def states(values: Floats, lower: ArrayLike, upper: ArrayLike, allowed: ArrayLike) -> Indices:
    """Classes each value as MISSED, BINDS or FREE. `allowed` is the tolerance, in their units."""
    with np.errstate(all="ignore"):
        above, below = values - np.asarray(lower, float), np.asarray(upper, float) - values
        margin = np.fmin(above, below)
        limit = np.abs(np.where(above < below, lower, upper))
        near = _BINDING * np.where((limit > 0) & (limit < math.inf), limit, 1)
    found = np.where(margin <= np.maximum(allowed, near), BINDS, FREE)
    return np.where(-margin <= np.asarray(allowed, float), found, MISSED)


@dataclass(frozen=True)
class ConstraintReport:
    parts: Sequence[tuple[Block, Floats]]  # in the order given
    allowed: Sequence[Floats]  # the tolerated violation, in each part's own units

    @classmethod
    def of(
        cls, layout: Layout, row: Floats, tolerance: float, errors: Floats | None
    ) -> "ConstraintReport":
        """Splits a row into its blocks. `errors` are the standard errors of a row of means."""
        rows = np.array([row, np.zeros(len(row)) if errors is None else errors])
        whole, row_errors = layout.stacked([rows])
        allowed = [
            tolerance * block.scales
            + ERRORS_IN_AN_EQUALITY
            * np.nan_to_num(row_errors[columns])
            * (block.lower == block.upper)
            for block, columns in layout.constraints()
        ]
        parts = [
            (dataclasses.replace(block, function=None, matrix=None), whole[columns].copy())
            for block, columns in layout.constraints()
        ]
        return cls(parts, allowed)

    def to_tree(self) -> Tree:
        return {
            "blocks": [block.to_tree() for block, _ in self.parts],
            "values": [values for _, values in self.parts],
            "allowed": list(self.allowed),
        }

    @classmethod
    def from_tree(cls, tree: Tree, dim: int) -> "ConstraintReport":
        blocks = [Block.from_tree(block, dim) for block in tree["blocks"]]
        return cls(list(zip(blocks, tree["values"], strict=True)), tree["allowed"])

    def _states(self) -> Indices:
        pairs = zip(self.parts, self.allowed, strict=True)
        each = (states(v, block.lower, block.upper, allowed) for (block, v), allowed in pairs)
        return np.concatenate([np.empty(0, int), *each])

    @property
    def are_met(self) -> bool:
        return bool((self._states() != MISSED).all())

    def values(self) -> list[Floats]:
        """Returns an array for each constraint as given. That of "returned" is g and then h."""
        arrays: list[Floats] = []
        for index, (block, values) in enumerate(self.parts):
            if block.labels:
                arrays += list(values[:, None].copy())
            elif index and block.kind == self.parts[index - 1][0].kind == "returned":
                arrays[-1] = np.concatenate([arrays[-1], values])
            else:
                arrays.append(values.copy())
        return arrays

    def lines(self) -> list[str]:
        """Prints a count, and a line for each value. Of many, only those missed or binding."""
        found = self._states()
        if not len(found):
            return []
        missed, binding, _ = np.bincount(found, minlength=3)
        count = f"{binding:,} of {len(found):,} {'binds' if binding == 1 else 'bind'}"
        lines = [count + f", {missed:,} {'is' if missed == 1 else 'are'} missed" * bool(missed)]
        shown = np.arange(len(found))
        if len(found) > _MOST_SHOWN:
            shown = np.argsort(found, kind="stable")[: min(missed + binding, _MOST_SHOWN)]
        starts = np.cumsum([0, *(len(values) for _, values in self.parts)])
        for place in shown:
            part = int(starts.searchsorted(place, "right")) - 1
            (block, values), k = self.parts[part], int(place - starts[part])
            limits = limits_text(*(end[k % len(end)] for end in (block.lower, block.upper)))
            state = (", missed", ", binds", "")[found[place]]
            lines.append(f"{block.name_of(k, len(values))} = {values[k]:.7g} ({limits}{state})")
        return lines + ["..."] * bool(missed + binding > _MOST_SHOWN)
