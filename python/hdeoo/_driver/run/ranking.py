"""The one place that orders evaluations.

Values go finite ones first, then infinity, then NaN. Under constraints that orders the feasible
points, the others follow by violation, and a NaN anywhere is last. Among those last ones, points
that are known to miss a constraint go by violation too.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from hdeoo._driver.problem.setup import Setup
from hdeoo._driver.run.statistics import Best
from hdeoo._evaluation import valueless
from hdeoo._evaluation.blocks import extra_of, has_constraints
from hdeoo._evaluation.layout import Layout
from hdeoo._kernels.interface import VALUELESS_SCORE, Kernels
from hdeoo._types import Floats
from hdeoo.methods.base import INFINITE_SCORE, Constraints, Linear
from hdeoo.methods.outputs import Outputs

# The outputs for the method; the best row and its score; whether any feasible value is finite; and
# how many calls failed.
Ranked: TypeAlias = tuple[Outputs, int, float, bool, int]


def scores_of(values: Floats) -> Floats:
    """Numbers that methods can compare with `<`."""
    return np.where(np.isnan(values), math.inf, np.minimum(values, INFINITE_SCORE))


class ByValue:
    """For runs without constraints, which are told one value for each point."""

    constraints: Constraints | None = None

    def __init__(self, kernels: Kernels, maximize: bool) -> None:
        self._kernels, self._maximize = kernels, maximize

    def rank(self, told: Floats) -> Ranked:
        values = -told if self._maximize else told
        index, lowest, are_finite = self._kernels.lowest(values)
        if are_finite:
            return Outputs(values, values), index, lowest, True, 0
        scores = scores_of(values)
        index, lowest, _ = self._kernels.lowest(scores)
        has_finite, failed = bool(np.isfinite(values).any()), int(np.isnan(values).sum())
        return Outputs(scores, values), index, lowest, has_finite, failed

    def best(self, told: Floats, outputs: Outputs, index: int, x: Floats) -> Best:
        return Best(outputs.scores.item(index), told.item(index), x)

    def stacked(self, pieces: Sequence[Floats]) -> Floats:
        return np.concatenate([np.empty(0), *pieces])

    def complaint(self, best: Best) -> str | None:
        """Why the best point is not feasible, if it is not."""
        return None


class WithExtras(ByValue):
    """For runs that are told a row of the layout's table for each point."""

    def __init__(self, kernels: Kernels, maximize: bool, layout: Layout) -> None:
        super().__init__(kernels, maximize)
        self._layout, self._has_extras = layout, extra_of(layout.blocks) is not None

    def rank(self, told: Floats) -> Ranked:
        ranked = super().rank(told[:, 0].copy())
        ranked[0].extras = self._extras(told)
        return ranked

    def _extras(self, told: Floats) -> Floats | None:
        if not self._has_extras:
            return None
        extras = self._whole(told)[:, self._layout.extras]
        return -extras if self._maximize else extras

    def _whole(self, told: Floats) -> Floats:
        return told if told.shape[1] == self._layout.width else self.stacked([told])

    def best(self, told: Floats, outputs: Outputs, index: int, x: Floats) -> Best:
        violation = 0.0 if outputs.violations is None else outputs.violations.item(index)
        score, row = outputs.scores.item(index), told[index].copy()
        return Best(score, told.item(index, 0), x, violation, row)

    def stacked(self, pieces: Sequence[Floats]) -> Floats:
        return self._layout.stacked(pieces)


class FeasibleFirst(WithExtras):
    """For runs with constraints, and perhaps extras."""

    constraints: Constraints

    def __init__(
        self, kernels: Kernels, maximize: bool, layout: Layout, tolerance: float, is_linear: bool
    ) -> None:
        """`is_linear` says whether the user's matrices hold in the method's variables too."""
        super().__init__(kernels, maximize, layout)
        self._tolerance = tolerance
        parts = layout.linear_part() if is_linear else None
        linear = [Linear(*part) if len(part[1]) else None for part in parts or []]
        self.constraints = Constraints(tolerance, *linear)

    def rank(self, told: Floats) -> Ranked:
        kernels, layout, told = self._kernels, self._layout, self._whole(told)
        values = -told[:, 0] if self._maximize else told[:, 0].copy()
        constraints = layout.standard(told)
        violations, _ = kernels.violations(constraints, layout.inequalities)
        if layout.lengths is None:
            violations[:] = math.nan
        failed, are_finite = 0, kernels.are_finite(values) and kernels.are_finite(violations)
        if not are_finite and (has_nan := np.isnan(values) | np.isnan(violations)).any():
            violations = np.fmax(violations, valueless.violations(told[:, 0]))
            failed = int(np.count_nonzero(has_nan & ~valueless.were_skipped(told[:, 0])))
        scores = kernels.feasible_first(values, violations, self._tolerance)
        index, lowest, _ = kernels.lowest(scores)
        has_finite = violations.item(index) <= self._tolerance
        if has_finite and not are_finite:
            has_finite = bool(np.isfinite(values[violations <= self._tolerance]).any())
        outputs = Outputs(
            scores, values, constraints, violations, layout.inequalities, self._extras(told)
        )
        return outputs, index, lowest, has_finite, failed

    def complaint(self, best: Best) -> str | None:
        if best.violation <= self._tolerance:
            return None
        if best.score == math.inf:
            return "no feasible point was found: every evaluation gave a NaN"
        if best.score >= VALUELESS_SCORE:
            return (
                "no feasible point was found: no point had a value, and the least violation "
                f"is {best.violation:.3g}"
            )
        assert best.row is not None
        rows = self._layout.standard(best.row[None])
        _, (worst,) = self._kernels.violations(rows, self._layout.inequalities)
        return (
            f"no feasible point was found: the worst violation is {best.violation:.3g}, "
            f"of {self._layout.name(worst)}"
        )


def ranking_for(
    setup: Setup, chosen: Kernels, lengths: Sequence[int] | None
) -> tuple[Layout | None, ByValue]:
    """`lengths` are those of each block's values, if they are known."""
    if not setup.blocks:
        return None, ByValue(chosen, setup.maximize)
    layout = Layout(setup.blocks, lengths)
    if not has_constraints(setup.blocks):
        return layout, WithExtras(chosen, setup.maximize, layout)
    changed = setup.transform.columns if setup.transform else ()
    is_linear = not len(changed) or not any(
        block.matrix is not None and np.isin(block.matrix.indices, changed).any()
        for block in setup.blocks
    )
    return layout, FeasibleFirst(chosen, setup.maximize, layout, setup.tolerance, is_linear)
