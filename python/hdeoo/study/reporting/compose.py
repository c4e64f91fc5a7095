"""Puts a study's tables and figures in order: the overview first, and then each problem."""

from hdeoo._report.render.document import Document, Gallery, Table
from hdeoo.study.analysis.comparison import Comparison
from hdeoo.study.reporting import figures, result_tables, settings_tables
from hdeoo.study.results import Results, mixed_revisions


def runs_table(results: Results) -> Table:
    rows = results.table()
    return Table("runs", "Runs", list(rows[0]), [list(row.values()) for row in rows])


def report(results: Results, comparison: Comparison, with_figures: bool) -> Document:
    has_rivals, run_lengths = bool(comparison.rivals), result_tables.run_lengths(comparison)
    has_races = has_rivals and any(comparison.counts(comparison.rivals[0], on_evaluations=True))
    parts: list[Table | Gallery | None] = [
        figures.distributions(comparison) if with_figures else None,
        result_tables.summary(comparison),
        run_lengths,
        result_tables.counts(comparison) if has_rivals else None,
        result_tables.counts(comparison, on_evaluations=True) if has_races else None,
        result_tables.ranks(comparison) if has_rivals and comparison.complete_cases else None,
    ]
    if with_figures:
        kinds = figures.critical_difference, figures.scaling, figures.convergence, figures.boxes
        parts += [kind(comparison) for kind in kinds]
    parts += [settings_tables.methods(results.records), settings_tables.problems(results.records)]
    shown = [part for part in parts if part and (isinstance(part, Table) or part.figures)]
    versions = ", ".join(sorted({record.library for record in results.records}))
    summary = f"{len(results.records)} runs, made with hdeoo {versions}."
    revisions = ((r.method, r.settings["method"], r.revision) for r in results.records)
    summary = " ".join([summary, *mixed_revisions(revisions)])
    return Document(results.name, summary, shown, [runs_table(results)])
