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
from hdeoo._evaluation.base import Evaluations
from hdeoo._evaluation.blocks import extra_of, has_constraints
from hdeoo._evaluation.layout import Layout
from hdeoo._kernels.interface import Kernels
from hdeoo._types import Floats
from hdeoo.methods.base import INFINITE_SCORE, Constraints, Linear
from hdeoo.methods.outputs import Outputs

# The outputs for the method; the best row and its score; whether any feasible value is finite; and
# how many calls failed.
Ranked: TypeAlias = tuple[Outputs, int, float, bool, int]


def scores_of(values: Floats) -> Floats:
    """Returns numbers that methods can compare with `<`."""
    return np.where(np.isnan(values), math.inf, np.minimum(values, INFINITE_SCORE))


class ByValue:
    """For runs without constraints, which are told one value for each point."""

    constraints: Constraints | None = None

    def __init__(self, kernels: Kernels, maximize: bool) -> None:
        self._kernels, self._maximize = kernels, maximize

    def rank(self, evaluations: Evaluations) -> Ranked:
        told = evaluations.table if evaluations.table.ndim == 1 else evaluations.table[:, 0].copy()
        values = -told if self._maximize else told
        index, lowest, are_finite = self._kernels.lowest(values)
        if are_finite:
            return Outputs(values, values), index, lowest, True, 0
        scores = scores_of(values)
        index, lowest, _ = self._kernels.lowest(scores)
        has_finite, failed = bool(np.isfinite(values).any()), int(np.isnan(values).sum())
        return Outputs(scores, values), index, lowest, has_finite, failed


class WithExtras(ByValue):
    """For runs that are told a row of the layout's table for each point."""

    def __init__(self, kernels: Kernels, maximize: bool, layout: Layout) -> None:
        super().__init__(kernels, maximize)
        self._layout, self._has_extras = layout, extra_of(layout.blocks) is not None

    def rank(self, evaluations: Evaluations) -> Ranked:
        ranked = super().rank(evaluations)
        ranked[0].extras = self._extras(evaluations.table)
        return ranked

    def _extras(self, table: Floats) -> Floats:
        layout = self._layout
        whole = table if table.shape[1] == layout.width else layout.stacked([table])
        return -whole[:, layout.extras] if self._maximize else whole[:, layout.extras]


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

    def rank(self, evaluations: Evaluations) -> Ranked:
        kernels, layout, told = self._kernels, self._layout, evaluations.table
        told = told if told.shape[1] == layout.width else layout.stacked([told])
        values = -told[:, 0] if self._maximize else told[:, 0].copy()
        constraints = layout.standard(told)
        violations, _ = kernels.violations(constraints, layout.inequalities)
        if layout.lengths is None:
            violations[:] = math.nan
        failed, are_finite = 0, kernels.are_finite(values) and kernels.are_finite(violations)
        if not are_finite and (has_nan := np.isnan(values) | np.isnan(violations)).any():
            violations = np.fmax(violations, evaluations.column("violations"))
            failed = int(np.count_nonzero(has_nan & ~np.array(evaluations.column("are_skipped"))))
        scores = kernels.feasible_first(values, violations, self._tolerance)
        index, lowest, _ = kernels.lowest(scores)
        has_finite = violations.item(index) <= self._tolerance
        if has_finite and not are_finite:
            has_finite = bool(np.isfinite(values[violations <= self._tolerance]).any())
        extras = self._extras(told) if self._has_extras else None
        outputs = Outputs(scores, values, constraints, violations, layout.inequalities, extras)
        return outputs, index, lowest, has_finite, failed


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
