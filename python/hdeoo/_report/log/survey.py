"""All that the report needs of a log, gathered in one pass.

A few numbers are kept for every call. Whole rows are kept only for a random sample.
"""

import functools
import itertools
import math
import re
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdeoo._log import reading
from hdeoo._log.description import Description
from hdeoo._types import Flags, Floats

_CELLS_IN_A_SAMPLE, _ROWS_IN_A_SAMPLE = 8_000_000, 50_000
_MOST_REASONS = 1000  # a reason may quote its point, so that no two are alike
# What differs between failures of one kind: numbers other than an exit status, and the kept folder.
_DETAILS = re.compile(r"((?:status|signal) -?\d+)|; kept in .*|-?\d[\d.]*(?:[eE][-+]?\d+)?")
_SKIPPED = "not called,"  # how the reason begins where keep_feasible spared the objective
_FIRST_FAILURES = 10
_SECONDS_FOR_A_REWRITE = 0.5


class Sample:
    """Keeps a uniform sample of rows. Their chance halves whenever there are too many."""

    def __init__(self, width: int) -> None:
        self.count = 0
        self._most = max(16, min(_ROWS_IN_A_SAMPLE, _CELLS_IN_A_SAMPLE // width))
        self._random, self._chance = np.random.default_rng(0), 1.0
        self._pieces, self._kept = [np.empty((0, width))], 0

    def add(self, rows: Floats) -> None:
        self.count += len(rows)
        self._pieces.append(rows[self._random.random(len(rows)) < self._chance])
        self._kept += len(self._pieces[-1])
        while self._kept > self._most:
            self._pieces = [self.rows[self._random.random(self._kept) < 0.5]]
            self._kept, self._chance = len(self._pieces[0]), self._chance / 2

    @property
    def rows(self) -> Floats:
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)]
        return self._pieces[0]

    @property
    def weight(self) -> float:
        """How many calls each row stands for."""
        return self.count / max(self._kept, 1)


@functools.lru_cache(_MOST_REASONS)
def _kind_of(reason: str) -> str:
    return _DETAILS.sub(r"\1", reason)


@dataclass
class Reason:
    """Counts the failures whose reasons differ only in details."""

    count: int
    first: int  # the number of a call
    text: str  # that call's


class Survey:
    """Sums up a log. The place of a variable or a constraint is the index of its column.

    Attributes:
        numbers, values, violations, have_failed: Of every call, in order. `finish` sets them.
        best: The best row, if any call gave a value.
        answered, failed: Samples of the rows.
        failed_from, failed_to: The range of each column over all failed calls.
        first_failures: The rows of the earliest failed calls, each with its reason.
        misses: For each constraint, how many calls missed it.
    """

    numbers: Floats
    values: Floats
    violations: Floats
    have_failed: Flags

    def __init__(self, about: Description) -> None:
        self.about, width = about, len(about.columns)
        self.variables, self.constraints = about.places("variable"), about.places("constraint")
        self.number, self.objective = about.places("number")[0], about.places("objective")[0]
        self._violation, self._seconds = about.places("violation"), about.places("seconds")
        self.best: Floats | None = None
        self.answered, self.failed = Sample(width), Sample(width)
        self.failed_from, self.failed_to = np.full(width, math.inf), np.full(width, -math.inf)
        self.first_failures: list[tuple[Floats, str]] = []
        self.reasons: dict[str, Reason] = {}
        self.misses, self.seconds, self.skipped = np.zeros(len(self.constraints), int), 0.0, 0
        limits = [(c.lower, c.upper, c.scale) for c in about.columns if c.role == "constraint"]
        self.lower_limits, self.upper_limits, self.scales = np.reshape(limits, (-1, 3)).T
        self._summaries = [np.empty((0, 4))]

    @property
    def is_constrained(self) -> bool:
        return bool(self._violation)

    def violation_of(self, rows: Floats) -> Floats:
        return np.asarray(rows[..., self._violation].max(axis=-1, initial=0))

    @np.errstate(all="ignore")
    def margins_of(self, rows: Floats) -> Floats:
        """Returns how far each constraint is within its nearer limit. A miss is negative."""
        values = rows[..., self.constraints]
        return np.asarray(np.fmin(values - self.lower_limits, self.upper_limits - values))

    def add(self, table: Floats, reasons: list[str]) -> None:
        is_skipped = np.array([reason.startswith(_SKIPPED) for reason in reasons])
        has_failed = np.array([bool(reason) for reason in reasons]) & ~is_skipped
        self.skipped += int(is_skipped.sum())
        summaries = table[:, [self.number, self.objective]], self.violation_of(table), has_failed
        self._summaries.append(np.column_stack(summaries))
        self.seconds += float(np.nansum(table[:, self._seconds]))
        self.misses += np.sum(self.margins_of(table) < -self.about.tolerance * self.scales, axis=0)
        rivals = table if self.best is None else np.vstack([self.best, table])
        self.best = reading.best_of(rivals, self.about)
        self.answered.add(table[~(has_failed | is_skipped)])
        if has_failed.any():
            self._add_failures(table[has_failed], list(itertools.compress(reasons, has_failed)))

    def _add_failures(self, rows: Floats, reasons: list[str]) -> None:
        self.failed.add(rows)
        self.failed_from = np.fmin(self.failed_from, np.fmin.reduce(rows))
        self.failed_to = np.fmax(self.failed_to, np.fmax.reduce(rows))
        numbers = rows[:, self.number]
        for number, text in zip(map(int, numbers.tolist()), reasons, strict=True):
            key = _kind_of(text)
            if key in self.reasons or len(self.reasons) < _MOST_REASONS:
                reason = self.reasons.setdefault(key, Reason(0, number, text))
                reason.count += 1
                if number < reason.first:
                    reason.first, reason.text = number, text
        earliest = [(rows[k].copy(), reasons[k]) for k in np.argsort(numbers)[:_FIRST_FAILURES]]
        both = sorted(self.first_failures + earliest, key=lambda pair: pair[0][self.number])
        self.first_failures = both[:_FIRST_FAILURES]

    def finish(self) -> None:
        summaries, self._summaries = np.concatenate(self._summaries), []
        summaries = summaries[np.argsort(summaries[:, 0], kind="stable")]
        self.numbers, self.values, self.violations = summaries[:, :3].T
        self.have_failed = summaries[:, 3] > 0


def _read(log: Path) -> Survey:
    survey = Survey(Description.read(log))
    for table, reasons in reading.chunks(log, survey.about):
        if not np.isfinite(table[:, [survey.number, *survey.variables]]).all():
            raise ValueError(f"a row of {log} lacks its number or the value of a variable")
        survey.add(table, reasons)
    survey.finish()
    return survey


def of(log: Path) -> Survey:
    try:
        return _read(log)
    except ValueError:
        # A run replaces both files once, when it learns how many constraints there are.
        if not reading.is_log(log) or time.time() - log.stat().st_mtime > _SECONDS_FOR_A_REWRITE:
            raise
    time.sleep(_SECONDS_FOR_A_REWRITE)
    return _read(log)
