"""The run's state in a few sentences, and its convergence."""

import math

import numpy as np

from hdeoo._report.log.survey import Survey
from hdeoo._report.render.document import Curve, Dots, Figure, Gallery, History
from hdeoo._types import Flags, Floats

_MOST_STEPS, _MOST_DOTS = 1000, 1000


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _duration(seconds: float) -> str:
    for unit, length in ("days", 86400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.3g} seconds"


def _best(calls: Survey) -> str:
    if calls.best is None:
        return "No call has given a value."
    value, violation = calls.best[calls.objective], float(calls.violation_of(calls.best))
    call = f"call {int(calls.best[calls.number]):,}"
    if violation > calls.about.tolerance:
        return (
            f"No call has met the constraints. The nearest is {call}, with a violation of "
            f"{violation:.3g} and the value {value:.10g}."
        )
    return f"The best {'feasible ' * calls.is_constrained}value is {value:.10g}, from {call}."


def summary(calls: Survey) -> str:
    about, count, failed = calls.about, len(calls.numbers), calls.failed.count
    aim = "fits" if about.is_fit else "maximises" if about.maximize else "minimises"
    name = about.columns[calls.objective].name
    name = about.function if name == "objective" and about.function else name
    run = (
        f"The method {about.method} {aim} {name} over {counted(len(calls.variables), 'variable')}, "
        f"with the seed {about.seed}."
    )
    if not count:
        return f"{run} No call has ended yet."
    took = f", which took {_duration(calls.seconds)} in all" if calls.seconds else ""
    failures = f"{failed:,} of them failed." if failed else "None failed."
    if calls.skipped:
        failures += f" {calls.skipped:,} were left out, as they missed a keep_feasible constraint."
    return f"{run} The log has {counted(count, 'call')}{took}. {failures} {_best(calls)}"


def thinned(rows: Floats, most: int) -> Floats:
    """Keeps at most `most` evenly spaced rows, among them the first and the last."""
    places = np.linspace(0, len(rows) - 1, min(len(rows), most)).round()
    return rows.take(places.astype(np.int64), axis=0)


def _lowest_so_far(calls: Survey, values: Floats, counts: Flags) -> tuple[Floats, Floats]:
    """Returns the running minimum at the calls where it fell, and at the last call."""
    lowest = np.minimum.accumulate(np.where(counts, values, math.inf))
    is_step = lowest < np.append(math.inf, lowest[:-1])
    is_step[-1] = True
    steps = np.column_stack([calls.numbers, lowest])[is_step]
    # Both kinds of thinning, so that neither a burst of gains nor a lone one is lost.
    by_call = steps[:, 0].searchsorted(np.linspace(0, steps[-1, 0], _MOST_STEPS), "right") - 1
    kept = np.vstack([thinned(steps, _MOST_STEPS), steps[by_call[by_call >= 0]]])
    positions, heights = np.unique(kept, axis=0).T
    return positions, heights


def _dots(calls: Survey, label: str, style: int | None, values: Floats, chosen: Flags) -> Dots:
    rows = np.column_stack([calls.numbers, values])[chosen & np.isfinite(values)]
    return Dots(label, style, *thinned(rows, _MOST_DOTS).T)


def _figures(calls: Survey) -> list[Figure]:
    sign, name = -1 if calls.about.maximize else 1, calls.about.columns[calls.objective].name
    has_value = ~(calls.have_failed | np.isnan(calls.values))
    is_met = calls.violations <= calls.about.tolerance
    failed = thinned(calls.numbers[calls.have_failed], _MOST_DOTS)
    positions, lowest = _lowest_so_far(calls, sign * calls.values, has_value & is_met)

    def figure(title: str, quantity: str, line: Curve, *dots: Dots, caption: str = "") -> Figure:
        some = [each for each in dots if len(each.values)]
        return History(title, title, quantity, line, some, failed, caption=caption)

    figures = [
        figure(
            "Every call, and the best so far",
            name,
            Curve("best so far", 0, positions, sign * lowest),
            _dots(
                calls,
                "feasible" if calls.is_constrained else "call",
                None,
                calls.values,
                has_value & is_met,
            ),
            _dots(calls, "infeasible", 4, calls.values, has_value & ~is_met),
        )
    ]
    if len(np.unique(lowest[np.isfinite(lowest)])) > 2 and math.isfinite(lowest[-1]):
        line = Curve("best so far", 0, positions, lowest - lowest[-1])
        caption = "A late fall suggests that a longer run would gain."
        figures.append(figure("Distance to the best value", "Difference", line, caption=caption))
    if (calls.violations > 0).any():
        is_known = ~np.isnan(calls.violations)
        line = Curve("least so far", 0, *_lowest_so_far(calls, calls.violations, is_known))
        dots = _dots(calls, "call", None, calls.violations, is_known)
        figures.append(figure("Violation of the constraints", "Violation", line, dots))
    return figures


@np.errstate(all="ignore")
def parts(calls: Survey) -> list[Gallery]:
    if not len(calls.numbers):
        return []
    is_thinned = len(calls.numbers) > _MOST_DOTS
    note = f"At most {_MOST_DOTS:,} calls of each kind are drawn, evenly spread." * is_thinned
    figures = _figures(calls)
    return [Gallery("Convergence", note, figures, max(2, len(figures)))]
