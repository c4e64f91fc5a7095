"""NIST's 27 certified nonlinear regressions, from both starts.

`minimize` is given the sum of squares alone, and `fit` and SciPy's `least_squares` the residuals.
"""

import argparse
import re
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from tabulate import tabulate

import hdeoo
from quality.common.practical_problems import Floats

_EVALUATIONS = 1000  # for each parameter
_FUNCTIONS = {"exp": np.exp, "cos": np.cos, "sin": np.sin, "arctan": np.arctan, "pi": np.pi}


@dataclass(frozen=True)
class Fit:
    name: str
    starts: Floats
    certified: float
    deviations: Floats  # of the parameters
    residuals: Callable[[Floats], Floats]

    def squares(self, b: Floats) -> float:
        with np.errstate(all="ignore"):
            return float((residuals := self.residuals(b)) @ residuals)

    @property
    def target(self) -> float:
        return (1 + 1e-6) * self.certified + 1e-20


def _found(pattern: str, text: str, path: Path) -> tuple[str, ...]:
    if match := re.search(pattern, text, re.DOTALL):
        return match.groups()
    raise SystemExit(f"{path} is not one of NIST's nonlinear regression files")


def read(path: Path) -> Fit:
    """The model is the formula in the file's header."""
    text = path.read_text()
    side, formula = _found(
        r"Model:.*?\n\s*(y|log\[y\])\s*=([\w\s.*/+()\[\]-]*?)\+\s*e\s", text, path
    )
    formula = " ".join(formula.translate(str.maketrans("[]", "()")).split())
    if not re.fullmatch(rf"(b\d|x\d?|{'|'.join(_FUNCTIONS)}|[\d.*/+() -])+", formula):
        raise SystemExit(f"{path} has a model that is more than arithmetic")
    model = compile(formula, path.name, "eval")
    table = np.array(re.findall(r"b\d\s*=\s*(\S+)\s+(\S+)\s+\S+\s+(\S+)\n", text), float).T
    (certified,) = _found(r"Residual Sum of Squares:\s*(\S+)", text, path)
    header, *rows = text.rsplit("Data:", 1)[1].splitlines()
    data = dict(zip(header.split(), np.loadtxt(rows).T, strict=True))
    measured = data["y"] if side == "y" else np.log(data["y"])

    def residuals(b: Floats) -> Floats:
        parameters = {f"b{number}": value for number, value in enumerate(b, 1)}
        with np.errstate(all="ignore"):
            return np.asarray(eval(model, _FUNCTIONS | data | parameters) - measured)

    return Fit(path.stem, table[:2], float(certified), table[2], residuals)


BOXES: dict[str, Callable[[Fit], Any]] = {
    "±10 times the larger start": lambda fit: np.outer(np.abs(fit.starts).max(axis=0), [-10, 10]),
    "±1e6": lambda fit: [(-1e6, 1e6)] * fit.starts.shape[1],
    "none": lambda fit: [(-np.inf, np.inf)] * fit.starts.shape[1],
}


def evaluations_to_solve(fit: Fit, start: Floats, box: str, seed: int) -> int | None:
    result = hdeoo.minimize(
        fit.squares,
        BOXES[box](fit),
        x0=start,
        method="auto",
        max_evals=_EVALUATIONS * len(start),
        target=fit.target,
        seed=seed,
    )
    return result.nfev if result.fun <= fit.target else None


def by_scipy(fit: Fit, start: Floats) -> tuple[float, int]:
    """The value, and the calls."""
    calls = []

    def counted(b: Floats) -> Floats:
        calls.append(b)
        return fit.residuals(b)

    with np.errstate(all="ignore"):
        return 2 * least_squares(counted, start).cost, len(calls)


def table_of_fits(fits: list[Fit], seed: int) -> None:
    """Without bounds. Lanczos1's residuals are round-off, so its errors are not compared."""
    runs = {f"{f.name}/{k}": (f, start) for f in fits for k, start in enumerate(f.starts, 1)}
    peers = {name: by_scipy(*run) for name, run in runs.items()}
    rows, budgets = [], {"fit, with a budget": _EVALUATIONS, "fit, with no stop": None}
    for label, each in budgets.items():
        missed, calls, errors = [], [], []
        for name, (fit, start) in runs.items():
            result = hdeoo.fit(
                fit.residuals, x0=start, max_evals=each and each * len(start), seed=seed
            )
            calls.append(result.nfev)
            if not result.fun <= fit.target:
                missed.append(name)
            elif fit.name != "Lanczos1" and result.standard_errors is not None:
                # A sum of like terms may be found in another order.
                ratios = np.sort(result.standard_errors) / np.sort(fit.deviations)
                errors.append(np.abs(ratios - 1).max())
        ratio = statistics.median(
            n / peer[1] for n, peer in zip(calls, peers.values(), strict=True)
        )
        cost = "" if each else f"{statistics.median(calls):g} ({ratio:.1f} times SciPy's)"
        rows.append(
            [label, len(runs) - len(missed), cost, f"{np.max(errors):.2%}", " ".join(missed)]
        )
    missed = [name for name, (fit, _) in runs.items() if not peers[name][0] <= fit.target]
    cost = f"{statistics.median(peer[1] for peer in peers.values()):g}"
    rows.append(["least_squares", len(runs) - len(missed), cost, "", " ".join(missed)])
    heads = ["", f"Solved, of {len(runs)}", "Median calls", "Worst standard error", "Missed"]
    print(tabulate(rows, heads, "github"), "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with NIST's .dat files")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--boxes", nargs="*", default=list(BOXES), choices=BOXES)
    arguments = parser.parse_args()
    fits = [read(path) for path in sorted(arguments.folder.glob("*.dat"))]
    if not fits:
        parser.error(f"{arguments.folder} holds no .dat file")
    table_of_fits(fits, arguments.seed)
    rows = []
    for box in arguments.boxes:
        costs = {
            f"{fit.name}/{number}": evaluations_to_solve(fit, start, box, arguments.seed)
            for fit in fits
            for number, start in enumerate(fit.starts, 1)
        }
        solved = [cost for cost in costs.values() if cost]
        missed = " ".join(name for name, cost in costs.items() if not cost)
        rows.append([box, f"{len(solved)} of {len(costs)}", statistics.median(solved), missed])
    print(tabulate(rows, ["Box", "Solved", "Median evaluations", "Missed"], "github"))


if __name__ == "__main__":
    main()
