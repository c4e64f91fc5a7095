"""How the DE methods change a population: by score, and under equalities with an epsilon level.

Points that meet an equality lie in a band too thin to search. So violations up to a level count as
none (Takahama and Sakai, 2006), and that level shrinks from the first population's violations to
the user's tolerance.
"""

import math

import numpy as np

from hdeoo._kernels.interface import Batch, Kernels, Population
from hdeoo._types import Flags, Floats, Indices, Tree
from hdeoo.methods.outputs import Outputs

_FIRST_QUANTILE = 0.2  # of the first population's violations
_SHARE_OF_BUDGET = 0.75  # the rest is spent at the user's tolerance
_LONGEST_PER_VARIABLE = 10_000  # evaluations; a larger budget may be only a cap
_POWER = 8  # brings the level to a millionth with a sixth of its span to spare


def _values_and_violations(outputs: Outputs) -> Floats:
    return np.array([outputs.values, outputs.violations])


class Selection:
    """Follows each member's value and violation, to score it again whenever the level falls."""

    _population: Population

    def __init__(self, kernels: Kernels, tolerance: float | None, budget: float, dim: int) -> None:
        """`tolerance` is None without constraints."""
        self._kernels, self._has_constraints = kernels, tolerance is not None
        self.level = self._tolerance = tolerance or 0.0
        self._span = min(_SHARE_OF_BUDGET * budget, _LONGEST_PER_VARIABLE * dim)
        self._first = math.nan  # not known until a violation is finite
        self._spent = 0 if self._has_constraints else math.inf
        self._members = np.empty((2, 0))

    @property
    def is_shrinking(self) -> bool:
        return self._spent < self._span

    def scores(self, outputs: Outputs) -> Floats:
        """At the present level."""
        if self.level == self._tolerance or outputs.violations is None:
            return outputs.scores
        return self._kernels.feasible_first(outputs.values, outputs.violations, self.level)

    def new_population(self, batch: Batch, outputs: Outputs) -> Population:
        """The one that this selection changes from now on."""
        self._population = self._kernels.population(batch, self.scores(outputs))
        if self.is_shrinking:
            self._members = _values_and_violations(outputs)
            self._shrink(outputs)
        return self._population

    def select(self, batch: Batch, outputs: Outputs, ties_win: bool = True) -> Flags:
        if self._spent >= self._span:
            return self._population.select(batch, outputs.scores, ties_win)
        scores = self.scores(outputs)
        won = self._population.select(batch, scores, ties_win)
        best_first = np.argsort(scores, kind="stable")
        members, places = np.unique(batch.targets()[best_first], return_index=True)
        replaced = won[members]
        winners = outputs.take(best_first[places[replaced]])
        self._members[:, members[replaced]] = _values_and_violations(winners)
        self._shrink(outputs)
        return won

    def merge(self, batch: Batch, outputs: Outputs) -> None:
        if self._spent >= self._span:
            return self._population.merge(batch, outputs.scores)
        before, scores = self._population.scores(), self.scores(outputs)
        self._population.merge(batch, scores)
        kept = np.argsort(np.concatenate([before, scores]), kind="stable")[: len(before)]
        self._members = np.hstack([self._members, _values_and_violations(outputs)])[:, kept]
        self._shrink(outputs)

    def replace(self, batch: Batch, outputs: Outputs, rows: Indices, members: Indices) -> None:
        self._population.replace(batch, self.scores(outputs), rows, members)
        if self.is_shrinking:
            self._members[:, members] = _values_and_violations(outputs)[:, rows]
            self._shrink(outputs)

    def doubled(self) -> Population:
        """Goes on with a population that has each member twice, as room for more."""
        kernels, old = self._kernels, self._population
        points = kernels.given_points(old.points())
        twice = kernels.joined(points, points)
        self._population = kernels.population(twice, np.tile(old.scores(), 2))
        self._members = np.tile(self._members, 2)
        return self._population

    def keep_best(self, count: int) -> None:
        if self.is_shrinking:
            kept = np.argsort(self._population.scores(), kind="stable")[:count]
            self._members = self._members[:, kept]
        self._population.keep_best(count)

    def _shrink(self, outputs: Outputs) -> None:
        values, violations = self._members
        self._spent += len(outputs.scores)
        if math.isnan(self._first):
            # Only a call with a value is sure to have shown whether there are equalities.
            finite = np.sort(violations[np.isfinite(violations)])
            if len(finite) == 0 or np.isnan(values).all():
                return
            assert outputs.constraints is not None
            self._first = float(finite[int(_FIRST_QUANTILE * len(finite))])
            has_equalities = outputs.constraints.shape[1] > outputs.inequalities
            if not has_equalities or self._first <= self._tolerance:
                self._spent = math.inf
        self.level = self._tolerance
        if self.is_shrinking:
            self.level = max(self.level, self._first * (1 - self._spent / self._span) ** _POWER)
        self._population.rescore(self._kernels.feasible_first(values, violations, self.level))

    def state(self) -> Tree:
        """To be joined to the method's own, which has nothing added if there are no constraints."""
        if not self._has_constraints:
            return {}
        numbers = [self._first, self._spent, self.level]
        return {"epsilon": {"numbers": numbers, "members": self._members.copy()}}

    def restore(self, state: Tree, population: Population | None = None) -> None:
        if population is not None:
            self._population = population
        if self._has_constraints:
            self._first, self._spent, self.level = state["epsilon"]["numbers"]
            self._members = state["epsilon"]["members"].copy()
