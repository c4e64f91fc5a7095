"""`fit` beside DFO-LS and SciPy on the Moré-Wild problems of up to 12 variables, without bounds.

A problem is solved when the true value at the point that looked best has come within tau of the
optimum, as a share of the start's distance from it. Every call counts.
"""

import argparse
import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from tabulate import tabulate

import hdeoo
from quality.common.practical_problems import Floats
from quality.common.result_cache import cached

Model = Callable[[Floats], Floats]
SWEEPS = (5, 20, 100)  # times n + 1 calls
TAUS = {0.0: 1e-5, 0.01: 1e-3}  # by the noise, which multiplies each residual


class _Spent(Exception):
    pass


def ours(model: Model, x0: Floats, budget: int, noise: float) -> None:
    hdeoo.fit(model, x0=x0, max_evals=budget, seed=1)


def dfo_ls(model: Model, x0: Floats, budget: int, noise: float) -> None:
    import dfols

    np.random.seed(1)
    dfols.solve(model, x0, maxfun=budget, objfun_has_noise=noise > 0, rhoend=1e-12)


def scipy(model: Model, x0: Floats, budget: int, noise: float) -> None:
    with contextlib.suppress(ValueError):  # its answer to a residual that is not finite
        least_squares(
            model, x0, diff_step=[0.1] if noise else None, ftol=1e-15, xtol=1e-15, gtol=1e-15
        )


SOLVERS = {"auto": ours, "DFO-LS": dfo_ls, "least_squares": scipy}


def problems() -> dict[str, dict[str, Any]]:
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    return {name: p for name, p in MORE_WILD_PROBLEMS.items() if len(p["start_x"]) <= 12}


def outcomes(
    solver: str, name: str, noise: float, seed: int, sweeps: Sequence[int] = SWEEPS
) -> list[bool]:
    """Whether it was solved within each of the budgets."""
    problem, rng = problems()[name], np.random.default_rng(seed)
    seen: list[tuple[float, float]] = []
    x0 = np.array(problem["start_x"], float)
    budget = sweeps[-1] * (len(x0) + 1)

    def model(x: Floats) -> Floats:
        if len(seen) == budget:
            raise _Spent
        true = np.asarray(problem["fun"](x), float)
        blurred = true * (1 + noise * rng.standard_normal(len(true)))
        seen.append((blurred @ blurred, true @ true))
        return np.asarray(blurred)

    with np.errstate(all="ignore"), contextlib.suppress(_Spent):
        SOLVERS[solver](model, x0, budget, noise)
    looked, true = np.nan_to_num(seen, nan=np.inf).T
    least = problem["solution_criterion"]
    goal = least + TAUS[noise] * (problem["start_criterion"] - least)
    return [bool(true[looked[: k * (len(x0) + 1)].argmin()] <= goal) for k in sweeps]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=list(SOLVERS), choices=SOLVERS)
    parser.add_argument("--seeds", type=int, default=3, help="of the noise")
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/more_wild.jsonl"))
    arguments = parser.parse_args()
    rows = []
    for solver in arguments.only:
        row = [solver]
        for noise in TAUS:
            seeds = range(1, 1 + (arguments.seeds if noise else 1))
            keys = [(solver, name, noise, seed) for name in problems() for seed in seeds]
            solved = [cached(arguments.results, [*key], partial(outcomes, *key)) for key in keys]
            row.append(", ".join(f"{share:.2f}" for share in np.mean(solved, axis=0)))
        rows.append(row)
    print(tabulate(rows, [f"Solved, of {len(problems())}", "Exact", "1% noise"], "github"))


if __name__ == "__main__":
    main()
