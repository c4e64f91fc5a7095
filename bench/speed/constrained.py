"""What an evaluation costs in `auto` and in SciPy's SLSQP, on small problems with constraints.

Both get the same plain functions of one point, and take their own differences. An evaluation is
one point, with its objective and its constraints.
"""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

import hdeoo
from hdeoo._types import Floats
from timing import Job, interleaved, show

_EVALUATIONS = 500  # for each variable
_TOLERANCE = 1e-6


class Problem(NamedTuple):
    objective: Callable[[Floats], Any]
    bounds: Sequence[tuple[float, float]]
    constraints: dict[str, Callable[[Floats], Any]]  # "ineq" is to be >= 0, and "eq" 0

    @property
    def budget(self) -> int:
        return _EVALUATIONS * len(self.bounds)

    @property
    def dicts(self) -> Any:
        return [{"type": kind, "fun": fun} for kind, fun in self.constraints.items()]

    def value_if_feasible(self, x: Floats) -> float:
        for kind, fun in self.constraints.items():
            if not np.max(np.abs(fun(x)) if kind == "eq" else -fun(x)) <= _TOLERANCE:
                return math.inf
        return float(self.objective(x))


def _g01_room(x: Floats) -> Floats:
    a, b, c = x[:3], x[[1, 2, 0]], x[9:12]
    return np.concatenate(
        [10 - 2 * a - 2 * b - c - x[[10, 11, 9]], 8 * a - c, 2 * x[3:9:2] + x[4:9:2] - c]
    )


def _g07(x: Floats) -> Any:
    weights, centre = [1, 4, 1, 2, 5, 7, 2, 1], [10, 5, 3, 1, 0, 11, 10, 7]
    first = x[0] ** 2 + x[1] ** 2 + x[0] * x[1] - 14 * x[0] - 16 * x[1]
    return first + (x[2:] - centre) ** 2 @ weights + 45


def _g07_room(x: Floats) -> Floats:
    a, b, c, d, e, f, g, h, i, j = x
    return np.array(
        [
            105 - 4 * a - 5 * b + 3 * g - 9 * h,
            -10 * a + 8 * b + 17 * g - 2 * h,
            12 + 8 * a - 2 * b - 5 * i + 2 * j,
            120 - 3 * (a - 2) ** 2 - 4 * (b - 3) ** 2 - 2 * c**2 + 7 * d,
            40 - 5 * a**2 - 8 * b - (c - 6) ** 2 + 2 * d,
            -(a**2) - 2 * (b - 2) ** 2 + 2 * a * b - 14 * e + 6 * f,
            30 - 0.5 * (a - 8) ** 2 - 2 * (b - 4) ** 2 - 3 * e**2 + f,
            3 * a - 6 * b - 12 * (i - 8) ** 2 + 7 * j,
        ]
    )


def _g13_misses(x: Floats) -> Floats:
    return np.array([x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1])


_PAIRS = np.triu_indices(6, 1)


def _circles_room(v: Floats) -> Floats:
    """Six circles in the unit square, each with a radius of its own."""
    x, y, r = v.reshape(3, -1)
    i, j = _PAIRS
    gaps = np.hypot(x[i] - x[j], y[i] - y[j]) - r[i] - r[j]
    return np.concatenate([gaps, x - r, y - r, 1 - x - r, 1 - y - r])


PROBLEMS = {
    "Hock-Schittkowski 71": Problem(
        lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
        [(1, 5)] * 4,
        {"ineq": lambda x: x[0] * x[1] * x[2] * x[3] - 25, "eq": lambda x: x @ x - 40},
    ),
    "CEC'2006 g13": Problem(
        lambda x: math.exp(x.prod()), [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, {"eq": _g13_misses}
    ),
    "CEC'2006 g07": Problem(_g07, [(-10, 10)] * 10, {"ineq": _g07_room}),
    "CEC'2006 g01": Problem(
        lambda x: 5 * (x[:4].sum() - x[:4] @ x[:4]) - x[4:].sum(),
        [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)],
        {"ineq": _g01_room},
    ),
    "Six circles": Problem(
        lambda v: -v[12:].sum(), [(0, 1)] * 12 + [(0, 0.5)] * 6, {"ineq": _circles_room}
    ),
}


def _auto(problem: Problem, reached: dict[str, float]) -> Job:
    def job() -> float:
        result = hdeoo.minimize(
            problem.objective,
            problem.bounds,
            method="auto",
            constraints=problem.dicts,
            max_evals=problem.budget,
            seed=1,
        )
        reached["auto"] = problem.value_if_feasible(result.x)
        return result.nfev

    return job


def _slsqp(problem: Problem, reached: dict[str, float]) -> Job:
    """From random points, until it has used the budget."""

    def job() -> float:
        rng, evaluations, values = np.random.default_rng(1), 0, []
        while evaluations < problem.budget:
            result = scipy.optimize.minimize(
                problem.objective,
                rng.uniform(*np.transpose(problem.bounds)),
                method="SLSQP",
                bounds=problem.bounds,
                constraints=problem.dicts,
            )
            evaluations += result.nfev
            values.append(problem.value_if_feasible(result.x))
        reached["SLSQP"] = min(values)
        return evaluations

    return job


def against_slsqp(rounds: int) -> None:
    rows, ratios = [], []
    for name, problem in PROBLEMS.items():
        reached: dict[str, float] = {}
        jobs = {"auto": _auto(problem, reached), "SLSQP": _slsqp(problem, reached)}
        ours, theirs = interleaved(jobs, rounds).values()
        ratios.append(ours / theirs)
        values = [f"{value:.7g}" for value in reached.values()]
        rows.append([name, len(problem.bounds), ours, theirs, ratios[-1], *values])
    show(
        f"Under constraints, for each of {_EVALUATIONS} D evaluations",
        ["Problem", "D", "auto (µs)", "SLSQP (µs)", "Ratio", "auto's value", "SLSQP's value"],
        [*rows, ["Geometric mean", None, None, None, statistics.geometric_mean(ratios)]],
    )
