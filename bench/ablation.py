"""`auto` with each of its parts taken out in turn, on generated CEC'2013 and other problems."""

import argparse
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from tabulate import tabulate

import hdeoo
import practical
from hdeoo.methods import auto
from hdeoo.methods.auto import parts
from ledger_file import remembered
from practical_problems import Floats

CEC = ["F1", "F2", "F5", "F8", "F12", "F13", "F15"]
PRACTICAL = ["robust_fit", "stock_levels", "classifier"]
SMALL = ["minimax", "four digits"]
WITHOUT = ["nothing", "grouping", *parts.ARMS]
SOLVED = 1e-8


def _small(name: str) -> float:
    """60 rotated, scaled residuals: the largest, or their sum of squares rounded to four digits."""
    rng = np.random.default_rng(0)
    matrix = np.linalg.qr(rng.standard_normal((60, 60)))[0] * np.logspace(0, 2, 60)
    optimum = rng.uniform(-3, 3, 60)

    def loss(x: Floats) -> Floats:
        residuals = (x - optimum) @ matrix
        if name == "minimax":
            return np.asarray(np.abs(residuals).max(axis=1))
        return np.array([float(f"{total:.4g}") for total in (residuals**2).sum(axis=1)])

    bounds = [(-5, 5)] * 60
    return hdeoo.minimize(loss, bounds, method="auto", max_evals=12e3, seed=1, vectorized=True).fun


def final_value(name: str, without: str) -> float:
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(parts.ARMS)).pop(without, None)
        if without == "grouping":
            stack.enter_context(mock.patch.object(auto, "_GROUPING_SHARE", 0))
        if name in SMALL:
            return _small(name)
        if name in PRACTICAL:
            return practical.final_value(name, "auto", seed=1)
        problem = hdeoo.problems.cec2013(int(name[1:]), instance=1)
        return hdeoo.minimize(problem, method="auto", max_evals=3e5, seed=1).fun


def row(name: str, path: Path) -> list[str]:
    """Bold where the loss of a part at least doubles the value, unless it is solved anyway."""
    values = [remembered(path, [name, part], partial(final_value, name, part)) for part in WITHOUT]
    telling = max(2 * values[0], SOLVED)
    return [name, *(f"**{value:.3g}**" if value >= telling else f"{value:.3g}" for value in values)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/ablation.jsonl"))
    path = parser.parse_args().results
    rows = [row(name, path) for name in [*CEC, *PRACTICAL, *SMALL]]
    print(tabulate(rows, ["Without", *WITHOUT], "github", disable_numparse=True))


if __name__ == "__main__":
    main()
