"""One run as reports count it: its error, its goal, and how long it took to get there.

In here lower is better, so the values of a maximised problem are negated.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdeoo._driver.problem.request import DEFAULT_TOLERANCE
from hdeoo._types import Floats
from hdeoo.study.record import Record

DEFAULT_PRECISION = 1e-8  # as in COCO and the CEC competitions


@dataclass(frozen=True)
class Scored:
    record: Record
    shows_error: bool  # or else its value
    precision: float | None

    @property
    def sign(self) -> int:
        return -1 if self.record.maximize else 1

    @cached_property
    def optimum(self) -> float | None:
        known = self.record.optimum
        return self.sign * known if self.shows_error and known is not None else None

    @cached_property
    def target(self) -> float | None:
        """The value at which the plan let the run stop."""
        settings, optimum = self.record.settings, self.record.optimum
        if "target_error" in settings and optimum is not None:
            return float(self.sign * optimum + settings["target_error"])
        return None if settings["target"] is None else float(self.sign * settings["target"])

    @cached_property
    def _goal_error(self) -> float | None:
        if self.optimum is None or (self.precision is None and self.target is not None):
            return None
        return self.precision or DEFAULT_PRECISION

    @property
    def goal(self) -> float | None:
        """The value that counts as a success. No run is asked for more than its target."""
        goals = [] if self.target is None else [self.target]
        if self._goal_error is not None and self.optimum is not None:
            goals.append(self.optimum + self._goal_error)
        return max(goals, default=None)

    @property
    def excess(self) -> float:
        """The violation of an infeasible run, else 0."""
        tolerance = self.record.settings["problem"].get("constraint_tolerance", DEFAULT_TOLERANCE)
        return 0.0 if self.record.violation <= tolerance else self.record.violation

    @property
    def final(self) -> float:
        return math.inf if self.excess > 0 else self.sign * self.record.fun - (self.optimum or 0.0)

    @cached_property
    def _hits(self) -> Floats:
        hits = self.record.history if self.record.hits is None else self.record.hits
        return hits * [1, self.sign]

    def evaluations_to(self, error: float | None = None) -> float:
        """Returns the run's evaluations to that error, or else to its goal. A miss is infinite."""
        evaluations, values = self._hits.T
        is_there = np.zeros(len(values), bool)
        if error is None:
            error = self._goal_error
            if self.target is not None:
                is_there |= values <= self.target
        if error is not None and self.optimum is not None:
            is_there |= values - self.optimum <= error
        return float(evaluations[is_there.argmax()]) if is_there.any() else math.inf

    @cached_property
    def is_success(self) -> bool:
        return self.evaluations_to() < math.inf

    @property
    def curve(self) -> Floats:
        """Rows of (evaluations, best feasible value or error), from both of its records."""
        history, hits = self.record.history * [1, self.sign], self._hits
        feasible = history[history[:, 0] >= (hits[0, 0] if len(hits) else math.inf)]
        rows = np.concatenate([hits, feasible, [(self.record.nfev, math.inf)]])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return np.column_stack([rows[:, 0], np.fmin.accumulate(rows[:, 1]) - (self.optimum or 0.0)])
