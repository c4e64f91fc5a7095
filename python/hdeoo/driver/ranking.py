"""The one place that orders evaluations.

Values go finite ones first, then infinity, then NaN. Under constraints that orders the feasible
points, the others follow by violation, and a NaN anywhere is last.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from hdeoo._types import Floats
from hdeoo.driver.ledger import Best
from hdeoo.evaluation.layout import Layout
from hdeoo.kernels.interface import Kernels
from hdeoo.methods.base import INFINITE_SCORE, Constraints, Linear, Outputs

# The scores for the method; the best row and its score; whether any feasible value is finite; and
# how many rows have a NaN.
Ranked: TypeAlias = tuple[Floats, int, float, bool, int]


def scores_of(values: Floats) -> Floats:
    """Numbers that methods can compare with `<`."""
    return np.where(np.isnan(values), math.inf, np.minimum(values, INFINITE_SCORE))


class ByValue:
    """For runs without constraints, which are told one value for each point."""

    constraints: Constraints | None = None

    def __init__(self, kernels: Kernels, maximize: bool) -> None:
        self._kernels, self._maximize = kernels, maximize

    def rank(self, values: Floats) -> Ranked:
        if self._maximize:
            values = -values
        index, lowest, are_finite = self._kernels.lowest(values)
        if are_finite:
            return values, index, lowest, True, 0
        scores = scores_of(values)
        index, lowest, _ = self._kernels.lowest(scores)
        return scores, index, lowest, bool(np.isfinite(values).any()), int(np.isnan(values).sum())

    def best(self, values: Floats, index: int, score: float, x: Floats) -> Best:
        return Best(score, values.item(index), x)

    def stacked(self, pieces: Sequence[Floats]) -> Floats:
        return np.concatenate([np.empty(0), *pieces])

    def complaint(self, best: Best) -> str | None:
        """Why the best point is not feasible, if it is not."""
        return None


class FeasibleFirst(ByValue):
    """For runs with constraints, which are told a row of the layout's table for each point."""

    constraints: Constraints

    def __init__(self, kernels: Kernels, maximize: bool, layout: Layout, tolerance: float) -> None:
        super().__init__(kernels, maximize)
        self._layout, self._tolerance = layout, tolerance
        linear = [Linear(*part) if len(part[1]) else None for part in layout.linear_part() or []]
        nothing = self._outputs(layout.stacked([]))
        self.constraints = Constraints(tolerance, tolerance, nothing, *linear)

    def _outputs(self, table: Floats) -> Outputs:
        layout = self._layout
        rows, split = layout.standard(table), layout.inequalities
        violation, _ = self._kernels.violations(rows, split)
        if layout.lengths is None:
            violation[:] = math.nan
        f = -table[:, 0] if self._maximize else table[:, 0].copy()
        return Outputs(f, rows[:, :split], rows[:, split:], violation)

    def rank(self, values: Floats) -> Ranked:
        """Also shows the method these rows' outputs."""
        kernels, constraints = self._kernels, self.constraints
        if values.shape[1] != self._layout.width:
            values = self.stacked([values])
        f, _, _, violation = constraints.latest = self._outputs(values)
        scores = kernels.feasible_first(f, violation, self._tolerance)
        index, lowest, are_finite = kernels.lowest(scores)
        failed = 0 if are_finite else int(np.count_nonzero(scores == math.inf))
        has_finite = bool(np.isfinite(f[violation <= self._tolerance]).any())
        if constraints.level != self._tolerance:
            scores = kernels.feasible_first(f, violation, constraints.level)
        return scores, index, lowest, has_finite, failed

    def best(self, values: Floats, index: int, score: float, x: Floats) -> Best:
        violation = self.constraints.latest.violation.item(index)
        return Best(score, values.item(index, 0), x, violation, values[index].copy())

    def stacked(self, pieces: Sequence[Floats]) -> Floats:
        return self._layout.stacked(pieces)

    def complaint(self, best: Best) -> str | None:
        if best.violation <= self._tolerance:
            return None
        if best.score == math.inf:
            return "no feasible point was found: every evaluation gave a NaN"
        assert best.row is not None
        rows = self._layout.standard(best.row[None])
        _, (worst,) = self._kernels.violations(rows, self._layout.inequalities)
        return (
            f"no feasible point was found: the worst violation is {best.violation:.3g}, "
            f"of {self._layout.name(worst)}"
        )
