"""Prints the tables of docs/results.md from docs/runs.csv, after adding any stores' runs to it."""

import argparse
import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
from tabulate import tabulate

from hdeoo import study
from hdeoo._report.render.document import BETTER, SIMILAR, WORSE
from hdeoo._types import Floats
from hdeoo.study import paper
from hdeoo.study.analysis import statistics

RUNS = Path(__file__).parents[2] / "docs" / "runs.csv"
HEADER = ["study", "method", "function", "run", "seed", "value"]
FUNCTIONS = [f"f{number}" for number in range(1, 12)]
MARKS = {WORSE: " -", BETTER: " +", SIMILAR: " ≈"}
SHIFTED = ["HDEOO", "CoDE", "jDE", "OXDE", "DECC-G", "DE", "auto"]
EQUAL_BELOW = 1e-12

Samples = dict[tuple[str, str], Floats]  # by function and method


def updated_runs(stores: list[Path]) -> list[list[str]]:
    with RUNS.open(newline="") as file:
        rows = {tuple(row[:4]): row for row in list(csv.reader(file))[1:]}
    for results in map(study.load, stores):
        for r in results.records:
            row = [results.name, r.method, r.problem.split()[0], *map(str, (r.run, r.seed, r.fun))]
            rows[tuple(row[:4])] = row
    ordered = sorted(rows.values(), key=lambda row: (*row[:2], int(row[2][1:]), int(row[3])))
    with RUNS.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([HEADER, *ordered])
    return ordered


def samples_of(rows: list[list[str]], name: str) -> Samples:
    """Each method's runs, up to the number that it has on every function."""
    cells = defaultdict(list)
    for _, method, function, *_, value in filter(lambda row: row[0] == name, rows):
        cells[function, method].append(float(value))
    functions = {function for function, _ in cells}
    return {
        (function, method): np.array(values[: min(len(cells[f, method]) for f in functions)])
        for (function, method), values in cells.items()
    }


def ranks(means: Floats) -> list[str]:
    return [f"{rank:.2f}" for rank in statistics.friedman(means)[0]]


def is_far(ours: float, theirs: float) -> bool:
    smaller, larger = sorted(max(abs(value), EQUAL_BELOW) for value in (ours, theirs))
    return larger > 10 * smaller


def beside_the_paper(experiment: paper.Experiment, samples: Samples) -> dict[str, list[str]]:
    published, methods = experiment.published(), ["HDEOO", *experiment.counts]
    means = np.array([[samples[f, method].mean() for method in methods] for f in FUNCTIONS])
    can_test = min(map(len, samples.values())) >= statistics.FEWEST_RUNS_TO_TEST
    columns = {"": [*FUNCTIONS, " /".join(MARKS.values()).strip()]}
    for method, our_means in zip(methods, means.T, strict=True):
        is_tested = can_test and method != "HDEOO"
        marks = [
            MARKS[statistics.verdicts([samples[f, method]], samples[f, "HDEOO"], 0.05, False)[0][0]]
            * is_tested
            for f in FUNCTIONS
        ]
        their_means = [float(published[f, method]["mean"]) for f in FUNCTIONS]
        their_marks = [MARKS.get(published[f, method]["versus_hdeoo"], "") for f in FUNCTIONS]
        counts = "/".join(str(marks.count(mark)) for mark in MARKS.values())
        columns[f"{method} ({len(samples['f1', method])})"] = [
            (f"**{ours:.3g}**" if is_far(ours, theirs) else f"{ours:.3g}") + mark
            for ours, theirs, mark in zip(our_means, their_means, marks, strict=True)
        ] + [counts * is_tested]
        columns[f"{method}, paper"] = [
            *(f"{mean:.3g}{mark}" for mean, mark in zip(their_means, their_marks, strict=True)),
            experiment.counts.get(method, ""),
        ]
    if experiment.ranks:
        pairs = zip(ranks(means), (f"{experiment.ranks[m]:.2f}" for m in methods), strict=True)
        last_row = ["Friedman rank", *(rank for pair in pairs for rank in pair)]
        for column, cell in zip(columns.values(), last_row, strict=True):
            column.append(cell)
    return columns


def with_range(mean: float, best: float, worst: float) -> str:
    return f"{mean:.3g} ({best:.3g} to {worst:.3g})"


def far_off(experiment: paper.Experiment, samples: Samples) -> dict[str, list[str]]:
    published = experiment.published()
    functions = [function for function, method in samples if method == "jDE"]
    columns = {"": functions}
    for algorithm, variants in {"CoDE": ["CoDE"], "jDE": ["jDE", "jDE reflect"]}.items():
        for method in variants:
            ours = [samples[f, method] for f in functions]
            columns[f"{method} ({len(ours[0])})"] = [
                with_range(v.mean(), v.min(), v.max()) for v in ours
            ]
        columns[f"{algorithm}, paper"] = [
            with_range(*(float(published[f, algorithm][key]) for key in ("mean", "best", "worst")))
            for f in functions
        ]
    return columns


def shifted(samples: Samples) -> dict[str, list[str]]:
    means = np.array([[samples[f, method].mean() for method in SHIFTED] for f in FUNCTIONS])
    # Differences beyond ten digits, or below 1e-12, are round-off.
    tied = np.vectorize(lambda mean: float(f"{mean:.10g}") * (abs(mean) >= EQUAL_BELOW))(means)
    is_best = tied == tied.min(axis=1, keepdims=True)
    columns = {"": [*FUNCTIONS, "Best or tied", "Friedman rank"]}
    for method, own, best, rank in zip(SHIFTED, means.T, is_best.T, ranks(tied), strict=True):
        cells = [f"**{m:.3g}**" if b else f"{m:.3g}" for m, b in zip(own, best, strict=True)]
        columns[f"{method} ({len(samples['f1', method])})"] = [*cells, str(best.sum()), rank]
    return columns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stores", nargs="*", type=Path, help="of the studies on that page")
    rows = updated_runs(parser.parse_args().stores)
    first, second = paper.EXPERIMENTS
    tables = [
        beside_the_paper(first, samples_of(rows, "Experiment 1")),
        far_off(first, samples_of(rows, "Far-off cells")),
        beside_the_paper(second, samples_of(rows, "Experiment 2")),
        shifted(samples_of(rows, "Shifted optima")),
    ]
    for table in tables:
        print(tabulate(table, "keys", "github", disable_numparse=True), end="\n\n")


if __name__ == "__main__":
    main()
