"""The tables that compare a study's methods."""

import math

import numpy as np

from hdeoo._report.render.document import SIMILAR, Mark, Number, Table, Value
from hdeoo.study.analysis import statistics
from hdeoo.study.analysis.comparison import Case, Cell, Comparison, Test
from hdeoo.study.analysis.scoring import DEFAULT_PRECISION

_MILESTONES = (1e1, 1e-1, 1e-3, 1e-5)  # errors on the way, with an ERT each
_SIGNS = "better (+), worse (-) and no significant difference (=)"


def _marked(test: Test | None) -> list[Value]:
    return [Mark(test.verdict), Number(test.p_value, ".2g")] if test else [None, None]


def _enough_digits(cells: dict[str, Cell], reference: str) -> str:
    """Returns a number format that shows every significant difference from the reference."""
    pairs = [
        (cell.median, cells[reference].median)
        if cell.median != cells[reference].median
        else (cell.summary.mean, cells[reference].summary.mean)
        for cell in cells.values()
        if cell.on_values and cell.on_values.verdict != SIMILAR
    ]
    formats = (f".{decimals}e" for decimals in range(2, 17))
    differing = [(a, b) for a, b in pairs if abs(a - b) > 0]
    return next(f for f in formats if all(format(a, f) != format(b, f) for a, b in differing))


def _goals(comparison: Comparison) -> str:
    runs = [run for case in comparison.cases for run in comparison.runs(case)]
    goals = []
    if any(run.optimum is not None and (run.target is None or run.precision) for run in runs):
        goals.append(f"an error of {comparison.precision or DEFAULT_PRECISION:g}")
    for key, wording in (("target_error", "an error of"), ("target", "the value")):
        given = {run.record.settings.get(key) for run in runs} - {None}
        goals += [f"{wording} {value:g}" for value in sorted(given, key=str)]
    return " or ".join(dict.fromkeys(goals))


def _summary_note(comparison: Comparison) -> str:
    cells = [cell for cells in comparison.cases.values() for cell in cells.values()]
    note = (
        f"Test: the two-sided rank-sum test against {comparison.reference} at {comparison.alpha:g}"
        f"{', with the Holm correction within each problem' if comparison.holm else ''}. "
        f"Its signs mean {_SIGNS}."
    )
    if min(len(cell.runs) for cell in cells) < statistics.FEWEST_RUNS_TO_TEST:
        note += " With three runs on each side, p is never below 0.1."
    if goals := _goals(comparison):
        note += f" Runs that reached {goals} tie."
    note += " Round-off is no difference."
    maximised = {case[0]: None for case in comparison.cases if comparison.runs(case)[0].sign < 0}
    if maximised:
        note += (
            f" Maximised: {', '.join(maximised)}. There the highest value is the best, and an "
            "error is the distance below the optimum."
        )
    if any(run.excess > 0 for cell in cells for run in cell.runs):
        note += " An infeasible run shows as infinite, and ranks last by its violation."
    return note


def summary(comparison: Comparison) -> Table:
    header = [
        "Problem",
        "D",
        "Method",
        "Runs",
        "Best",
        "Worst",
        "Mean",
        "SD",
        "Median",
        "Test",
        "p",
    ]
    kinds = {
        case: "error" if comparison.shows_errors(case) else "value" for case in comparison.cases
    }
    is_mixed = len(set(kinds.values())) > 1
    rows: list[list[Value]] = []
    bold = set()
    for case, cells in comparison.cases.items():
        digits, sign = _enough_digits(cells, comparison.reference), comparison.shown_sign(case)
        lowest = np.sort(list(comparison.means[case].values()))[0]
        for method, cell in cells.items():
            if comparison.means[case][method] == lowest < math.inf and len(cells) > 1:
                bold.add((len(rows), header.index("Mean")))
            best, worst, mean, sd = cell.summary
            rows.append(
                [
                    *(*case, method, len(cell.runs)),
                    *(Number(sign * value, digits) for value in (best, worst, mean)),
                    None if math.isnan(sd) else sd,
                    Number(sign * cell.median, digits),
                    *_marked(cell.on_values),
                    sum(run.excess > 0 for run in cell.runs) or None,
                    sum(run.record.outside for run in cell.runs) or None,
                    kinds[case] if is_mixed else None,
                ]
            )
    optional = ["Infeasible runs", "Points outside", "Shows"]
    title = "Final " + " and ".join(sorted({f"{kind}s" for kind in kinds.values()}))
    note = _summary_note(comparison)
    if any(row[-2] for row in rows):
        note += " Points outside the box count as evaluations, and never as results."
    table = Table("summary", title, header + optional, rows, note, bold, group_columns=2)
    return table.without_empty_columns(optional)


def _count(evaluations: float) -> Value:
    return Number(evaluations, ",.0f")


def _milestones(comparison: Comparison, case: Case, cell: Cell) -> list[Value]:
    floor = comparison.floor(case) if comparison.shows_errors(case) else math.inf
    # The margin is for the round-off in a floor that is itself a milestone.
    return [_count(cell.expected_evaluations(e)) if e > 1.01 * floor else None for e in _MILESTONES]


def run_lengths(comparison: Comparison) -> Table | None:
    milestones = [f"ERT {error:g}" for error in _MILESTONES]
    header = ["Problem", "D", "Method", *milestones, "ERT", "Median", "Success", "Test", "p"]
    rows: list[list[Value]] = []
    bold = set()
    for case, cells in comparison.cases.items():
        if comparison.floor(case) == -math.inf:
            continue
        expected = {method: cell.expected_evaluations() for method, cell in cells.items()}
        for method, cell in cells.items():
            if expected[method] == min(expected.values()) < math.inf and len(cells) > 1:
                bold.add((len(rows), header.index("ERT")))
            lengths = cell.evaluations()
            rows.append(
                [
                    *(*case, method, *_milestones(comparison, case, cell)),
                    *(_count(expected[method]), _count(statistics.median(lengths))),
                    Number(float(np.isfinite(lengths).mean()), ".0%"),
                    *_marked(cell.on_evaluations),
                ]
            )
    if not any(isinstance(v, Number) and 0 < v.value < math.inf for row in rows for v in row):
        return None
    note = (
        f"A success is a run that reached {_goals(comparison)}. ERT is the sum of all runs' "
        "evaluations until then, divided by the successes; a number in its heading is a larger "
        "error. The median and the test are of the evaluations to success, with other runs last."
    )
    if any(run.record.hits is None for case in comparison.cases for run in comparison.runs(case)):
        note += " Runs of format 1 have only thinned curves, so their counts are somewhat too high."
    table = Table("run_lengths", "Evaluations to the target", header, rows, note, bold, 2)
    return table.without_empty_columns(milestones)


def counts(comparison: Comparison, on_evaluations: bool = False) -> Table:
    rows: list[list[Value]] = [
        [method, *comparison.counts(method, on_evaluations)] for method in comparison.rivals
    ]
    title, header = f"Rank-sum tests against {comparison.reference}", ["Worse", "Better", "Similar"]
    if on_evaluations:
        note = "On the problems where any run was a success."
        return Table(
            "run_length_counts", f"{title}, on evaluations", ["Method", *header], rows, note
        )
    return Table("counts", title, ["Method", *header], rows)


def ranks(comparison: Comparison) -> Table:
    (mean_ranks, p_value), count = comparison.friedman(), len(comparison.complete_cases)
    rows: list[list[Value]] = [
        [comparison.methods[column], Number(mean_ranks[column], ".2f")]
        for column in np.argsort(mean_ranks, kind="stable")
    ]
    note = f"Over {count} problem{'s' * (count != 1)}; lower is better. " + (
        "Friedman's test needs three methods, two problems and some difference."
        if np.isnan(p_value)
        else f"Friedman's test gives p = {p_value:.3g}."
    )
    return Table("ranks", "Friedman ranks of the means", ["Method", "Mean rank"], rows, note)
