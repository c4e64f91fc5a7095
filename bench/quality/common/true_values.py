"""Judges the studies of our practical and constrained problems without their noise and rounding.

A cell is the median run's true value, with its true violation where that is above 1e-6.
"""

import argparse
import statistics
from collections import defaultdict
from pathlib import Path

import numpy as np
from tabulate import tabulate

from hdeoo import study
from quality.common import constrained_problems, practical_problems


def judged(run: study.Record) -> tuple[float, float]:
    """The true value and violation at the point that looked best."""
    if practical := getattr(practical_problems, run.problem.upper(), None):
        return float(practical.true_value(run.x[None])[0]), 0.0
    f, g, h = getattr(constrained_problems, run.problem.upper()).exact(run.x)
    return f, max(g.max(initial=0), np.abs(h).max(initial=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stores", nargs="+", type=Path)
    runs: dict[tuple[str, int, str], list[tuple[float, float]]] = defaultdict(list)
    for store in parser.parse_args().stores:
        for run in study.load(store).records:
            runs[run.problem, run.dim, run.method].append(judged(run))
    rows: dict[str, dict[str, object]] = {}
    for (problem, dim, who), ends in runs.items():
        value, violation = statistics.median_low(ends)
        cell = f"{value:.7g}" + (f" ({violation:.1g})" if violation > 1e-6 else "")
        rows.setdefault(problem, {"Problem": problem, "D": dim})[who] = cell
    print(tabulate(list(rows.values()), "keys", "github", disable_numparse=True))


if __name__ == "__main__":
    main()
