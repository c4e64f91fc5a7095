"""Why calls failed, and which variables tell the failed calls from the others."""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._report.log import scales
from hdeoo._report.log.progress import counted, thinned
from hdeoo._report.log.scales import Scale
from hdeoo._report.log.survey import Survey
from hdeoo._report.render.document import (
    Axis,
    Dots,
    Figure,
    Gallery,
    Map,
    Number,
    Shares,
    Table,
    Value,
)
from hdeoo._types import Flags, Floats

_MOST_SUSPECTS, _MOST_REASONS, _MOST_DOTS, _MOST_NAMED_CHOICES = 5, 10, 1000, 8
_LONGEST_REASON = 300
_VARIABLES_OF_A_WHOLE_POINT = 8
# A search draws its good calls together, which lends every variable a little of the culprit's
# score. So a variable with less than this share of the highest score is left out.
_LEAST_SHARE_OF_TOP_SCORE = 0.25


@dataclass(frozen=True)
class Suspect:
    place: int
    scale: Scale
    score: float
    failed: Floats  # calls in each bin, as the samples estimate them
    answered: Floats
    answered_in_range: float  # among the values at which any call failed


@np.errstate(all="ignore")
def _evidence(failed: Floats, answered: Floats, variables: int) -> float:
    """Returns the counts' G statistic, less what chance may give one of so many variables."""
    counts = np.array([failed, answered], float)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    freedom, surprise = np.count_nonzero(counts.sum(axis=0)) - 1, math.log(10 * variables)
    # Laurent and Massart's bound on the tail of chi-squared.
    chance = freedom + 2 * math.sqrt(freedom * surprise) + 2 * surprise
    return float(2 * np.nansum(counts * np.log(counts / expected)) - chance)


def _suspect(calls: Survey, place: int) -> Suspect:
    bad, good = calls.failed.rows[:, place], calls.answered.rows[:, place]
    scale = Scale.of(calls.about.columns[place], np.concatenate([bad, good]))
    failed, answered = (
        np.bincount(scale.bins(some), minlength=scale.bin_count).astype(float)
        for some in (bad, good)
    )
    is_in_range: Flags = (calls.failed_from[place] <= good) & (good <= calls.failed_to[place])
    if scale.column.has_texts:
        is_in_range = np.isin(good, bad)
    inside = np.count_nonzero(is_in_range)
    score = _evidence(failed, answered, len(calls.variables))
    # Bins blur a sharp edge. The range's two ends were chosen to fit, so two calls do not count.
    if len(bad) > 2:
        split = np.array([len(bad) - 2, 0.0]), np.array([inside, len(good) - inside], float)
        score = max(score, _evidence(*split, len(calls.variables)))
    weight = calls.answered.weight
    return Suspect(
        place, scale, score, failed * calls.failed.weight, answered * weight, inside * weight
    )


def suspects(calls: Survey) -> list[Suspect]:
    """Finds the variables that go with failures by more than chance, the strongest first."""
    if not (len(calls.failed.rows) and len(calls.answered.rows)):
        return []
    found = sorted((_suspect(calls, place) for place in calls.variables), key=lambda s: -s.score)
    least = max(0.0, _LEAST_SHARE_OF_TOP_SCORE * found[0].score)
    return [suspect for suspect in found[:_MOST_SUSPECTS] if suspect.score > least]


def _shortened(reason: str, most: int) -> str:
    return reason if len(reason) <= most else reason[:most] + "..."


def _reasons(calls: Survey) -> Table:
    ordered = sorted(calls.reasons.values(), key=lambda reason: (-reason.count, reason.first))
    shown, failed = ordered[:_MOST_REASONS], calls.failed.count
    rows: list[list[Value]] = [
        [Number(reason.count, ",.0f"), reason.first, _shortened(reason.text, _LONGEST_REASON)]
        for reason in shown
    ]
    note = f"{failed:,} of {counted(len(calls.numbers), 'call')} failed."
    if others := failed - sum(reason.count for reason in shown):
        note += f" {others:,} of them had other reasons than these."
    return Table(
        "reasons", "Why calls failed", ["Calls", "First of them", "Its reason"], rows, note
    )


def _failed_values(calls: Survey, suspect: Suspect) -> str:
    column, place = suspect.scale.column, suspect.place
    if column.has_texts:
        most_first = np.argsort(-suspect.failed, stable=True)[: np.count_nonzero(suspect.failed)]
        names = [scales.text(column, index) for index in most_first[:_MOST_NAMED_CHOICES]]
        more = len(most_first) - len(names)
        return ", ".join(names) + f" and {more:,} more" * (more > 0)
    ends = (scales.text(column, end[place], 6) for end in (calls.failed_from, calls.failed_to))
    return " to ".join(dict.fromkeys(ends))


def _ranges(calls: Survey, found: list[Suspect]) -> Table:
    rows: list[list[Value]] = []
    for suspect in found:
        share = calls.failed.count / (calls.failed.count + suspect.answered_in_range)
        rows.append(
            [suspect.scale.column.name, _failed_values(calls, suspect), Number(share, ".0%")]
        )
    note = (
        "These variables tell the failed calls from the others, the clearest first. One that only "
        "moved along with the cause may be among them."
    )
    if max(calls.failed.weight, calls.answered.weight) > 1:
        kept = len(calls.failed.rows) + len(calls.answered.rows)
        note += f" The shares are estimated from a random sample of {kept:,} calls."
    header = ["Variable", "Values in the failed calls", "Share of calls there that failed"]
    return Table("failed_ranges", "Where calls failed", header, rows, note)


def _axis(scale: Scale) -> Axis:
    return Axis(scale.column.name, scale.bin_count, scale.ticks())


@np.errstate(all="ignore")
def _shares(suspect: Suspect) -> Figure:
    counts, axis = suspect.failed + suspect.answered, _axis(suspect.scale)
    return Shares(f"failures-{suspect.place}", "", axis, suspect.failed / counts, counts)


def _map(calls: Survey, places: list[int]) -> Figure:
    seen = np.vstack([sample.rows[:, places] for sample in (calls.answered, calls.failed)])
    both = [Scale.of(calls.about.columns[place], seen[:, k]) for k, place in enumerate(places)]

    def dots(label: str, style: int | None, rows: Floats) -> Dots:
        spots = np.column_stack(
            [scale.along_axis(rows[:, places[k]], seed=k) for k, scale in enumerate(both)]
        )
        if len(spots) > _MOST_DOTS:  # most calls of a long run lie on one spot
            spots = spots[np.unique(spots.round(1), axis=0, return_index=True)[1]]
        return Dots(label, style, *thinned(spots, _MOST_DOTS).T)

    kinds = [dots("answered", None, calls.answered.rows), dots("failed", 1, calls.failed.rows)]
    best = None if calls.best is None else dots("best", 0, calls.best[None])
    return Map("failures-map", "", _axis(both[0]), _axis(both[1]), kinds, best)


def _first_failures(calls: Survey, places: list[int], note: str) -> Table:
    columns = [calls.about.columns[place] for place in places]
    rows: list[list[Value]] = [
        [
            int(row[calls.number]),
            *(scales.shown(column, x, 5) for column, x in zip(columns, row[places], strict=True)),
            _shortened(reason, _LONGEST_REASON // 3),
        ]
        for row, reason in calls.first_failures
    ]
    header = ["Call", *(column.name for column in columns), "Reason"]
    return Table("first_failures", "The first failed calls", header, rows, note)


def parts(calls: Survey, found: list[Suspect]) -> list[Table | Gallery]:
    if not calls.failed.count:
        return []
    places = [suspect.place for suspect in found]
    shown: list[Table | Gallery] = [_reasons(calls)]
    figures = [_shares(suspect) for suspect in found]
    if found:
        shown.append(_ranges(calls, found))
    if len(calls.variables) > 1 and (found or len(calls.variables) == 2):
        figures.insert(0, _map(calls, [*dict.fromkeys(places + calls.variables[:2])][:2]))
    if figures:
        note = "Each bar is the share of calls that failed there. Above it is the number of calls."
        shown.append(Gallery("Failures against the variables", note * bool(found), figures))
    note = "No one variable tells the failed calls from the others. " * (
        not found and calls.answered.count > 0
    )
    if len(calls.variables) <= _VARIABLES_OF_A_WHOLE_POINT:
        places = calls.variables
    else:
        places = places or calls.variables[:_MOST_SUSPECTS]
        note += "The log has their whole points."
    return [*shown, _first_failures(calls, places, note.strip())]
