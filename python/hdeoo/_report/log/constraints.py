"""How far the best point is from each constraint's limit."""

import math

import numpy as np

from hdeoo._driver.result import constraint_report
from hdeoo._report.log.survey import Survey
from hdeoo._report.render.document import Bars, Gallery, Number, Table, Value

_MOST_SHOWN = 25
_STATES = {
    constraint_report.MISSED: "missed",
    constraint_report.BINDS: "binds",
    constraint_report.FREE: "met",
}
_STYLES = {constraint_report.MISSED: 1, constraint_report.BINDS: 4, constraint_report.FREE: 2}


def _number(value: float, digits: int) -> Value:
    return None if math.isnan(value) else Number(float(value), f".{digits}g")


def parts(calls: Survey) -> list[Table | Gallery]:
    if calls.best is None or not calls.constraints:
        return []
    values, distances = calls.best[calls.constraints], calls.margins_of(calls.best)
    allowed, scaled = calls.about.tolerance * calls.scales, distances / calls.scales
    states = constraint_report.states(values, calls.lower_limits, calls.upper_limits, allowed)
    missed, binding = (
        np.count_nonzero(states == s) for s in (constraint_report.MISSED, constraint_report.BINDS)
    )
    note = (
        f"Binding: {binding:,} of {len(states):,}. Missed: {missed or 'none'}. The margin is the "
        "distance to the nearer limit, and is negative beyond it. A constraint that binds is at "
        "its limit, so easing it may give a better value."
    )
    shown = np.arange(len(states))
    if len(shown) > _MOST_SHOWN:
        shown = np.lexsort((scaled, states))[:_MOST_SHOWN]
        note += f" Only the {_MOST_SHOWN} with the least margins are shown."
    columns = [calls.about.columns[calls.constraints[k]] for k in shown]
    rows: list[list[Value]] = [
        [
            column.name,
            _number(values[k], 7),
            constraint_report.limits_text(column.lower, column.upper),
            _number(distances[k], 3),
            _STATES[states[k]],
            Number(calls.misses[k] / len(calls.numbers), ".0%"),
        ]
        for k, column in zip(shown, columns, strict=True)
    ]
    header = ["Constraint", "Value", "Limits", "Margin", "State", "Calls that missed it"]
    names, styles = [column.name for column in columns], [_STYLES[states[k]] for k in shown]
    # Round-off at a limit would stretch the axis over many decades.
    lengths = np.where(np.abs(distances) <= allowed, 0, scaled)[shown]
    quantity = "Margin" if (calls.scales == 1).all() else "Margin, as a share of the limit"
    bars = Bars("margins", "", names, lengths, styles, quantity)
    return [
        Table("constraints", "Constraints at the best point", header, rows, note),
        Gallery("", "", [bars]),
    ]
