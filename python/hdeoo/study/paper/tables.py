"""Tables 2-6 and Figures 2-11 from our runs, with the paper's figures beside them."""

from dataclasses import replace

from hdeoo._report.render.document import Document, Figure, Gallery, Mark, Number, Table, Value
from hdeoo.problems import catalogue
from hdeoo.study.analysis.comparison import Comparison
from hdeoo.study.paper import Experiment
from hdeoo.study.reporting import compose, figures, result_tables
from hdeoo.study.results import Results

_METHODS = ("HDEOO", "CoDE", "jDE", "OXDE", "DECC-G")
_STATISTICS = ("best", "worst", "mean", "sd")


def _function(label: Value) -> str:
    """Returns the function's name, such as f7, from a label that may also name a shift."""
    return str(label).split()[0]


def _misprints(experiment: Experiment) -> str:
    return "".join(
        f" In the paper, {method} on {function} contradicts itself ({row['note']})."
        for (function, method), row in experiment.published().items()
        if row["note"]
    )


def _final_values(experiment: Experiment, comparison: Comparison) -> Table:
    ours, published = result_tables.summary(comparison), experiment.published()
    rows: list[list[Value]] = []
    for problem, _dim, method, _runs, *statistics, _median, mark, _p_value in ours.rows:
        theirs = published[_function(problem), str(method)]
        their_mark = Mark(theirs["versus_hdeoo"]) if theirs["versus_hdeoo"] else None
        printed = [float(theirs[name]) for name in _STATISTICS]
        rows.append([_function(problem), method, *statistics, mark, *printed, their_mark])
    columns = ["Best", "Worst", "Mean", "SD", "Test"]
    header = ["Function", "Method", *columns, *(f"Paper: {name.lower()}" for name in columns)]
    records = [run.record for case in comparison.cases for run in comparison.runs(case)]
    title = (
        f"Table {experiment.first_table}. Final values at D = {records[0].dim} after "
        f"{records[0].nfev:,} evaluations, from {max(record.run for record in records)} runs"
    )
    bold = {(row, header.index("Mean")) for row, _ in ours.bold}
    note = ours.note + _misprints(experiment)
    return Table(f"table{experiment.first_table}", title, header, rows, note, bold, 1)


def _numbered(table: Table, number: int, heading: str, published: dict[str, Value]) -> Table:
    return replace(
        table,
        name=f"table{number}",
        title=f"Table {number}. {table.title}",
        header=[*table.header, heading],
        rows=[[*row, published[str(row[0])]] for row in table.rows],
    )


def _figures(experiment: Experiment, comparison: Comparison) -> list[Figure]:
    cases, drawn = {_function(case[0]): case for case in comparison.cases}, list[Figure]()
    for number, function in enumerate(experiment.plotted, start=experiment.first_figure):
        figure = figures.mean_convergence(comparison, cases[function], number)
        title = f"{figure.title} ({catalogue.proper_name(function)})"
        curves = [replace(curve, style=_METHODS.index(curve.label)) for curve in figure.curves]
        drawn.append(replace(figure, title=title, curves=curves, caption=f"Figure {number}"))
    return drawn


def reproduction(studies: list[tuple[Experiment, Results]], departures: list[str]) -> Document:
    """Composes the report. `departures` says how the runs differ from the paper's protocol."""
    numbered, drawn, data = [], [], []
    for experiment, results in studies:
        comparison = Comparison(results, "HDEOO", False, 0.05, by_error=False)
        number = experiment.first_table
        counts, heading = result_tables.counts(comparison), "Paper: worse/better/similar"
        numbered.append(_final_values(experiment, comparison))
        numbered.append(_numbered(counts, number + 1, heading, {**experiment.counts}))
        if experiment.ranks:
            ranks: dict[str, Value] = {m: Number(r, ".2f") for m, r in experiment.ranks.items()}
            numbered.append(_numbered(result_tables.ranks(comparison), number + 2, "Paper", ranks))
        drawn += _figures(experiment, comparison)
        data.append(replace(compose.runs_table(results), name=f"runs{experiment.number}"))
    summary = (
        "The columns headed Paper are from Dong, Deng, Tan and Peng (2016), "
        "doi:10.3969/j.issn.1001-3695.2016.06.013, at D = 1000 with unshifted optima."
    )
    if departures:
        summary += f" These runs depart from its protocol: {', '.join(departures)}."
    gallery = Gallery("Convergence", "The best value so far, as a mean over runs.", drawn)
    return Document("HDEOO's experiments, reproduced", summary, [*numbered, gallery], data)
