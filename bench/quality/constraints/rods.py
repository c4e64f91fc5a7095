"""What `auto` needs, from no start point, to hang a chain of rods within 1e-3 of the optimum."""

import argparse
import time

import numpy as np
from tabulate import tabulate

import hdeoo
from quality.common.constrained_problems import Outputs, rods, rods_optimum
from quality.common.practical_problems import Floats

_FEASIBLE, _SOLVED = 1e-6, 1e-3


def row(count: int, max_evals: int, seed: int) -> dict[str, object]:
    problem, (optimum, _) = rods(count), rods_optimum(count)
    calls, start = 0, time.process_time()
    firsts: dict[str, str] = {}

    def watched(x: Floats) -> Outputs:
        nonlocal calls
        calls += 1
        f, g, h = problem(x)
        if np.abs(h).max() <= _FEASIBLE:
            now = f"{calls}, {time.process_time() - start:.1f} s"
            firsts.setdefault("feasible", now)
            if f <= optimum + _SOLVED:
                firsts.setdefault("solved", now)
        return f, g, h

    result = hdeoo.minimize(
        watched,
        problem.bounds,
        method="auto",
        constraints="returned",
        constraint_tolerance=_FEASIBLE,
        max_evals=max_evals,
        target=optimum + _SOLVED,
        seed=seed,
    )
    return {
        "Rods": count,
        "Feasible at": firsts.get("feasible", "never"),
        "Within 1e-3 at": firsts.get("solved", "never"),
        "Error": result.fun - optimum,
        "Violation": result.violation,
        "Evaluations": result.nfev,
        "Processor seconds": round(time.process_time() - start, 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rods", nargs="+", type=int, default=[1000])
    parser.add_argument("--max-evals", type=int, default=300_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rows = [row(count, arguments.max_evals, arguments.seed) for count in arguments.rods]
    print(tabulate(rows, "keys", "github", floatfmt=".4g"))


if __name__ == "__main__":
    main()
