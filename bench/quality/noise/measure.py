"""The true value at the point that each solver returns, under noise.

A cell is the geometric mean over the functions of `noisy_problems.py` and the seeds.
"""

import argparse
import math
import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from tabulate import tabulate

import hdeoo
from quality.common.practical_problems import Floats
from quality.common.result_cache import cached
from quality.noise.noisy_problems import SHAPES, NoisyProblem

# The noise, the variables, and the evaluations for each.
CELLS = [
    *(("added", dim, effort) for dim in (5, 20, 100) for effort in (200, 2000)),
    *(("relative", dim, effort) for dim in (5, 20) for effort in (200, 2000)),
    *(("added", dim, 500) for dim in (20, 200)),
]
_FLOOR = 1e-10  # or one function that converges far would decide a cell


def auto(problem: NoisyProblem, budget: int, seed: int, **keywords: bool) -> Floats:
    return hdeoo.minimize(
        problem,
        problem.bounds,
        method="auto",
        max_evals=budget,
        seed=seed,
        vectorized=True,
        **keywords,  # type: ignore[arg-type]
    ).x


def pycma(problem: NoisyProblem, budget: int, seed: int) -> Floats:
    """With a population of a 200th of the budget and no stop. It returns its mean."""
    import cma

    size = max(4 + int(3 * math.log(problem.dim)), budget // 200)
    options = {"popsize": size, "seed": seed, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.zeros(problem.dim), 1.0, options)
    for _ in range(budget // size):
        points = strategy.ask()
        strategy.tell(points, problem(np.array(points)).tolist())
    return np.asarray(np.clip(strategy.mean, *problem.bounds.T))


def spsa(problem: NoisyProblem, budget: int, seed: int) -> Floats:
    """With Spall's gains. The first step is 0.5 long, by the mean of ten trial differences."""
    rng, x, steps = np.random.default_rng(seed), np.zeros(problem.dim), budget // 2 - 10

    def slopes(width: float) -> Floats:
        signs = np.sign(rng.random(len(x)) - 0.5)
        ahead, behind = problem(np.clip([x + width * signs, x - width * signs], -5, 5))
        return np.asarray(signs * (ahead - behind) / (2 * width))

    first = np.mean([abs(slopes(0.3)[0]) for _ in range(10)])
    gain = 0.5 / math.sqrt(len(x)) / first * (1 + steps / 10) ** 0.602
    for k in range(1, steps + 1):
        x = np.clip(x - gain / (k + steps / 10) ** 0.602 * slopes(0.3 / k**0.101), -5, 5)
    return x


SOLVERS: dict[str, Callable[[NoisyProblem, int, int], Floats]] = {
    "noisy=True": partial(auto, noisy=True),
    "auto": auto,
    "pycma": pycma,
    "SPSA": spsa,
}


def true_value(solver: str, noise: str, dim: int, effort: int, shape: str, seed: int) -> float:
    problem = NoisyProblem(shape, noise, dim, seed)
    return max(float(problem.truth(SOLVERS[solver](problem, effort * dim, seed)[None])[0]), _FLOOR)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--seeds", type=int, default=3, help="a third as many from 100 variables")
    parser.add_argument("--each", action="store_true", help="also show each function")
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/noise.jsonl"))
    arguments = parser.parse_args()
    rows = []
    for cell in CELLS:
        seeds = range(1, 1 + (arguments.seeds if cell[1] < 100 else -(-arguments.seeds // 3)))
        means = [
            [
                statistics.geometric_mean(
                    cached(arguments.results, [*key], partial(true_value, *key))
                    for key in ((solver, *cell, shape, seed) for seed in seeds)
                )
                for solver in arguments.solvers
            ]
            for shape in SHAPES
        ]
        rows.append([*cell, "all", *map(statistics.geometric_mean, zip(*means, strict=True))])
        if arguments.each:
            rows += [["", "", "", shape, *row] for shape, row in zip(SHAPES, means, strict=True)]
    header = ["Noise", "D", "Evaluations / D", "Function", *arguments.solvers]
    print(tabulate(rows, header, "github", floatfmt=".2g"))


if __name__ == "__main__":
    main()
