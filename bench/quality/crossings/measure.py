"""`auto` on problems with a known optimum, in every mix of constraints, integers, faults and
batches. The problems are those of `tests/crossings.py`.
"""

import argparse
import functools
import runpy
from pathlib import Path
from typing import Any

from tabulate import tabulate

from quality.common.result_cache import cached

_SOLVED = 1e-3


@functools.cache
def definitions() -> dict[str, Any]:
    return runpy.run_path(str(Path(__file__).parents[3] / "tests" / "crossings.py"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/crossings.jsonl"))
    arguments = parser.parse_args()
    shared = definitions()
    solved: dict[str, dict[str, int]] = {}
    for mix in shared["MIXES"]:
        for shape in ("rotated", "chained"):
            for seed in arguments.seeds:
                problem = shared["Crossed"](mix, shape, seed)
                error = cached(arguments.results, [*mix, shape, seed], problem.error)
                row = solved.setdefault(mix.constraint, {})
                row[mix.variables] = row.get(mix.variables, 0) + (error < _SOLVED)
                if not error < _SOLVED:
                    print("missed:", *mix, shape, seed, f"{error:.2g}", flush=True)
    rows = [
        {f"Solved, of {16 * len(arguments.seeds)}": name, **row} for name, row in solved.items()
    ]
    print(tabulate(rows, "keys", "github"))


if __name__ == "__main__":
    main()
