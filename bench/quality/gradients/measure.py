"""`auto` with `jac`, beside SciPy's `basinhopping` and L-BFGS-B. Every call counts."""

import argparse
import contextlib
import math
import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize
from tabulate import tabulate

import hdeoo
from quality.common.practical_problems import Floats
from quality.common.result_cache import cached

Objective = Callable[[Floats], tuple[float, Floats]]
# Atoms: the lowest energy in the Cambridge Cluster Database, and the most calls.
CLUSTERS = {38: (-173.928427, 500_000), 55: (-279.248470, 100_000)}


class _Ended(Exception):
    pass


def energy(x: Floats) -> tuple[float, Floats]:
    atoms = x.reshape(-1, 3)
    products = atoms @ atoms.T
    squares = products.diagonal() + products.diagonal()[:, None] - 2 * products
    np.fill_diagonal(squares, np.inf)
    with np.errstate(all="ignore"):
        inverse = 1 / squares
        sixth = inverse * inverse * inverse
        pulls = 24 * sixth * (1 - 2 * sixth) * inverse
        gradient = pulls.sum(axis=1)[:, None] * atoms - pulls @ atoms
        return float(2 * np.sum(sixth * (sixth - 1))), gradient.ravel()


def convex(n: int) -> Objective:
    """A chain of springs with uneven, stiffening anchors. Its least value is 0."""
    rng = np.random.default_rng(0)
    centre, weights = rng.uniform(-2, 2, n), 10 ** rng.uniform(-1, 1, n)

    def objective(x: Floats) -> tuple[float, Floats]:
        z = x - centre
        stretch = np.diff(z)
        gradient = weights * (2 * z + 0.4 * z * z * z) - 20 * np.diff(np.pad(stretch, 1))
        return float(weights @ (z * z * (1 + 0.1 * z * z)) + 10 * stretch @ stretch), gradient

    return objective


def calls_of_scipy(
    solve: Callable[[Objective], object], fun: Objective, target: float, most: int
) -> float:
    values: list[float] = []

    def counted(x: Floats) -> tuple[float, Floats]:
        value, gradient = fun(x)
        values.append(value)
        if value <= target or len(values) == most:
            raise _Ended
        return value, gradient

    with contextlib.suppress(_Ended):
        solve(counted)
    return len(values) if values[-1] <= target else math.inf


def cluster(solver: str, atoms: int, seed: int) -> float:
    (record, most), half = CLUSTERS[atoms], 0.75 * atoms ** (1 / 3)
    target = record + 1e-4
    x0 = np.random.default_rng(seed).uniform(-half, half, 3 * atoms)
    if solver == "auto":
        result = hdeoo.minimize(energy, x0=x0, jac=True, max_evals=most, target=target, seed=seed)
        return result.nfev if result.fun <= target else math.inf

    def hop(fun: Objective) -> object:
        local = {"method": "L-BFGS-B", "jac": True}
        return optimize.basinhopping(fun, x0, 10**6, 0.8, 0.4, local, seed=seed)  # type: ignore[arg-type]

    return calls_of_scipy(hop, energy, target, most)


def descent(solver: str, n: int) -> float:
    objective, x0 = convex(n), np.zeros(n)
    target = 1e-10 * objective(x0)[0]
    if solver == "auto":
        result = hdeoo.minimize(objective, x0=x0, jac=True, max_evals=2000, target=target, seed=1)
        return result.nfev if result.fun <= target else math.inf

    def descend(fun: Objective) -> object:
        return optimize.minimize(fun, x0, jac=True, method="L-BFGS-B", tol=0)

    return calls_of_scipy(descend, objective, target, 2000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=["auto", "SciPy"], choices=["auto", "SciPy"])
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/gradients.jsonl"))
    arguments = parser.parse_args()
    rows = []
    for solver in arguments.only:
        row, kept = [solver], partial(cached, arguments.results)
        for atoms in CLUSTERS:
            keys = [(solver, atoms, seed) for seed in range(1, 6)]
            calls = sorted(kept([*key], partial(cluster, *key)) for key in keys)
            row.append(f"{statistics.median(calls):,} ({calls[0]:,} to {calls[-1]:,})")
        rows.append([*row, f"{kept([solver], partial(descent, solver, 10**6)):,}"])
    print(tabulate(rows, ["Calls", *(f"{atoms} atoms" for atoms in CLUSTERS), "Convex"], "github"))


if __name__ == "__main__":
    main()
