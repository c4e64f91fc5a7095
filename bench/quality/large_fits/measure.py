"""`fit` on underdetermined fields with few calls, beside ES-MDA and the minimum-norm fit.

Figures are medians over the seeds, each of which has its own data. A distance is the root mean
square of the cells' moves from the start. ES-MDA draws from the true field's distribution, and its
figure is that of its best call in the best of several settings. Unix only.
"""

import argparse
import itertools
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from tabulate import tabulate

import hdeoo
from quality.common.practical_problems import Floats
from quality.large_fits.fields import BOUND, FIELDS, problem

_LARGE = "rays, large"
_ASSIMILATIONS, _ERRORS = (3, 6), (0.03, 0.001)  # the latter as shares of the first residuals


def _outcome(name: str, seed: int, x: Floats) -> tuple[float, float]:
    """Returns the share of the start's misfit that is left, and the distance."""
    residuals = problem(name, seed)[0]
    share = np.sum(residuals(x) ** 2) / np.sum(residuals(0 * x) ** 2)
    return float(share), float(np.sqrt(np.mean(x**2)))


def fit(name: str, calls: int, seed: int) -> tuple[float, float]:
    residuals, n, _ = problem(name, seed)
    result = hdeoo.fit(residuals, [(-BOUND, BOUND)] * n, x0=np.zeros(n), max_evals=calls, seed=seed)
    return _outcome(name, seed, result.x)


def es_mda(name: str, calls: int, seed: int, steps: int, error: float) -> tuple[float, float]:
    """The last call is at the ensemble's mean."""
    from iterative_ensemble_smoother import ESMDA

    (residuals, n, draw), rng = problem(name, seed), np.random.default_rng(seed)
    first = residuals(np.zeros(n))
    variances = np.full(len(first), error**2 * np.mean(first**2))
    smoother = ESMDA(variances, np.zeros(len(first)), alpha=steps, seed=rng)
    ensemble, tried = np.column_stack([draw(rng) for _ in range((calls - 2) // steps)]), []
    for _ in range(steps):
        outputs = np.column_stack([residuals(member) for member in ensemble.T])
        tried.append(ensemble[:, np.square(outputs).sum(axis=0).argmin()])
        smoother.prepare_assimilation(Y=outputs, truncation=1.0)
        ensemble = np.clip(smoother.assimilate_batch(X=ensemble), -BOUND, BOUND)
    return min(_outcome(name, seed, x) for x in (*tried, ensemble.mean(axis=1)))


def minimum_norm(name: str, seed: int) -> tuple[float, float]:
    """Iterates towards the exact fit that is nearest to the start, with whole Jacobians."""
    residuals, n, _ = problem(name, seed)
    x = np.zeros(n)
    for share in (0.4, 0.7, 1, 1, 1):
        here = residuals(x)
        jacobian = np.column_stack([residuals(x + move) - here for move in 1e-6 * np.eye(n)]) / 1e-6
        x += share * (np.linalg.lstsq(jacobian, jacobian @ x - here)[0] - x)
    return _outcome(name, seed, x)


def large(seed: int) -> dict[str, float]:
    """Runs in a process of its own, for the peak memory."""
    began = time.process_time()
    share, distance = fit(_LARGE, 1000, seed)
    return {
        "Seed": seed,
        "Left": share,
        "Distance": distance,
        "Seconds": round(time.process_time() - began),
        "Peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }


def _row(name: str, seeds: range) -> dict[str, str]:
    row = {"Field": name}
    for calls in (300, 1000):
        ours = np.median([fit(name, calls, seed) for seed in seeds], axis=0)
        theirs = min(
            tuple(np.median([es_mda(name, calls, seed, *setting) for seed in seeds], axis=0))
            for setting in itertools.product(_ASSIMILATIONS, _ERRORS)
        )
        row[f"Left after {calls}"] = f"{ours[0]:.0e}, {theirs[0]:.0e}"
        row[f"Distance after {calls}"] = f"{ours[1]:.2f}, {theirs[1]:.2f}"
    share, distance = np.median([minimum_norm(name, seed) for seed in seeds], axis=0)
    return row | {"Least distance (left)": f"{distance:.2f} ({share:.0e})"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fields", nargs="*", default=list(FIELDS), help=f"of {list(FIELDS)}")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    seeds = range(1, arguments.seeds + 1)
    if _LARGE in arguments.fields:
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            print(tabulate(pool.map(large, seeds), "keys", "github", floatfmt=".2g"), flush=True)
    print("Each pair is `fit`, ES-MDA.")
    rows = [_row(name, seeds) for name in arguments.fields if name != _LARGE]
    print(tabulate(rows, "keys", "github"))


if __name__ == "__main__":
    main()
