"""The tables and figures of a study."""

import re

import numpy as np

from hdeoo.study import statistics
from hdeoo.study.comparison import Case, Comparison
from hdeoo.study.reports.document import Curve, Document, Figure, Mark, Number, Table, Value
from hdeoo.study.results import Results


def summary_table(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    bold, fewest = set(), np.inf
    for (problem, dim), cells in comparison.cases.items():
        lowest = np.sort([cell.summary.mean for cell in cells.values()])[0]
        for method in (method for method in comparison.methods if method in cells):
            cell = cells[method]
            best, worst, mean, sd = cell.summary
            if mean == lowest and len(cells) > 1:
                bold.add((len(rows), 6))
            runs = len(cell.records)
            fewest = min(fewest, runs)
            test = [Mark(cell.verdict), Number(cell.p_value, ".2g")] if cell.verdict else [None] * 2
            rows.append(
                [problem, dim, method, runs, best, worst, mean, sd if runs > 1 else None, *test]
            )
    note = (
        f"Test: the two-sided rank-sum test against {comparison.reference} at {comparison.alpha:g}"
        f"{', with the Holm correction within each problem' if comparison.holm else ''}. "
        "Its signs mean better (+), worse (-) and no significant difference (=)."
    )
    if fewest < statistics.FEWEST_RUNS_TO_TEST:
        note += f" With fewer than {statistics.FEWEST_RUNS_TO_TEST} runs it can show no difference."
    header = ["Problem", "D", "Method", "Runs", "Best", "Worst", "Mean", "SD", "Test", "p"]
    return Table("summary", "Final values", header, rows, note, bold, group_columns=2)


def counts_table(comparison: Comparison) -> Table:
    rows: list[list[Value]] = [[method, *comparison.counts(method)] for method in comparison.rivals]
    title = f"Rank-sum tests against {comparison.reference}"
    return Table("counts", title, ["Method", "Worse", "Better", "Similar"], rows)


def ranks_table(comparison: Comparison) -> Table:
    means = comparison.means()
    ranks, p_value = statistics.friedman(means)
    rows: list[list[Value]] = [
        [comparison.methods[column], Number(ranks[column], ".2f")]
        for column in np.argsort(ranks, kind="stable")
    ]
    note = f"Over {len(means)} problem{'s' * (len(means) != 1)}; lower is better. " + (
        "Friedman's test needs three methods, two problems and some difference."
        if np.isnan(p_value)
        else f"Friedman's test gives p = {p_value:.3g}."
    )
    return Table("ranks", "Friedman ranks of the means", ["Method", "Mean rank"], rows, note)


def convergence_figure(comparison: Comparison, case: Case, number: int) -> Figure:
    problem, dim = case
    curves = [
        Curve(method, comparison.methods.index(method), *cell.mean_curve())
        for method, cell in comparison.cases[case].items()
    ]
    slug = re.sub(r"[^a-z0-9]+", "-", problem.lower()).strip("-")[:40]
    return Figure(f"figure-{number}-{slug}", f"{problem}, D = {dim}", curves, "Mean best value")


def runs_table(results: Results) -> Table:
    rows = results.table()
    return Table("runs", "Runs", list(rows[0]), [list(row.values()) for row in rows])


def report(results: Results, against: str | None, holm: bool, alpha: float) -> Document:
    comparison = Comparison(results, against, holm, alpha)
    tables = [summary_table(comparison)]
    if comparison.rivals:
        tables.append(counts_table(comparison))
        if len(comparison.means()):
            tables.append(ranks_table(comparison))
    figures = [
        convergence_figure(comparison, case, number)
        for number, case in enumerate(comparison.cases, start=1)
    ]
    versions = ", ".join(sorted({record.library for record in results.records}))
    summary = f"{len(results.records)} runs, made with hdeoo {versions}."
    return Document(results.name, summary, tables, figures, [runs_table(results)])
