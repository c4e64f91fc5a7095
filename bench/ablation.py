"""`auto` with each of its parts taken out in turn, on generated CEC'2013 and practical problems."""

import argparse
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest import mock

from tabulate import tabulate

import hdeoo
import practical
import practical_problems
from hdeoo.methods import auto
from hdeoo.methods.auto import parts
from ledger_file import remembered

PROBLEMS = ["F1", "F2", "F5", "F8", "F12", "F13", "F15", "robust_fit", "stock_levels", "classifier"]
WITHOUT = ["nothing", "grouping", *parts.ARMS]


def final_value(name: str, without: str) -> float:
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(parts.ARMS)).pop(without, None)
        if without == "grouping":
            stack.enter_context(mock.patch.object(auto, "_GROUPING_SHARE", 0))
        if name in practical_problems.PROBLEMS:
            return practical.final_value(name, "auto", seed=1)
        problem = hdeoo.problems.cec2013(int(name[1:]), instance=1)
        return hdeoo.minimize(problem, method="auto", max_evals=3e5, seed=1).fun


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/ablation.jsonl"))
    path = parser.parse_args().results
    rows = [
        [
            name,
            *(remembered(path, [name, part], partial(final_value, name, part)) for part in WITHOUT),
        ]
        for name in PROBLEMS
    ]
    print(tabulate(rows, ["Without:", *WITHOUT], "github", floatfmt=".4g"))


if __name__ == "__main__":
    main()
