"""How `auto`'s own time and memory grow on a process with a nonlinear equality for each step.

Unix only, for the peak memory.
"""

import argparse
import resource
import time

import numpy as np
from tabulate import tabulate

import hdeoo
from quality.common.constrained_problems import Outputs, tank
from quality.common.practical_problems import Floats


def row(steps: int, sweeps: int) -> dict[str, object]:
    problem, in_objective = tank(steps), 0.0

    def timed(x: Floats) -> Outputs:
        nonlocal in_objective
        start = time.process_time()
        outputs = problem(x)
        in_objective += time.process_time() - start
        return outputs

    dim, start = 2 * steps, time.process_time()
    result = hdeoo.minimize(
        timed, problem.bounds, method="auto", constraints="returned", max_evals=sweeps * dim, seed=1
    )
    own = time.process_time() - start - in_objective
    near = np.abs(result.history[:, 1] / result.fun - 1) <= 1e-4
    return {
        "D": dim,
        "Value": result.fun,
        "Violation": result.violation,
        "Within 1e-4 of it at": f"{result.history[near.argmax(), 0] / dim:.0f} D",
        "Own seconds": round(own, 1),
        "Own µs an evaluation": round(1e6 * own / result.nfev),
        "Peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", nargs="+", type=int, default=[1000, 10_000])
    parser.add_argument("--sweeps", type=int, default=20, help="evaluations for each variable")
    arguments = parser.parse_args()
    rows = [row(steps, arguments.sweeps) for steps in sorted(arguments.steps)]
    print(tabulate(rows, "keys", "github", floatfmt=".7g"))


if __name__ == "__main__":
    main()
