"""Compares `lshade` with minionpy's L-SHADE on CEC'2014 at D = 30, with the published settings.

Needs `pip install minionpy`. The arguments are the number of runs, and the functions if not all 30.
"""

import sys

import minionpy
import numpy as np
from scipy import stats

import hdeoo

DIM, BUDGET, SOLVED = 30, 300_000, 1e-8
BOUNDS = [(-100.0, 100.0)] * DIM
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


def main(runs: int, *numbers: int) -> None:
    print("function  median error: ours    theirs   rank-sum p")
    for number in numbers or range(1, 31):
        ours, theirs = np.transpose([errors(number, seed) for seed in range(1, runs + 1)])
        p = stats.mannwhitneyu(ours, theirs).pvalue if np.ptp([ours, theirs]) else 1.0
        print(f"{number:8} {np.median(ours):19.3g} {np.median(theirs):9.3g} {p:12.3f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
