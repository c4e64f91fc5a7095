"""`lshade` or `lsrtde` beside minionpy's at D = 30, with the published settings."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import minionpy
import numpy as np
from scipy import stats

import hdeoo
from quality.common.result_cache import cached

DIM, BUDGET, SOLVED = 30, 300_000, 1e-8
BOUNDS = [(-100.0, 100.0)] * DIM


class Comparison(NamedTuple):
    suite: Any
    functions: list[int]
    rival: Any
    options: dict[str, Any]


COMPARISONS = {
    "lshade": Comparison(
        minionpy.CEC2014Functions,
        [1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 13, 14, 18, 20, 21, 22, 24],  # the quickest to evaluate
        minionpy.LSHADE,
        {"population_size": 18 * DIM, "memory_size": 6, "archive_size_ratio": 2.6, "x_tol": 0.0},
    ),
    "lsrtde": Comparison(
        minionpy.CEC2017Functions,
        [
            1,
            5,
            7,
            10,
            12,
            15,
            16,
            21,
            27,
        ],  # one unimodal, three multimodal, three hybrid, two composed
        minionpy.LSRTDE,
        {"population_size": 20 * DIM, "memory_size": 5, "bound_strategy": "random", "x_tol": 0.0},
    ),
}


def errors(method: str, number: int, seed: int) -> list[float]:
    """Ours and theirs. The competition counts an error below 1e-8 as none."""
    suite, _, rival, options = COMPARISONS[method]
    function = suite(number, DIM)
    ours = hdeoo.minimize(
        lambda points: function(points.tolist()),
        BOUNDS,
        method=method,
        vectorized=True,
        max_evals=BUDGET,
        seed=seed,
    )
    theirs = rival(function, BOUNDS, maxevals=BUDGET, seed=seed, options=options)
    found = ours.fun - function.f_opt, theirs.optimize().fun - function.f_opt
    return [round(error, 8) if error >= SOLVED else 0.0 for error in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", choices=COMPARISONS, default="lshade")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--functions", nargs="+", type=int, help="of 1 to 30")
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/lshade.jsonl"))
    arguments = parser.parse_args()
    numbers = arguments.functions or COMPARISONS[arguments.method].functions
    print("function  median error: ours    theirs   rank-sum p   times the number of functions")
    for number in numbers:
        keys: list[Any] = [
            [arguments.method, number, seed] for seed in range(1, arguments.runs + 1)
        ]
        runs = [cached(arguments.results, key, partial(errors, *key)) for key in keys]
        ours, theirs = np.transpose(runs)
        p = stats.mannwhitneyu(ours, theirs).pvalue if np.ptp([ours, theirs]) else 1.0
        medians = f"{np.median(ours):19.3g} {np.median(theirs):9.3g}"
        print(f"{number:8} {medians} {p:12.3f} {min(p * len(numbers), 1):12.3f}", flush=True)


if __name__ == "__main__":
    main()
