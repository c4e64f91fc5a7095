"""Runs a small share of every quality suite, and prints what has moved since the baseline.

The exit status is 1 if a cell, a suite or the whole has fallen, or if a cell raised an error.
"""

import argparse
import os
import sys
from pathlib import Path

from tqdm import tqdm

from scorecard import baseline, running
from scorecard.cells import CELLS
from scorecard.comparison import FEWEST_SEEDS, Figures
from scorecard.report import report
from scorecard.running import Measurement


def _seeds(text: str) -> list[int]:
    first, last = map(int, text.split("-"))
    if first < 1 or last - first + 1 < FEWEST_SEEDS:
        raise argparse.ArgumentTypeError(f"give {FEWEST_SEEDS} or more seeds from 1 up, not {text}")
    return list(range(first, last + 1))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("scorecard", description=__doc__)
    add = parser.add_argument
    add("filters", nargs="*", help="run only the cells whose names contain one of these")
    add("--list", action="store_true", help="name the cells, and run nothing")
    add("--all", action="store_true", help="also show the cells that have not moved")
    add("--seeds", type=_seeds, default="1-10", metavar="FIRST-LAST", help="1-10 by default")
    add("--baseline", type=Path, default=Path(__file__).with_name("baseline.toml"), metavar="FILE")
    add("--write", type=Path, metavar="FILE", help="write a baseline, and compare with none")
    add("--processes", type=int, default=os.cpu_count(), help="one for each core by default")
    add("--results", type=Path, default=Path("hdeoo-results/scorecard"), help="the cache's folder")
    return parser


def _print_remarks(cells: dict[str, dict[int, Measurement]]) -> None:
    labels = {"restarts": "RESTARTS in", "unavailable": "NOT RUN:", "failure": "ERROR in"}
    for field, label in labels.items():
        for name, runs in cells.items():
            if texts := {seed: text for seed in runs if (text := getattr(runs[seed], field))}:
                print(f"{label} {name}, seeds {list(texts)}: {texts[min(texts)]}")


def main() -> None:
    parser = _parser()
    arguments = parser.parse_args()
    if unknown := [word for word in arguments.filters if not any(word in name for name in CELLS)]:
        parser.error(f"no cell's name contains {unknown[0]}; --list names them")
    names = [name for name in CELLS if any(word in name for word in arguments.filters or [""])]
    if arguments.list:
        return print(*names, sep="\n")
    try:
        old = None if arguments.write else baseline.read(arguments.baseline)
    except (OSError, ValueError) as error:
        parser.error(f"cannot read the baseline: {error}")

    build, jobs = running.build(), [(name, seed) for name in names for seed in arguments.seeds]
    cache = arguments.results / running.cache_name()
    found = running.measurements(jobs, cache, arguments.processes)
    cells: dict[str, dict[int, Measurement]] = {name: {} for name in names}
    for (name, seed), run in zip(tqdm(jobs, leave=False, disable=None), found, strict=True):
        cells[name][seed] = run
    new: dict[str, Figures] = {
        name: {seed: run.figure for seed, run in runs.items()}
        for name, runs in cells.items()
        if not any(run.unavailable or run.failure for run in runs.values())
    }
    seconds = sum(run.seconds for runs in cells.values() for run in runs.values())
    print(f"hdeoo {build}: {len(new)} of {len(names)} cells in {seconds:.0f} processor seconds")

    faults = [name for name, runs in cells.items() if any(run.failure for run in runs.values())]
    if old:
        print(f"The baseline is {old.build}. Lower is better.\n")
        faults += report(old.cells, new, arguments.all)
    else:
        baseline.write(baseline.Baseline(build, arguments.seeds, new), arguments.write)
    _print_remarks(cells)
    sys.exit(f"Fallen or broken: {', '.join(faults)}" if faults else 0)


if __name__ == "__main__":
    main()
