"""The epsilon level (Takahama and Sakai, 2006), with which the DE methods meet equalities.

Points that meet an equality lie in a band too thin to search. So violations up to a level count as
none, and that level shrinks from the first population's violations to the user's tolerance.
"""

import math
from typing import TYPE_CHECKING, Protocol

import numpy as np

from hdeoo._types import Flags, Floats, Tree
from hdeoo.kernels.interface import Batch, Population

if TYPE_CHECKING:
    from hdeoo.methods.base import Space

_FIRST_QUANTILE = 0.2  # of the first population's violations
_SHARE_OF_BUDGET = 0.75  # the rest is spent at the user's tolerance
_LONGEST_PER_VARIABLE = 10_000  # evaluations; a larger budget may be only a cap
_POWER = 8  # brings the level to a millionth with a sixth of its span to spare


class Selection(Protocol):
    """Changes a population. Without constraints, that is the population itself."""

    def select(self, batch: Batch, scores: Floats, ties_win: bool = True, /) -> Flags: ...
    def merge(self, batch: Batch, scores: Floats, /) -> None: ...
    def keep_best(self, count: int, /) -> None: ...


class EpsilonLevel:
    """Follows each member's value and violation, to score it again whenever the level falls."""

    _population: Population

    def __init__(self, space: "Space") -> None:
        self._kernels, self._constraints = space.kernels, space.constraints
        self._span = min(_SHARE_OF_BUDGET * space.budget, _LONGEST_PER_VARIABLE * space.dim)
        self._first = math.nan  # not known until a violation is finite
        self._spent = 0 if space.constraints else math.inf
        self._members = np.empty((2, 0))

    @property
    def is_shrinking(self) -> bool:
        return self._spent < self._span

    def selection(self, population: Population) -> Selection:
        """For a population that was just made of the last batch."""
        if not self.is_shrinking:
            return population
        self._population, self._members = population, self._latest()
        self._shrink()
        return self

    def select(self, batch: Batch, scores: Floats, ties_win: bool = True) -> Flags:
        won = self._population.select(batch, scores, ties_win)
        if self.is_shrinking:
            best_first = np.argsort(scores, kind="stable")
            members, places = np.unique(batch.targets()[best_first], return_index=True)
            replaced = won[members]
            self._members[:, members[replaced]] = self._latest()[:, best_first[places[replaced]]]
            self._shrink()
        return won

    def merge(self, batch: Batch, scores: Floats) -> None:
        before = self._population.scores()
        self._population.merge(batch, scores)
        if self.is_shrinking:
            kept = np.argsort(np.concatenate([before, scores]), kind="stable")[: len(before)]
            self._members = np.hstack([self._members, self._latest()])[:, kept]
            self._shrink()

    def keep_best(self, count: int) -> None:
        if self.is_shrinking:
            kept = np.argsort(self._population.scores(), kind="stable")[:count]
            self._members = self._members[:, kept]
        self._population.keep_best(count)

    def _latest(self) -> Floats:
        assert self._constraints
        return np.array([self._constraints.latest.f, self._constraints.latest.violation])

    def _shrink(self) -> None:
        constraints, (values, violations) = self._constraints, self._members
        assert constraints
        self._spent += len(constraints.latest.f)
        if math.isnan(self._first):
            finite = np.sort(violations[np.isfinite(violations)])
            if len(finite) == 0:
                return
            self._first = float(finite[int(_FIRST_QUANTILE * len(finite))])
            if constraints.latest.h.shape[1] == 0 or self._first <= constraints.tolerance:
                self._spent = math.inf
        level = constraints.tolerance
        if self.is_shrinking:
            level = max(level, self._first * (1 - self._spent / self._span) ** _POWER)
        constraints.level = level
        self._population.rescore(self._kernels.feasible_first(values, violations, level))

    def state(self) -> Tree:
        """To be joined to the method's own, which has nothing added if there are no constraints."""
        if not self._constraints:
            return {}
        numbers = [self._first, self._spent, self._constraints.level]
        return {"epsilon": {"numbers": numbers, "members": self._members.copy()}}

    def restore(self, state: Tree) -> None:
        if self._constraints:
            self._first, self._spent, self._constraints.level = state["epsilon"]["numbers"]
            self._members = state["epsilon"]["members"].copy()

    def restored_selection(self, population: Population) -> Selection:
        self._population = population
        return self if self.is_shrinking else population
