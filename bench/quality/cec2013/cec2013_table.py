"""Sets the results of cec2013.toml beside published mean errors.

docs/benchmarks.md names the sources of cec2013_published.csv.
"""

import argparse
import csv
from pathlib import Path

import numpy as np
from tabulate import tabulate

from hdeoo import study
from hdeoo._types import Floats
from hdeoo.study.analysis import statistics

SOLVED = 1e-8
UES_CMA_ES = {5: 5.27e5, 9: 9.33e7, 14: 8.07e7, 15: 2.63e6}  # too few to be ranked
ACKLEY, PLATEAU = (3, 6, 10), 1.02


def means(store: Path) -> tuple[Floats, int]:
    """For each function, and the fewest runs behind any of them."""
    values: dict[str, list[float]] = {}
    for record in study.load(store).records:
        values.setdefault(record.problem, []).append(record.fun)
    return np.array([np.mean(runs) for runs in values.values()]), min(map(len, values.values()))


def with_ties(table: Floats) -> Floats:
    """Errors below 1e-8 tie, and so do Ackley plateaus within 2% of the lowest."""
    tied = np.maximum(table, SOLVED)
    for k in ACKLEY:
        row = tied[k - 1]
        row[row <= PLATEAU * row.min()] = row.min()
    return tied


def cell(value: float, is_best: bool) -> str:
    return "" if value == np.inf else f"**{value:.2e}**" if is_best else f"{value:.2e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("official", type=Path, help="the store of cec2013.toml")
    arguments = parser.parse_args()
    with Path(__file__).with_name("cec2013_published.csv").open() as file:
        header, *lines = csv.reader(file)
    ours, runs = means(arguments.official)
    table = np.column_stack([ours, np.array(lines, float)[:, 1:]])
    ranks = statistics.friedman(with_ties(table))[0]
    table = np.column_stack([table, [UES_CMA_ES.get(k, np.inf) for k in range(1, 16)]])
    tied = with_ties(table)
    is_best = tied == tied.min(axis=1, keepdims=True)
    rows = [
        [str(k), *map(cell, *row)]
        for k, row in enumerate(zip(table, is_best, strict=True), start=1)
    ]
    rows.append(["Best or tied", *map(str, is_best.sum(axis=0))])
    rows.append(["Friedman rank", *(f"{rank:.2f}" for rank in ranks)])
    names = ["F", f"auto ({runs} runs)", *header[1:], "UES-CMA-ES"]
    print(tabulate(rows, names, "github", disable_numparse=True))


if __name__ == "__main__":
    main()
