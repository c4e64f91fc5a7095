"""`auto` beside restarted SLSQP, COBYQA and SciPy's DE on constrained CUTEst problems.

The rule: of S2MPJ's problems with an objective, 4 to 8 variables, 1 to 8 constraints, one stated
best value and a source of under 15 kB, which keeps out the slowest: all. An open side of the box
is put at 100 times the start's largest entry. A problem is solved when a point is feasible within
1e-6, and within 1e-4 of the stated value, relatively so if that is above 1.

`--large` takes the problems of `large.py` instead, with its reference values, and only SLSQP
as a rival. A store keeps finished runs, so a changed `auto` needs a new one.
"""

import argparse
import csv
import functools
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from tabulate import tabulate

from hdeoo import study
from quality.common import constrained_rivals as rivals
from quality.common.practical_problems import Floats
from quality.cutest.s2mpj import LIBRARY, box

SOLVED = 1e-4
SWEEPS = (100, 500)
LARGE_SWEEPS = (100, 200)
METHODS = {
    "auto": "auto",
    "SLSQP": rivals.slsqp,
    "COBYQA": rivals.cobyqa,
    "SciPy's DE": rivals.scipy_de,
}


def chosen() -> dict[str, float]:
    """Names, with their stated values."""
    stated = {}
    with next(LIBRARY.glob("probinfo*.csv")).open() as file:
        for row in csv.DictReader(file):
            if (
                row["isfeasibility"] == "0"
                and row["xtype"] == "r"
                and 4 <= int(row["dim"]) <= 8
                and 1 <= int(row["mcon"]) <= 8
            ):
                source = LIBRARY / "src" / "python_problems" / f"{row['problem_name']}.py"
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
    lower, upper = box(p.x0, p.xl, p.xu)
    return {
        "name": functools.partial(outputs, name, size),
        "label": name,
        "bounds": np.column_stack([lower, upper]).tolist(),
        "x0": np.clip(p.x0, lower, upper).tolist(),
        "constraints": "returned",
        "optimum": stated / size,
    }


def _solved_at(run: study.Record) -> float:
    assert run.hits is not None and run.optimum is not None
    return float(run.hits[run.hits[:, 1] <= run.optimum + SOLVED, 0].min(initial=np.inf))


def _outcome(run: study.Record) -> str:
    assert run.optimum is not None
    if np.isfinite(count := _solved_at(run)):
        text = f"{count:.0f} = {count / run.dim:.1f} D"
    else:
        text = f"error {run.fun - run.optimum:.1e}, violation {run.violation:.0e}"
        text += f" at {run.nfev / run.dim:.0f} D"
    return f"{run.method}: {text:<42}{run.seconds:6.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="50 to 1000 variables")
    parser.add_argument("--only", nargs="+", choices=METHODS)
    parser.add_argument("--problems", nargs="+", metavar="NAME")
    parser.add_argument("--seconds", type=float, help="for each run, if its time is to be limited")
    parser.add_argument("--store", type=Path)
    parser.add_argument(
        "--cache",
        type=Path,
        default=Path("hdeoo-results/cutest-cache"),
        help="for the large problems' traced functions and reference values",
    )
    arguments = parser.parse_args()
    if arguments.large:
        from quality.cutest import large  # only these need CasADi

        problems = large.problems(arguments.cache)
        labels, budgets, folder = ["auto", "SLSQP"], LARGE_SWEEPS, "cutest-large"
    else:
        problems = [problem(*entry) for entry in chosen().items()]
        labels, budgets, folder = list(METHODS), SWEEPS, "cutest"
    labels, store = arguments.only or labels, arguments.store or Path("hdeoo-results", folder)
    if arguments.problems:
        names = [entry["label"] for entry in problems]
        if unknown := set(arguments.problems) - set(names):
            parser.error(f"no problem {', '.join(sorted(unknown))}; there are {', '.join(names)}")
        problems = [entry for entry in problems if entry["label"] in arguments.problems]
    plan = {
        "methods": [{"name": METHODS[label], "label": label} for label in labels],
        "runs": 1,
        "evals_per_variable": max(budgets),
        "target_error": SOLVED,
    }
    if arguments.seconds:
        plan["max_time"] = arguments.seconds
    solved, seconds = Counter[tuple[str, int]](), dict.fromkeys(labels, 0.0)
    missed = {label: [entry["label"] for entry in problems] for label in labels}
    for entry in problems:
        runs = study.run(plan | {"problems": [entry]}, store, workers=1, progress=False).records
        _, g, h = entry["name"](np.array(entry["x0"]))
        size = f"{entry['label']:<9} D {len(entry['x0']):<4} g {len(g):<4} h {len(h):<4}"
        print(size, *map(_outcome, runs), sep=" | ", flush=True)
        for run in runs:
            count = _solved_at(run)
            solved.update((run.method, sweeps) for sweeps in budgets if count <= sweeps * run.dim)
            seconds[run.method] += run.seconds
            if np.isfinite(count):
                missed[run.method].remove(run.problem)
    rows = [[f"{sweeps} D", *(solved[who, sweeps] for who in labels)] for sweeps in budgets]
    print(tabulate(rows, [f"Solved, of {len(problems)}", *labels], "github"))
    for who in labels:
        print(f"{who} took {seconds[who]:.0f} s, and missed:", *missed[who])


if __name__ == "__main__":
    main()
