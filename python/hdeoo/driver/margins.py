"""The constraints at the best point: their values, and which of them bind."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.evaluation.layout import Layout
from hdeoo.evaluation.rules import Rule

# An inequality binds within this share of its limit, or this distance from a limit of 0.
_BINDING = 1e-4
_MOST_SHOWN = 12
_MISSED, _BINDS, _FREE = range(3)


def _limits(lower: float, upper: float) -> str:
    if lower == upper:
        return f"= {lower:.7g}"
    ends = [
        f"{sign} {end:.7g}" for sign, end in ((">=", lower), ("<=", upper)) if abs(end) < math.inf
    ]
    return " and ".join(ends) or "no limit"


@dataclass(frozen=True)
class Margins:
    parts: Sequence[tuple[Rule, Floats]]  # in the order given
    tolerance: float

    @classmethod
    def of(cls, layout: Layout, row: Floats, tolerance: float) -> "Margins":
        """It keeps no function, so a result can be pickled."""
        whole = layout.stacked([row[None]])[0]
        parts = [
            (dataclasses.replace(rule, function=None, matrix=None), whole[columns].copy())
            for rule, columns in layout.constraints()
        ]
        return cls(parts, tolerance)

    def values(self) -> list[Floats]:
        """An array for each constraint as it was given. That of "returned" is g and then h."""
        arrays: list[Floats] = []
        for index, (rule, values) in enumerate(self.parts):
            if rule.labels:
                arrays += list(values[:, None].copy())
            elif index and rule.kind == self.parts[index - 1][0].kind == "returned":
                arrays[-1] = np.concatenate([arrays[-1], values])
            else:
                arrays.append(values.copy())
        return arrays

    def _states(self, rule: Rule, values: Floats) -> np.ndarray:
        with np.errstate(all="ignore"):
            above, below = values - rule.lower, rule.upper - values
            margin = np.fmin(above, below)
            limit = np.abs(np.where(above < below, rule.lower, rule.upper))
            near = _BINDING * np.where((limit > 0) & (limit < math.inf), limit, 1)
        allowed = self.tolerance * rule.scales
        states = np.where(margin <= np.maximum(allowed, near), _BINDS, _FREE)
        return np.where(margin >= -allowed, states, _MISSED)

    def lines(self) -> list[str]:
        """A count, and a line for each value. Of many, only those that are missed or bind."""
        states = np.concatenate([np.empty(0, int), *(self._states(*part) for part in self.parts)])
        if not len(states):
            return []
        missed, binding, _ = np.bincount(states, minlength=3)
        count = f"{binding:,} of {len(states):,} {'binds' if binding == 1 else 'bind'}"
        lines = [count + f", {missed:,} {'is' if missed == 1 else 'are'} missed" * bool(missed)]
        shown = np.arange(len(states))
        if len(states) > _MOST_SHOWN:
            shown = np.argsort(states, kind="stable")[: min(missed + binding, _MOST_SHOWN)]
        starts = np.cumsum([0, *(len(values) for _, values in self.parts)])
        for place in shown:
            part = int(starts.searchsorted(place, "right")) - 1
            (rule, values), k = self.parts[part], int(place - starts[part])
            limits = _limits(*(end[k % len(end)] for end in (rule.lower, rule.upper)))
            state = (", missed", ", binds", "")[states[place]]
            lines.append(f"{rule.name_of(k, len(values))} = {values[k]:.7g} ({limits}{state})")
        return lines + ["..."] * bool(missed + binding > _MOST_SHOWN)
