"""`auto` against three specialists on the practical problems, with 1000 evaluations a variable.

Every optimiser is judged by the true value of the point that looked best to it.
"""

import argparse
import statistics
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits

import hdeoo
from ledger_file import remembered
from practical_problems import PROBLEMS, Floats, Practical


class Spent(Exception):
    """The budget is used up."""


class Meter:
    """Counts evaluations and keeps the best point."""

    def __init__(self, problem: Practical) -> None:
        self.problem, self.width = problem, problem.upper - problem.lower
        self.left = self.budget = 1000 * len(problem.lower)
        self.best, self.best_x = np.inf, problem.lower

    def __call__(self, x: Floats) -> Floats:
        if self.left <= 0:
            raise Spent
        values = self.problem.shown(x)
        if (counted := values[: self.left]).min() < self.best:
            self.best, self.best_x = counted.min(), x[counted.argmin()].copy()
        self.left -= len(x)
        return values

    def in_unit_cube(self, shares: Floats) -> Floats:
        """The specialists work best in the unit cube, so they are given it."""
        return self(self.problem.lower + np.atleast_2d(shares) * self.width)


def auto(meter: Meter, seed: int) -> None:
    bounds = np.column_stack([meter.problem.lower, meter.problem.upper])
    hdeoo.minimize(meter, bounds, method="auto", max_evals=meter.budget, seed=seed, vectorized=True)


def lbfgsb(meter: Meter, seed: int) -> None:
    from scipy.optimize import minimize

    def value_and_gradient(u: Floats) -> tuple[float, Floats]:
        """SciPy's own forward differences, but in batches."""
        steps, values = np.where(u + 1e-8 <= 1, 1e-8, -1e-8), [meter.in_unit_cube(u)]
        for columns in np.array_split(np.arange(len(u)), 1 + len(u) // 32):
            points = np.tile(u, (len(columns), 1))
            points[np.arange(len(columns)), columns] += steps[columns]
            values.append(meter.in_unit_cube(points))
        return float(values[0][0]), (np.concatenate(values[1:]) - values[0]) / steps

    rng, dim = np.random.default_rng(seed), len(meter.width)
    start = np.full(dim, 0.5)
    while True:
        minimize(value_and_gradient, start, jac=True, bounds=[(0, 1)] * dim, method="L-BFGS-B")
        start = rng.random(dim)


def into_unit_cube(free: Floats, margin: float = 0.05) -> Floats:
    """pycma's default handling of bounds, for a whole batch. Its own takes most of its time."""
    turns = (free + margin) / (1 + 2 * margin)
    nearest = np.rint(turns)
    depth = np.abs(turns - nearest) * (1 + 2 * margin)
    depth = np.where(depth < 2 * margin, depth**2 / (4 * margin), depth - margin)
    return np.where(nearest.astype(int) & 1, 1 - depth, depth)


def diagonal_cma(meter: Meter, seed: int) -> None:
    import cma

    # Its cap on step sizes, a default where there are bounds, sets off thousands of these.
    warnings.filterwarnings("ignore", "elements of z2")
    options = {"CMA_diagonal": True, "maxstd": 1 / 3, "verbose": -9}
    for restart in range(1000):
        factor = {"popsize_factor": 2**restart, "seed": 1000 * seed + restart}
        strategy = cma.CMAEvolutionStrategy(np.full(len(meter.width), 0.5), 0.25, options | factor)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, meter.in_unit_cube(into_unit_cube(np.array(points))).tolist())


def shade(meter: Meter, seed: int) -> None:
    import genoxide

    genome = genoxide.Real((0.0, 1.0), length=len(meter.width))
    algorithm = genoxide.De(genome, objective="minimize", seed=seed)
    algorithm.run(meter.in_unit_cube, batch=True, evaluations=meter.budget)


OPTIMISERS: dict[str, Callable[[Meter, int], None]] = {
    "auto": auto,
    "L-BFGS-B": lbfgsb,
    "diagonal CMA-ES": diagonal_cma,
    "SHADE": shade,
}


def final_value(name: str, optimiser: str, seed: int) -> float:
    meter = Meter(PROBLEMS[name](np.random.default_rng(0)))
    with suppress(Spent), threadpool_limits(1):
        OPTIMISERS[optimiser](meter, seed)
    return float(meter.problem.true_value(meter.best_x[None])[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="for problems of up to 200 variables")
    parser.add_argument("--only", nargs="+", default=list(OPTIMISERS), choices=OPTIMISERS)
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/practical.jsonl"))
    arguments = parser.parse_args()
    rows = []
    for name, make in PROBLEMS.items():
        problem = make(np.random.default_rng(0))
        seeds = range(1, 1 + (arguments.seeds if len(problem.lower) <= 200 else 1))
        medians = [
            statistics.median(
                remembered(arguments.results, [name, who, s], partial(final_value, name, who, s))
                for s in seeds
            )
            for who in arguments.only
        ]
        rows.append([name, problem.kind, len(problem.lower), *medians])
    print(tabulate(rows, ["Problem", "Kind", "D", *arguments.only], "github", floatfmt=".7g"))


if __name__ == "__main__":
    main()
