"""The objective as an outside optimiser gets it: counted, recorded and held to the limits."""

import math
import os
import threading
from time import perf_counter
from typing import Any, NoReturn

import numpy as np

import hdeoo._evaluation as evaluation
import hdeoo._kernels as kernels
from hdeoo._driver.problem import benchmark_adapters
from hdeoo._driver.problem.integers import Rounding
from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.problem.request import Request
from hdeoo._driver.problem.setup import Setup
from hdeoo._driver.run.ranking import ranking_for
from hdeoo._driver.run.statistics import Statistics
from hdeoo._evaluation import screening
from hdeoo._evaluation.base import Evaluations, Evaluator
from hdeoo._evaluation.blocks import has_constraints
from hdeoo._guards import checks
from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats
from hdeoo._variables.calling import ByName
from hdeoo.problems import Problem
from hdeoo.study.running.first_hits import FirstHits

# An optimiser that still calls after so many refusals swallows them, and is left waiting for good.
_MOST_REFUSALS = 1000
_REMEMBERED_NUMBERS = 10**7
_ONE_PROCESS = "a study counts evaluations, so an optimiser must make them in its own process"


class RunIsOver(BaseException):
    """Not an Exception, so that an optimiser's own error handling lets it pass."""


class CountedObjective:
    """Called as `fun(x)`, for one point or for rows.

    The optimiser sees what our methods see: a value to minimise, over a box in which a log scale
    is its logarithm and a choice is its position.

    Attributes:
        x0: The problem's start point, or None.
        integrality: A flag for each variable. Those that are set get rounded.
        has_constraints: Whether `inequalities` and `equalities` give anything.
    """

    def __init__(self, request: Request, setup: Setup, limits: Limits, hits: FirstHits) -> None:
        starts = setup.transform.to_search(setup.x0) if setup.transform else setup.x0
        self.x0 = np.clip(starts[0], setup.lower, setup.upper) if len(starts) else None
        self.integrality = np.zeros(len(setup.lower), bool) | (
            False if setup.integers is None else setup.integers
        )
        self.has_constraints = has_constraints(setup.blocks)
        self.statistics, self.outside = Statistics(), 0
        self.failure: BaseException | None = None
        self.is_over = threading.Event()
        self.is_released = threading.Event()  # the optimiser has returned, or never will
        self._setup, self._limits, self._hits = setup, limits, hits
        self._layout, self._ranking = ranking_for(setup, kernels.get("cpp"), None)
        self._rounding = None
        if setup.integers is not None:
            self._rounding = Rounding(kernels.get("cpp"), setup.integers, setup.lower, setup.upper)
        self._request, self._backend = request, request.backend
        self._sign = -1.0 if setup.maximize else 1.0
        # Otherwise each point is looked up, or the clock is read after each.
        self._takes_whole_calls = self._layout is None and limits.max_time is None
        self._evaluator: Evaluator | None = None
        self._noise = np.random.default_rng(setup.seed)
        self._recent: dict[bytes, tuple[Floats, set[str]]] = {}
        self._lock, self._process, self._refusals = threading.Lock(), os.getpid(), 0
        self._deadline = perf_counter() + (limits.max_time or math.inf)

    def __call__(self, x: Any) -> Any:
        table = self._table(x, "f")
        return self._sign * (table.item(0, 0) if np.ndim(x) < 2 else table[:, 0])

    def inequalities(self, x: Any) -> Floats:
        """The values that must be <= 0."""
        return self._constraints(x, "g")

    def equalities(self, x: Any) -> Floats:
        """The values that must be 0."""
        return self._constraints(x, "h")

    def __deepcopy__(self, memo: object) -> "CountedObjective":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError(_ONE_PROCESS)

    def _constraints(self, x: Any, part: str) -> Floats:
        if self._layout is None:
            return np.empty((*np.shape(x)[:-1], 0))
        table = self._table(x, part)
        rows, split = self._layout.standard(table), self._layout.inequalities
        rows = rows[:, :split] if part == "g" else rows[:, split:]
        return rows[0] if np.ndim(x) < 2 else rows

    def _table(self, x: Any, part: str) -> Floats:
        """A row for each point: the objective's value, and then the constraints'."""
        if os.getpid() != self._process:
            raise RuntimeError(_ONE_PROCESS)
        points = np.array(checks.float_array("x", x), ndmin=2, order="C")
        dim = len(self._setup.lower)
        if points.ndim != 2 or points.shape[1] != dim or not len(points):
            raise ValueError(f"fun takes shape ({dim},) or (n, {dim}), not {np.shape(x)}")
        with self._lock:
            if self._takes_whole_calls and (len(points) == 1 or self._is_inside(points)):
                if len(values := self._judged(points)) == len(points):
                    return values[:, None]
                rows = []
            else:
                rows = [row for point in points if (row := self._row(point, part)) is not None]
        if len(rows) < len(points):
            self._refuse()
        return self._layout.stacked(rows) if self._layout else np.array(rows)

    def _refuse(self) -> NoReturn:
        self._refusals += 1
        if self._refusals > _MOST_REFUSALS:
            self.is_released.set()
            threading.Event().wait()
        raise RunIsOver("the run has reached its limit")

    def _row(self, point: Floats, part: str) -> Floats | None:
        """The objective and the constraints at one point count once, though asked for apart."""
        key = point.tobytes() if self._layout else b""
        if key in self._recent and part not in self._recent[key][1]:
            row, parts = self._recent[key]
            parts.add(part)
            return row
        if not len(row := self._judged(point[None])):
            return None
        if self._layout:
            self._recent[key] = row, {part}
            if len(self._recent) * (len(point) + row.size + 100) > _REMEMBERED_NUMBERS:
                del self._recent[next(iter(self._recent))]
        return row

    def _is_inside(self, points: Floats) -> bool:
        return bool(((self._setup.lower <= points) & (points <= self._setup.upper)).all())

    def _judged(self, points: Floats) -> Floats:
        """The outputs of as many points as the limits allow. All are inside the box, or none."""
        if self.is_over.is_set():
            return np.empty(0)
        try:
            return self._evaluate(points)
        except BaseException as error:  # kept here, since the optimiser might swallow it
            self.failure = error
            self.is_over.set()
            return np.empty(0)

    def _evaluate(self, points: Floats) -> Floats:
        statistics, points = self.statistics, self._rounded(points)
        self._evaluator = self._evaluator or self._new_evaluator()
        as_given = self._in_users_units(points)
        batch = kernels.get(self._backend).given_points(as_given)
        stop = int(min(len(points), self._limits.max_evals - statistics.nfev))
        evaluations = self._evaluations(self._evaluator, batch, stop)
        values, earlier, is_inside = evaluations.table, statistics.nfev, self._is_inside(points)
        ranked = self._ranking.rank(evaluations)
        if statistics.record(values, ranked, batch.point if is_inside else None):
            self._hits.note(earlier, ranked[0], statistics.fun)
        self.outside += 0 if is_inside else len(values)
        statistics.end_batch()
        if self._has_reached_a_limit():
            self.is_over.set()
        return values

    def _evaluations(self, evaluator: Evaluator, batch: Batch, stop: int) -> Evaluations:
        """Evaluates as a run does: with `keep_feasible`, and with a built-in problem's noise."""
        blocks, fun = self._setup.blocks, self._request.fun
        if screening.is_needed(blocks):
            chosen, vectorized = kernels.get(self._backend), self._request.vectorized
            screen = screening.Screen(blocks, batch, range(stop), vectorized, chosen)
            evaluations = Evaluations(np.empty(0))
            if screen.passed.size:
                evaluations = evaluator.evaluate(screen.passed, 0, screen.passed.size, math.inf)
            evaluations = screen.completed(range(stop), evaluations)
        else:
            evaluations = evaluator.evaluate(batch, 0, stop, math.inf)
        evaluations = self._layout.conformed(evaluations) if self._layout else evaluations
        if evaluations.error is not None:
            raise evaluations.error
        if isinstance(fun, Problem) and fun._is_noisy:
            table = evaluations.table
            (table if table.ndim == 1 else table[:, 0])[:] += self._noise.random(len(table))
        return evaluations

    def _in_users_units(self, points: Floats) -> Floats:
        """A choice or a log scale has no value outside its bounds, so there it gets the nearest."""
        setup = self._setup
        if setup.transform is None:
            return points
        columns, inside = setup.transform.columns, points.copy()
        nearest = np.fmin(np.fmax(points, setup.lower), setup.upper)
        inside[:, columns] = nearest[:, columns]
        return setup.transform.to_user(inside)

    def _rounded(self, points: Floats) -> Floats:
        """A variable within its bounds stays there, and one outside is not brought in."""
        if self._rounding is None:
            return points
        is_inside = (self._setup.lower <= points) & (points <= self._setup.upper)
        nearest = np.where(self.integrality, np.rint(points), points)
        return np.where(is_inside, self._rounding.points(points), nearest)

    def _has_reached_a_limit(self) -> bool:
        limits, best = self._limits, self.statistics.best
        is_feasible = best is not None and best.violation <= self._setup.tolerance
        target, sign = limits.target, self._sign
        if is_feasible and target is not None and sign * self.statistics.fun <= sign * target:
            return True
        return self.statistics.nfev >= limits.max_evals or perf_counter() >= self._deadline

    def _new_evaluator(self) -> Evaluator:
        """On the optimiser's thread, where a compiled objective's exceptions will surface."""
        fun, vectorized = self._request.fun, self._request.vectorized
        variables = self._setup.variables
        fun = ByName(fun, variables) if variables.as_dict else benchmark_adapters.taking_floats(fun)
        dim, blocks = len(self._setup.lower), self._setup.blocks
        return evaluation.for_batches(
            evaluation.Calling(fun, (), vectorized, 1, self._backend, dim, blocks)
        )

    def close(self) -> None:
        self.is_over.set()
        if self._evaluator:
            self._evaluator.close()
