"""`auto` beside restarted SLSQP, COBYQA and SciPy's DE on constrained CUTEst problems.

The rule: of S2MPJ's problems with an objective, 4 to 8 variables, 1 to 8 constraints, one stated
best value and a source of under 15 kB, which keeps out the slowest: all. An open side of the box
is put at 100 times the start's largest entry. A problem is solved when a point is feasible within
1e-6, and within 1e-4 of the stated value, relatively so if that is above 1.
"""

import argparse
import csv
import functools
import re
from collections import Counter
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from tabulate import tabulate

import constrained_rivals as rivals
from hdeoo import study
from practical_problems import Floats

_LIBRARY = Path(str(files("optiprofiler") / "problem_libs" / "s2mpj"))
_SOLVED = 1e-4
SWEEPS = (100, 500)
METHODS = {
    "auto": "auto",
    "SLSQP": rivals.slsqp,
    "COBYQA": rivals.cobyqa,
    "SciPy's DE": rivals.scipy_de,
}


def chosen() -> dict[str, float]:
    """Names, with their stated values."""
    stated = {}
    with next(_LIBRARY.glob("probinfo*.csv")).open() as file:
        for row in csv.DictReader(file):
            if (
                row["isfeasibility"] == "0"
                and row["xtype"] == "r"
                and 4 <= int(row["dim"]) <= 8
                and 1 <= int(row["mcon"]) <= 8
            ):
                source = _LIBRARY / "src" / "python_problems" / f"{row['problem_name']}.py"
                values = re.findall(
                    r"^# *LO SOLTN +([-+\d.DE]+) *$", source.read_text(), re.MULTILINE
                )
                if len(values) == 1 and source.stat().st_size < 15_000:
                    stated[row["problem_name"]] = float(values[0].replace("D", "E"))
    return stated


@functools.cache
def _loaded(name: str) -> Any:
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    return s2mpj_load(name)


def outputs(name: str, size: float, x: Floats) -> tuple[float, Floats, Floats]:
    p = _loaded(name)
    with np.errstate(all="ignore"):
        g = np.concatenate([p.aub @ x - p.bub, p.cub(x) if p.m_nonlinear_ub else []])
        h = np.concatenate([p.aeq @ x - p.beq, p.ceq(x) if p.m_nonlinear_eq else []])
        return p.fun(x) / size, g, h


def problem(name: str, stated: float) -> dict[str, Any]:
    p, size = _loaded(name), max(abs(stated), 1)
    reach = 100 * max(np.abs(p.x0).max(), 1)
    lower = np.where(np.isfinite(p.xl), p.xl, np.minimum(p.xu, 0) - reach)
    upper = np.where(np.isfinite(p.xu), p.xu, np.maximum(p.xl, 0) + reach)
    return {
        "name": functools.partial(outputs, name, size),
        "label": name,
        "bounds": np.column_stack([lower, upper]).tolist(),
        "x0": np.clip(p.x0, lower, upper).tolist(),
        "constraints": "returned",
        "optimum": stated / size,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=list(METHODS), choices=METHODS)
    parser.add_argument("--store", type=Path, default=Path("hdeoo-results/cutest"))
    arguments = parser.parse_args()
    problems = [problem(*entry) for entry in chosen().items()]
    plan = {
        "methods": [{"name": METHODS[label], "label": label} for label in arguments.only],
        "problems": problems,
        "runs": 1,
        "evals_per_variable": max(SWEEPS),
        "target_error": _SOLVED,
    }
    solved, missed = Counter[tuple[str, int]](), []
    for run in study.run(plan, arguments.store, workers=1).records:
        assert run.hits is not None and run.optimum is not None
        times = run.hits[run.hits[:, 1] <= run.optimum + _SOLVED, 0]
        solved.update(
            (run.method, sweeps) for sweeps in SWEEPS if (times <= sweeps * run.dim).any()
        )
        if run.method == "auto" and not len(times):
            missed.append(run.problem)
    rows = [[f"{sweeps} D", *(solved[who, sweeps] for who in arguments.only)] for sweeps in SWEEPS]
    print(tabulate(rows, [f"Solved, of {len(problems)}", *arguments.only], "github"))
    print("auto missed:", *missed)


if __name__ == "__main__":
    main()
