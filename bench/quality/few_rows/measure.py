"""Runs `auto` and four rivals on models with many variables and few calls.

A cell is the share of the start's value that is left, as a geometric mean over the seeds.
"""

import argparse
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from tabulate import tabulate

import hdeoo
from quality.common.practical_problems import Floats
from quality.common.result_cache import cached
from quality.few_rows import rivals
from quality.few_rows.models import MODELS

SWEEPS = 0.3, 1, 3  # calls for each variable
SOLVED = 1e-8  # lower shares count as this, so that no single cell decides the mean
Solver = Callable[[rivals.Function, Floats, int, int], None]


def auto(fun: rivals.Function, x: Floats, calls: int, seed: int) -> None:
    hdeoo.minimize(fun, [(0, 1)] * len(x), x0=x, method="auto", max_evals=calls, seed=seed)


SOLVERS: dict[str, Solver] = {
    "auto": auto,
    "(1+1)-ES": rivals.one_plus_one,
    "DDS": rivals.dds,
    "diagonal CMA-ES": rivals.diagonal_cma,
    "NGOpt": rivals.ngopt,
}


class _EndOfRunError(Exception):
    """The calls or the time are used up."""


def run(solver: str, name: str, sweeps: float, seed: int, seconds: float) -> tuple[float, bool]:
    """Returns the share that is left, and whether the solver's own time cut the run short."""
    model = MODELS[name](np.random.default_rng(seed))
    width, calls, values = (
        model.upper - model.lower,
        round(sweeps * len(model.start)),
        list[float](),
    )
    deadline = time.process_time() + seconds
    solver_seed = seed + 1000  # with the same seed, its first move could be the model's answer

    def fun(shares: Floats) -> float:
        if len(values) == calls or time.process_time() > deadline:
            raise _EndOfRunError
        values.append(float(model.fun(model.lower + shares * width)))
        return values[-1]

    with suppress(_EndOfRunError):
        SOLVERS[solver](fun, (model.start - model.lower) / width, calls, solver_seed)
    return max(min(values) / model.fun(model.start), SOLVED), len(values) < calls


def share_left(name: str, sweeps: float, seed: int) -> float:
    return run("auto", name, sweeps, seed, np.inf)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=list(MODELS), choices=MODELS)
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS), choices=SOLVERS)
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13, 14, 15])
    parser.add_argument("--ngopt-seconds", type=float, default=60, help="for each of its runs")
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/few_rows"))
    arguments = parser.parse_args()
    rows, ratios = [], []
    for name in arguments.models:
        for sweeps in SWEEPS:
            cells, texts = {}, []
            for solver in arguments.solvers:
                seconds = arguments.ngopt_seconds if solver == "NGOpt" else np.inf
                file = arguments.results / ("auto.jsonl" if solver == "auto" else "rivals.jsonl")
                keys = ((solver, name, sweeps, seed) for seed in arguments.seeds)
                runs = [cached(file, [*key], partial(run, *key, seconds)) for key in keys]
                cells[solver] = geometric_mean(share for share, _ in runs)
                texts.append(f"{cells[solver]:.2g}" + "*" * any(is_cut for _, is_cut in runs))
            ours = cells.pop("auto", np.nan)
            ratios.append(min(cells.values(), default=np.nan) / ours)
            rows.append([name, sweeps, *texts, f"{ratios[-1]:.2g}"])
    headings = ["Model", "Calls / D", *arguments.solvers, "Best rival / auto"]
    print(tabulate(rows, headings, "github", disable_numparse=True))
    print("\n* Some runs were cut short by the time limit.")
    print(f"auto is ahead in {np.sum(np.array(ratios) > 1)} of {len(ratios)} cells.")
    mean, median = np.exp(np.log(ratios).mean()), np.median(ratios)
    print(f"The ratios have the geometric mean {mean:.2g}, and the median {median:.2g}.")


if __name__ == "__main__":
    main()
