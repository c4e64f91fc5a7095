"""Puts a study's tables and figures in order: the overview first, and then each problem."""

from hdeoo.study.comparison import Comparison
from hdeoo.study.reports import figures, protocol, tables
from hdeoo.study.reports.document import Document, Gallery, Table
from hdeoo.study.results import Results


def runs_table(results: Results) -> Table:
    rows = results.table()
    return Table("runs", "Runs", list(rows[0]), [list(row.values()) for row in rows])


def report(results: Results, comparison: Comparison, with_figures: bool) -> Document:
    has_rivals, run_lengths = bool(comparison.rivals), tables.run_lengths(comparison)
    has_races = has_rivals and any(comparison.counts(comparison.rivals[0], on_evaluations=True))
    parts: list[Table | Gallery | None] = [
        figures.distributions(comparison) if with_figures else None,
        tables.summary(comparison),
        run_lengths,
        tables.counts(comparison) if has_rivals else None,
        tables.counts(comparison, on_evaluations=True) if has_races else None,
        tables.ranks(comparison) if has_rivals and comparison.complete_cases else None,
    ]
    if with_figures:
        kinds = figures.critical_difference, figures.scaling, figures.convergence, figures.boxes
        parts += [kind(comparison) for kind in kinds]
    parts += [protocol.methods(results.records), protocol.problems(results.records)]
    shown = [part for part in parts if part and (isinstance(part, Table) or part.figures)]
    versions = ", ".join(sorted({record.library for record in results.records}))
    summary = f"{len(results.records)} runs, made with hdeoo {versions}."
    return Document(results.name, summary, shown, [runs_table(results)])
