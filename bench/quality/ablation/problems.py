"""The problems of the ablation. Each takes a seed, runs `auto`, and returns an error or a value."""

import math
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import hdeoo
from quality.basins import measure as basins
from quality.common import constrained_problems, practical_problems
from quality.common.practical_problems import Floats
from quality.common.shares import coco_runs, share_missed
from quality.few_calls import known
from quality.fits import more_wild, sparse_fits
from quality.gradients import measure as gradients
from quality.integers import measure as integers
from quality.large_fits import measure as large_fits

Problem = Callable[[int], float]
SOLVED = 1e-8
_SMOOTH = [2, 8, 9, 10, 11, 14]  # of COCO's functions


def _axes_and_optimum(decades: int) -> tuple[Floats, Floats]:
    """In 60 variables. The axes are rotated, and their lengths span so many decades."""
    rng = np.random.default_rng(0)
    matrix = np.linalg.qr(rng.standard_normal((60, 60)))[0] * np.logspace(0, decades, 60)
    return matrix, rng.uniform(-3, 3, 60)


def _small(name: str, seed: int) -> float:
    """60 scaled residuals: the largest, their rounded sum of squares, or their sizes' sum."""
    matrix, optimum = _axes_and_optimum(2)

    def loss(x: Floats) -> Floats:
        if name == "separate kinks":
            return np.asarray(np.abs(x - optimum) @ np.logspace(0, 2, 60))
        residuals = (x - optimum) @ matrix
        if name == "minimax":
            return np.asarray(np.abs(residuals).max(axis=1))
        return np.array([float(f"{total:.4g}") for total in (residuals**2).sum(axis=1)])

    bounds = [(-5, 5)] * 60
    return hdeoo.minimize(
        loss, bounds, method="auto", max_evals=12e3, seed=seed, vectorized=True
    ).fun


def _noisy(seed: int) -> float:
    """A rotated ellipsoid in 60 variables under a noise of 1, judged without it."""
    matrix, optimum = _axes_and_optimum(1)
    noise = np.random.default_rng(seed)

    def exact(x: Floats) -> float:
        return float(np.sum(((x - optimum) @ matrix) ** 2))

    def measured(x: Floats) -> float:
        return exact(x) + noise.standard_normal()

    bounds = [(-5, 5)] * 60
    return exact(hdeoo.minimize(measured, bounds, method="auto", max_evals=12e3, seed=seed).x)


def _coco(seed: int) -> float:
    """The share of targets missed at D = 10; the seed is the instance."""
    return share_missed("bbob", _SMOOTH, 10, 100, seed)


def _few_calls(seed: int) -> float:
    """The geometric mean of the errors at D = 3."""
    runs: list[Any] = coco_runs("bbob", _SMOOTH, 3, 20, seed)
    return statistics.geometric_mean(max(run.fun - run.optimum, SOLVED) for run in runs)


def _practical(name: str, seed: int) -> float:
    problem = getattr(practical_problems, name)(np.random.default_rng(0))
    result = hdeoo.minimize(problem, method="auto", max_evals=5e4, seed=seed, vectorized=True)
    return float(problem.true_value(result.x[None])[0])


def _solved(fun: Any, box: Any, budget: float, seed: int, integrality: Any = None) -> float:
    stops: dict[str, Any] = {"max_evals": budget, "target": 0.1 * SOLVED}
    return hdeoo.minimize(fun, box, method="auto", integrality=integrality, seed=seed, **stops).fun


def _cec(number: int, seed: int) -> float:
    return _solved(hdeoo.problems.cec2013(number, instance=1), None, 2e5, seed)


def _cluster(seed: int) -> float:
    return basins.cluster(13, seed, 1e5) - basins.CLUSTERS[13][1]


def _constrained(
    fun: Any, box: Any, optimum: float, budget: int, seed: int, integrality: Any = None
) -> float:
    stops: dict[str, Any] = {"max_evals": budget, "target": optimum + 0.1 * SOLVED}
    result = hdeoo.minimize(
        fun, box, method="auto", constraints="returned", integrality=integrality, seed=seed, **stops
    )
    return max(result.fun - optimum, 0.0) if result.success else math.inf


def _rods(seed: int) -> float:
    problem, (optimum, _) = constrained_problems.rods(20), constrained_problems.rods_optimum(20)
    return _constrained(problem, problem.bounds, optimum, 2000, seed)


def _plants(seed: int) -> float:
    """Which of 30 plants run, and how hard, to meet a demand. The seed is also the instance."""
    n, rng = 30, np.random.default_rng(seed)
    costs = np.append(rng.uniform(20, 100, n), rng.uniform(1, 5, n))  # for running, and for a unit
    capacities, is_switch = rng.uniform(10, 40, n), np.repeat([1, 0], n)
    matrix = np.block([[-np.diag(capacities), np.eye(n)], [np.zeros(n), -np.ones(n)]])
    limits = np.append(np.zeros(n), -0.45 * capacities.sum())
    box = Bounds(np.zeros(2 * n), np.append(np.ones(n), capacities))
    exact = milp(
        costs, integrality=is_switch, bounds=box, constraints=LinearConstraint(matrix, ub=limits)
    )
    assert exact.fun is not None

    def model(x: Floats) -> tuple[float, Floats]:
        return float(costs @ x), matrix @ x - limits

    return _constrained(model, box, exact.fun, 4000, seed, is_switch)


def _more_wild(noise: float, sweeps: int, seed: int) -> float:
    """The share of the problems that are not solved in so many times n + 1 calls."""
    names = more_wild.problems()
    solved = [more_wild.outcomes("auto", name, noise, seed, [sweeps]) for name in names]
    return 1 - float(np.mean(solved))


def _large_fit(seed: int) -> float:
    return large_fits.fit("aquifer", 300, seed)[0]


def _sparse_fit(seed: int) -> float:
    residuals, x0 = sparse_fits.broyden(300)
    return hdeoo.fit(residuals, x0=x0, max_evals=1000, target=0.1 * SOLVED, seed=seed).fun


def _convex(seed: int) -> float:
    objective, x0 = gradients.convex(1000), np.zeros(1000)
    stops: dict[str, Any] = {"max_evals": 300, "target": 0.1 * SOLVED}
    return hdeoo.minimize(objective, x0=x0, jac=True, seed=seed, **stops).fun


def _cluster_with_gradient(seed: int) -> float:
    atoms = 55
    half, (record, _) = 0.75 * atoms ** (1 / 3), gradients.CLUSTERS[atoms]
    x0 = np.random.default_rng(seed).uniform(-half, half, 3 * atoms)
    stops: dict[str, Any] = {"max_evals": 15_000, "target": record + 1e-4}
    return hdeoo.minimize(gradients.energy, x0=x0, jac=True, seed=seed, **stops).fun - record


GENERAL: dict[str, Problem] = {
    "F2": partial(_cec, 2),
    "F13": partial(_cec, 13),
    **{name: partial(_practical, name) for name in ("steering", "stock_levels")},
    **{name: partial(_small, name) for name in ("minimax", "four digits", "separate kinks")},
    "Lennard-Jones": _cluster,
    "COCO": _coco,
    "stairs": partial(_solved, partial(integers.stairs, rounded=25), [(-10, 10)] * 50, 1e4),
    "integers": partial(
        _solved, integers.coupled, [(-10, 10)] * 200, 1.5e5, integrality=np.arange(200) < 100
    ),
    "noisy": _noisy,
}
# For each search, the problems that it is meant for.
SPECIAL: dict[str, dict[str, Problem]] = {
    "sqp": {"20 rods, 2000 calls": _rods},
    "integer_moves": {"30 plants, each with a switch and a level, 4000 calls": _plants},
    "interpolation": {"Moré-Wild with 1% noise, 5 (n + 1) calls": partial(_more_wild, 0.01, 5)},
    "gauss_newton": {"Broyden's 300 equations, 1000 calls": _sparse_fit},
    "subspace_gauss_newton": {"An aquifer of 1024 cells, 300 calls": _large_fit},
    "gradient_descent": {"A convex chain of 1000 with `jac`, 300 calls": _convex},
    "walk": {"55 atoms with `jac`, 15,000 calls": _cluster_with_gradient},
    "surrogate": {"Smooth COCO functions at D = 3, 60 calls": _few_calls},
    "trust_region": {"30 calls after a design of 60": known.error_after_a_design},
}
