"""Measures what 60 known evaluations are worth to a run of 30 calls.

The known points are those of an earlier run, or a Latin hypercube. A cell is the geometric mean
over the seeds of the error at the end. Each seed moves the problem's minimum.
"""

import argparse
from collections.abc import Callable
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy.optimize import rosen
from scipy.stats import qmc
from tabulate import tabulate

import hdeoo
from quality.common.practical_problems import Floats

KNOWN, CALLS, SOLVED = 60, 30, 1e-6
SOURCES = "run", "design"
_TIMES = np.linspace(0, 4, 20)


def _valley(z: Floats) -> float:
    """A rotated ellipsoid of condition 100, whose sides flatten."""
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((len(z), len(z))))[0]
    return float(np.sqrt(1 + np.logspace(0, 2, len(z)) @ (axes @ z) ** 2) - 1)


def _decays(z: Floats) -> float:
    """The misfit of a sum of two decays."""

    def curve(p: Floats) -> Any:
        return np.exp(p[:2]) @ np.exp(-np.outer([0.5, 3] * np.exp(p[2:]), _TIMES))

    return float(np.sum((curve(z) - curve(0 * z)) ** 2))


def _chain(z: Floats) -> float:
    """Springs that stiffen, between neighbours and to the ground."""
    return float(np.sum(np.cosh(np.diff(z)) - 1) + np.sum(np.exp(z) - 1 - z))


def _weight(z: Floats) -> float:
    return float(np.sum(np.exp(z / 2) - 1))


def _limits(z: Floats) -> Floats:
    """Two deflections. With `_weight`, both bind at 0."""
    return np.array([np.mean(half) - 1 for half in np.split(np.exp(-z), 2)])


# Each has its least value 0 at z = 0.
PROBLEMS: dict[str, tuple[int, Callable[[Floats], float], Any]] = {
    "Rosenbrock": (2, lambda z: rosen(z + 1), None),
    "Two decays": (4, _decays, None),
    "Beam, constrained": (6, _weight, _limits),
    "Valley": (10, _valley, None),
    "Chain": (20, _chain, None),
}


def error(name: str, source: str, use: str, seed: int) -> float:
    """`use` is "known", "best row" or "fresh". A run that ends infeasible has the error 100."""
    dim, function, limits = PROBLEMS[name]
    centre, seen = np.random.default_rng(seed).uniform(-1.2, 1.2, dim), list[Floats]()

    def fun(x: Floats) -> float:
        seen.append(x.copy())
        return function(x - centre)

    def solve(calls: int, **keywords: Any) -> float:
        keywords |= {"constraints": limits and (lambda x: limits(x - centre)), "seed": seed}
        result = hdeoo.minimize(fun, [(-2, 2)] * dim, method="auto", max_evals=calls, **keywords)
        return max(result.fun, SOLVED) if result.success else 100.0

    if use == "fresh":
        return solve(KNOWN + CALLS)
    if source == "run":
        solve(KNOWN)
    points = np.array(seen) if seen else 4 * qmc.LatinHypercube(dim, seed=seed).random(KNOWN) - 2
    values = np.array([function(x - centre) for x in points])
    g = np.array([limits(x - centre) if limits else [] for x in points])
    if use == "known":
        return solve(CALLS, known=(points, values, g))
    misses = np.maximum(g.max(axis=1, initial=0), 1e-6)
    return solve(CALLS, x0=points[np.lexsort((values, misses))[0]])


def error_after_a_design(seed: int, use: str = "known") -> float:
    return geometric_mean(error(name, "design", use, seed) for name in list(PROBLEMS)[::2])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds, rows = range(1, parser.parse_args().seeds + 1), []
    columns = [("", "fresh"), *((s, use) for s in SOURCES for use in ("known", "best row"))]
    for name, (dim, _, _) in PROBLEMS.items():
        cells = (geometric_mean(error(name, *column, s) for s in seeds) for column in columns)
        rows.append([name, dim, *cells])
    print(tabulate(rows, ["Problem", "D", *map(" ".join, columns)], "github", floatfmt=".2g"))


if __name__ == "__main__":
    main()
