"""How many rounds of 64 evaluations `auto` needs to reach a fixed value, with and without `batch`.

A batch takes as many rounds as 64 workers would need for it.
"""

import argparse
import math
import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tabulate import tabulate

import hdeoo
from quality.common import practical_problems
from quality.common.practical_problems import Floats
from quality.common.result_cache import cached

WORKERS = 64
MAX_EVALS = 3e6


def _practical(name: str) -> tuple[Callable[[Floats], Floats], Floats]:
    problem = getattr(practical_problems, name)(np.random.default_rng(0))
    return problem, problem.bounds


def _built_in(problem: Any) -> tuple[Callable[[Floats], Floats], Floats]:
    return problem, problem.bounds


# Each with the value to reach.
CASES: dict[str, tuple[Callable[[], tuple[Callable[[Floats], Floats], Floats]], float]] = {
    "rosenbrock": (lambda: _built_in(hdeoo.problems.get("rosenbrock", 30, shift=1)), 4.0),
    "calibration": (partial(_practical, "calibration"), 1e-3),
    "rastrigin": (lambda: _built_in(hdeoo.problems.get("rastrigin", 100, shift=1)), 1.0),
    "classifier": (partial(_practical, "classifier"), 0.125),
    "robust_fit": (partial(_practical, "robust_fit"), 296.0),
    "steering": (partial(_practical, "steering"), 15.0),
    "CEC'2013 F4": (lambda: _built_in(hdeoo.problems.cec2013(4, instance=1)), 1e6),
    "CEC'2013 F11": (lambda: _built_in(hdeoo.problems.cec2013(11, instance=1)), 1e6),
}


def rounds_needed(
    name: str, batch: int, seed: int, max_evals: float = MAX_EVALS
) -> tuple[int, int, int]:
    """The rounds, the evaluations and the dimension. A run that fails counts all its rounds."""
    make, target = CASES[name]
    (fun, bounds), rounds = make(), 0
    options = {"batch": batch} if batch > 1 else {}
    optimizer = hdeoo.Optimizer(
        bounds,
        method="auto",
        max_evals=max_evals,
        target=target,
        seed=seed,
        options=options,
    )
    while not optimizer.done:
        points = optimizer.ask()
        rounds += math.ceil(len(points) / WORKERS)
        optimizer.tell(fun(points))
    return rounds, optimizer.result.nfev, len(bounds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", nargs="+", type=int, default=[1, WORKERS])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/rounds.jsonl"))
    arguments = parser.parse_args()
    rows, medians = [], []
    for name in CASES:
        cells, counts = [], []
        for batch in arguments.batches:
            keys = [(name, batch, seed) for seed in range(1, arguments.seeds + 1)]
            runs = [cached(arguments.results, [*k], partial(rounds_needed, *k)) for k in keys]
            rounds, evaluations, dim = statistics.median_low(runs)
            counts.append(rounds)
            cells += [rounds, f"{evaluations / (rounds * WORKERS):.0%}"]
        medians.append(counts)
        rows.append([name, dim, CASES[name][1], *cells])
    means = [
        (round(statistics.geometric_mean(column)), "") for column in zip(*medians, strict=True)
    ]
    rows.append(["Geometric mean", "", "", *(cell for pair in means for cell in pair)])
    header = [word for batch in arguments.batches for word in (f"batch={batch}", "Busy")]
    print(tabulate(rows, ["Problem", "D", "Value", *header], "github"))


if __name__ == "__main__":
    main()
