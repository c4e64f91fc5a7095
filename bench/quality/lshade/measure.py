"""`lshade` beside minionpy's L-SHADE on CEC'2014 at D = 30, with the published settings."""

import argparse
from functools import partial
from pathlib import Path

import minionpy
import numpy as np
from scipy import stats

import hdeoo
from quality.common.result_cache import cached

DIM, BUDGET, SOLVED = 30, 300_000, 1e-8
BOUNDS = [(-100.0, 100.0)] * DIM
QUICKEST = [1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 13, 14, 18, 20, 21, 22, 24]  # to evaluate
PUBLISHED = {"population_size": 18 * DIM, "memory_size": 6, "archive_size_ratio": 2.6, "x_tol": 0.0}


def errors(number: int, seed: int) -> list[float]:
    """Ours and theirs. The competition counts an error below 1e-8 as none."""
    function = minionpy.CEC2014Functions(number, DIM)
    ours = hdeoo.minimize(
        lambda points: function(points.tolist()),
        BOUNDS,
        method="lshade",
        vectorized=True,
        max_evals=BUDGET,
        seed=seed,
    )
    theirs = minionpy.LSHADE(function, BOUNDS, maxevals=BUDGET, seed=seed, options=PUBLISHED)
    found = ours.fun - function.f_opt, theirs.optimize().fun - function.f_opt
    return [round(error, 8) if error >= SOLVED else 0.0 for error in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--functions", nargs="+", type=int, default=QUICKEST, help="of 1 to 30")
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/lshade.jsonl"))
    arguments = parser.parse_args()
    print("function  median error: ours    theirs   rank-sum p")
    for number in arguments.functions:
        keys = [[number, seed] for seed in range(1, arguments.runs + 1)]
        runs = [cached(arguments.results, key, partial(errors, *key)) for key in keys]
        ours, theirs = np.transpose(runs)
        p = stats.mannwhitneyu(ours, theirs).pvalue if np.ptp([ours, theirs]) else 1.0
        print(f"{number:8} {np.median(ours):19.3g} {np.median(theirs):9.3g} {p:12.3f}", flush=True)


if __name__ == "__main__":
    main()
