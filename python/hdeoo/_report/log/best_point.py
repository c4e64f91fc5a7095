"""The best point against its bounds. Of many variables, only the most telling are shown."""

import itertools
import math

import numpy as np

from hdeoo._log.description import Column
from hdeoo._report.log import scales
from hdeoo._report.log.progress import counted
from hdeoo._report.log.scales import Scale
from hdeoo._report.log.survey import Survey
from hdeoo._report.render.document import Gauge, Table, Value
from hdeoo._types import Floats

_MOST_SHOWN = 40
_ON_A_BOUND, _NEAR_A_BOUND = 1e-9, 0.01  # shares of the range
_GOOD_SHARE = 0.1  # of the calls, whose range is drawn behind the best value
_FEWEST_CALLS_TO_RANK = 5


def _bound_reached(column: Column, value: float) -> str | None:
    lower, upper = scales.ends(column)
    if lower == upper:
        return "fixed"
    if column.has_texts:
        return None
    if math.isinf(lower) or math.isinf(upper):
        distances = [abs(value - end) / max(1, abs(value)) for end in (lower, upper)]
        tests = [("on", _ON_A_BOUND)]
    else:
        share = float(Scale(column, lower, upper).shares(np.array(value)))
        distances, tests = [share, 1 - share], [("on", _ON_A_BOUND), ("near", _NEAR_A_BOUND)]
    side, distance = ("lower", "upper")[int(np.argmin(distances))], min(distances)
    return next((f"{word} its {side} bound" for word, most in tests if distance <= most), None)


def _ranked_rows(calls: Survey) -> Floats:
    """Returns the sample of answered calls, best first."""
    rows = calls.answered.rows
    violations, values = calls.violation_of(rows), rows[:, calls.objective]
    violations = np.where(violations <= calls.about.tolerance, 0, violations)
    return rows[np.lexsort((-values if calls.about.maximize else values, violations))]


@np.errstate(all="ignore")
def _rank_correlations(calls: Survey, ranked: Floats, best: Floats) -> Floats:
    """Correlates the calls' ranks with each variable's distance from its best value."""
    if len(ranked) < _FEWEST_CALLS_TO_RANK:
        return np.zeros(len(calls.variables))
    distances = ranked[:, calls.variables]
    for k, place in enumerate(calls.variables):
        if (column := calls.about.columns[place]).has_texts:
            distances[:, k] = distances[:, k] != best[place]
        elif column.log:
            distances[:, k] = np.log(distances[:, k] / best[place])
        else:
            distances[:, k] -= best[place]
    np.abs(distances, out=distances)
    distances /= distances.max(axis=0)
    distances -= distances.mean(axis=0)
    ranks = np.linspace(-1, 1, len(ranked))
    spreads = np.sqrt(np.einsum("ij,ij->j", distances, distances) * (ranks @ ranks))
    return np.asarray(np.nan_to_num(ranks @ distances / spreads, nan=-1))


def _most_telling(
    calls: Survey, ranked: Floats, best: Floats, at_bounds: dict[int, str], suspects: list[int]
) -> dict[int, str]:
    """Chooses the variables to show, each with its reason. No reason crowds the others out."""
    by_correlation = [
        calls.variables[k]
        for k in np.argsort(-_rank_correlations(calls, ranked, best), stable=True)
    ]
    limited = [place for place in by_correlation if place in at_bounds]
    limited.sort(key=lambda place: at_bounds[place].startswith("near"))
    chosen: dict[int, str] = {}
    for place, why in itertools.chain(
        zip(limited[: _MOST_SHOWN // 2], itertools.repeat("at a bound")),
        zip(suspects, itertools.repeat("goes with failures")),
        zip(by_correlation, itertools.repeat("goes with the value")),
    ):
        if len(chosen) < _MOST_SHOWN:
            chosen.setdefault(place, why)
    return chosen


def _gauge(column: Column, value: float, good: Floats) -> Gauge | None:
    lower, upper = scales.ends(column)
    if column.has_texts or not -math.inf < lower < upper < math.inf:
        return None
    seen = np.append(good, value)
    shares = Scale(column, lower, upper).shares(np.array([value, seen.min(), seen.max()]))
    return Gauge(*shares.tolist())


def _bounds(column: Column) -> list[Value]:
    ends = scales.ends(column)
    return [None if column.has_texts else scales.shown(column, end) for end in ends]


def _kind(column: Column) -> str | None:
    if column.choices:
        return f"one of {counted(len(column.choices), 'choice')}"
    return ", ".join(["whole"] * column.integer + ["log scale"] * column.log) or None


def parts(calls: Survey, suspects: list[int]) -> list[Table]:
    """Tabulates the best point. `suspects` are the columns of variables that go with failures."""
    if (best := calls.best) is None:
        return []
    columns, ranked = calls.about.columns, _ranked_rows(calls)
    states = {place: _bound_reached(columns[place], best[place]) for place in calls.variables}
    at_bounds = {place: state for place, state in states.items() if state and state != "fixed"}
    note = (
        f"{len(at_bounds):,} of {counted(len(states), 'variable')} "
        f"{'is' if len(at_bounds) == 1 else 'are'} on or near a bound (within 1% of the range). "
        "A wider range may then give a better value."
        if at_bounds
        else "No variable is on or near a bound (within 1% of the range)."
    )
    chosen: dict[int, str | None] = dict.fromkeys(calls.variables)
    if len(chosen) > _MOST_SHOWN:
        chosen = {**_most_telling(calls, ranked, best, at_bounds, suspects)}
        note += (
            f" Only the {_MOST_SHOWN} most telling variables are shown. One goes with the value if "
            "calls were worse the farther it was from its best value, which is only a hint of a "
            "cause. With --out, best_point.csv has all of them."
        )
    good = ranked[: math.ceil(_GOOD_SHARE * len(ranked))]
    rows: list[list[Value]] = []
    for place, why in chosen.items():
        column, value = columns[place], best[place]
        (lower, upper), gauge = _bounds(column), _gauge(column, value, good[:, place])
        value_cell = scales.shown(column, value)
        rows.append(
            [column.name, value_cell, lower, gauge, upper, _kind(column), states[place], why]
        )
    if any(row[3] for row in rows):
        note += (
            " In each range, a dot marks the best point, and a band the best tenth of all calls."
        )
    header = ["Variable", "Value", "Lower", "Range", "Upper", "Kind", "State", "Why it is shown"]
    if calls.about.noisy:
        note += (
            " Values are noisy, so this is only the luckiest call. The last rows of a finished run "
            "have the point that it recommends."
        )
    table = Table("best_point", "The best point", header, rows, note.strip())
    return [table.without_empty_columns(header[2:])]


def data(calls: Survey) -> list[Table]:
    if (best := calls.best) is None:
        return []
    rows: list[list[Value]] = []
    for place in calls.variables:
        column, value = calls.about.columns[place], best[place]
        is_whole = column.integer and not column.choices
        rows.append([column.name, int(value) if is_whole else scales.shown(column, value)])
    return [Table("best_point", "The best point", ["name", "value"], rows)]
