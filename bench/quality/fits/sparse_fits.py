"""`fit` on large sparse systems whose variables are shuffled, with no pattern given.

Two are Moré, Garbow and Hillstrom's problems 30 and 28. A run ends at 1e-10 of the start's value.
Each is a process of its own, for the peak memory. Unix only.
"""

import argparse
import math
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from tabulate import tabulate

import hdeoo
from quality.common.practical_problems import Floats

Model = Callable[[Floats], Floats]
_TAU = 1e-10
_LARGEST_FOR_SCIPY = 1000  # without a pattern, its Jacobian is dense


def broyden(n: int) -> tuple[Model, Floats]:
    def residuals(x: Floats) -> Floats:
        padded = np.pad(x, 1)
        return np.asarray((3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1)

    return residuals, np.full(n, -1.0)


def boundary(n: int) -> tuple[Model, Floats]:
    places = np.arange(1, n + 1) / (n + 1)

    def residuals(x: Floats) -> Floats:
        return np.asarray(0.5 * (x + places + 1) ** 3 / (n + 1) ** 2 - np.diff(np.pad(x, 1), 2))

    return residuals, places * (places - 1)


def field(n: int) -> tuple[Model, Floats]:
    """Bratu's equation on a square grid."""
    side = math.isqrt(n)

    def residuals(x: Floats) -> Floats:
        u = np.pad(x.reshape(side, side), 1)
        around = u[:-2, 1:-1] + u[2:, 1:-1] + u[1:-1, :-2] + u[1:-1, 2:]
        return np.asarray(4 * x - around.ravel() - 6 * np.exp(x) / (side + 1) ** 2)

    return residuals, np.zeros(n)


PROBLEMS = {"broyden": broyden, "boundary": boundary, "field": field}
RUNS = [
    ("broyden", 1000, False),
    ("boundary", 1000, False),
    ("broyden", 10_000, False),
    ("broyden", 100_000, False),
    ("broyden", 10_000, True),
    ("broyden", 100_000, True),
    ("field", 40_000, False),
]


def row(name: str, n: int, has_checkpoint: bool) -> dict[str, object]:
    (residuals, start), values = PROBLEMS[name](n), []
    order = np.random.default_rng(1).permutation(n)
    x0, target = start[np.argsort(order)], _TAU * float(np.sum(residuals(start) ** 2))

    def model(x: Floats) -> Floats:
        found = residuals(x[order])
        values.append(found @ found)
        return found

    with tempfile.TemporaryDirectory() as folder:
        checkpoint, began = Path(folder, "run.npz") if has_checkpoint else None, time.perf_counter()
        result = hdeoo.fit(
            model, x0=x0, target=target, max_evals=5000, seed=1, checkpoint=checkpoint
        )
        seconds = time.perf_counter() - began
    peak, peer = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024, None
    if n <= _LARGEST_FOR_SCIPY:
        values.clear()
        least_squares(model, x0, gtol=1e-15)
        peer = next((k for k, value in enumerate(values, 1) if value <= target), None)
    return {
        "Problem": name + ", with a checkpoint" * has_checkpoint,
        "n": n,
        "Calls": result.nfev if result.fun <= target else "missed",
        "Seconds": round(seconds, 1),
        "ms a call": round(1e3 * seconds / result.nfev, 1),
        "Peak MB": peak,
        "Calls of least_squares": peer,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=100_000, help="the most variables")
    runs = [run for run in RUNS if run[1] <= parser.parse_args().largest]
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        print(tabulate([pool.submit(row, *run).result() for run in runs], "keys", "github"))


if __name__ == "__main__":
    main()
