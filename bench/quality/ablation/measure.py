"""`auto` with each of its parts taken out in turn.

The first table has the parts that any problem may need. The second has the searches for
constraints, residuals, gradients and very few calls, each on problems of its kind.
"""

import argparse
import statistics
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

from tabulate import tabulate

from hdeoo.methods import auto
from hdeoo.methods.auto import controller, opening, portfolio, probing
from hdeoo.methods.auto.probes import stairs
from hdeoo.methods.auto.searches import walk
from quality.ablation.problems import GENERAL, SOLVED, SPECIAL, Problem
from quality.common.result_cache import cached

SEEDS = (1, 2, 3)
GENERAL_PARTS = [
    "opening",
    "grouping",
    "stairs",
    *(k for k in portfolio.SOLVERS if k not in SPECIAL),
]


def _taking_out(part: str) -> Any:
    if part == "opening":
        closed = partial(controller.Controller, opening=opening.Opening(is_on=False))
        return mock.patch.object(auto, "Controller", closed)
    if part == "grouping":
        return mock.patch.object(probing, "_GROUPING_SHARE", 0)
    if part == "stairs":
        return mock.patch.object(stairs, "_SHARE", 0)
    if part == "walk":
        return mock.patch.object(walk.Walk, "suits", return_value=False)
    others = {name: kind for name, kind in portfolio.SOLVERS.items() if name != part}
    return mock.patch.dict(portfolio.SOLVERS, others, clear=True)


def _without(part: str, problem: Problem, seed: int) -> float:
    with _taking_out(part):
        return problem(seed)


def _whole(problem: Problem, seed: int) -> tuple[float, list[str]]:
    """The result with nothing taken out, and the searches that got no turn."""
    used, give_turn = set(), controller.Controller._give_turn

    def watched(self: controller.Controller, solver: Any, *more: Any) -> Any:
        used.add(type(solver))
        return give_turn(self, solver, *more)

    with mock.patch.object(controller.Controller, "_give_turn", watched):
        value = problem(seed)
    return value, [name for name, kind in portfolio.SOLVERS.items() if kind not in used]


def cells(name: str, problem: Problem, taken_out: list[str], path: Path) -> list[str]:
    """The median with nothing taken out, and then without each part.

    Bold where the loss of a part at least doubles the median, unless it is solved anyway.
    """
    values: dict[str, list[float]] = {part: [] for part in ["nothing", *taken_out]}
    for seed in SEEDS:
        whole, idle = cached(path, [name, seed], partial(_whole, problem, seed))
        values["nothing"].append(whole)
        for part in taken_out:
            run = partial(_without, part, problem, seed)
            values[part].append(whole if part in idle else cached(path, [name, part, seed], run))
    medians = [statistics.median(each) for each in values.values()]
    telling = max(2 * medians[0], SOLVED)
    return [f"**{value:.2g}**" if value >= telling else f"{value:.2g}" for value in medians]


def general_table(path: Path) -> str:
    columns = [cells(name, problem, GENERAL_PARTS, path) for name, problem in GENERAL.items()]
    rows = list(zip(["nothing", *GENERAL_PARTS], *columns, strict=True))
    return tabulate(rows, ["Without", *GENERAL], "github", disable_numparse=True)


def special_table(path: Path) -> str:
    rows = [
        [search, name, *cells(name, problem, [search], path)]
        for search, problems in SPECIAL.items()
        for name, problem in problems.items()
    ]
    headers = ["Search", "Problem", "With it", "Without it"]
    return tabulate(rows, headers, "github", disable_numparse=True)


def main() -> None:
    tables = {"general": general_table, "special": special_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=list(tables), choices=tables)
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/ablation.jsonl"))
    arguments = parser.parse_args()
    for name in arguments.only:
        print(tables[name](arguments.results), end="\n\n")


if __name__ == "__main__":
    main()
