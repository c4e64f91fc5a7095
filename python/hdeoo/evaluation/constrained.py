"""Evaluates the objective and all constraints together.

Workers cannot know how many values the constraints should have. So for each point these evaluators
give the `Reading` that holds its row, and `Tabulated` checks those in the run's own process.
"""

import math
import reprlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any, cast

import numpy as np

from hdeoo._losses import Loss
from hdeoo._types import Floats, Outcome
from hdeoo.evaluation.base import (
    Evaluator,
    as_constraint_values,
    as_numbers,
    as_rows,
    as_value,
    as_values,
)
from hdeoo.evaluation.callables import WholeBatch
from hdeoo.evaluation.layout import Layout, Reading
from hdeoo.evaluation.notes import Failed, Notes
from hdeoo.evaluation.rules import Rule
from hdeoo.kernels.interface import Batch

_NONE, _NO_ROWS, _FAILED = np.empty(0), np.empty((0, 1)), np.array([math.nan])


def _parts(returned: Any, rules: Sequence[Rule]) -> list[Any]:
    """The value, or the residuals, and then the values of the rules that come with it.

    A call that failed may return NaN or infinity alone.
    """
    is_fit = bool(rules) and rules[0].kind == "residuals"
    wanted = 1 + sum(rule.comes_with_value for rule in rules) - is_fit
    if wanted == 1:
        return [returned]
    if isinstance(returned, tuple | list) and len(returned) in (2, wanted):
        return [*returned, None][:wanted]
    if isinstance(returned, float | np.floating) and not math.isfinite(returned):
        return [returned, None, None][:wanted]
    f = "residuals" if is_fit else "f"
    form = f'with constraints="returned", the objective must return ({f}, g) or ({f}, g, h)'
    if rules[0].kind == "returned gradient":
        form = "with jac=True, the objective must return (f, gradient)"
    raise ValueError(f"{form}, not {reprlib.repr(returned)}")


def flat_values(rule: Rule, returned: object) -> Floats:
    if isinstance(returned, float):
        return np.array((returned,))
    if type(returned) is np.ndarray and returned.dtype == np.float64:
        return returned.flatten()
    if returned is None and rule.comes_with_value and rule.kind != "residuals":
        return _NONE
    if rule.is_extra:
        return as_numbers(f"{rule.name} gave", returned, "(k,)").flatten()
    return as_constraint_values(f"{rule.name} gave", returned, "(k,)").flatten()


def _row(f: float, parts: Sequence[Floats]) -> Floats:
    return np.concatenate(((f,), *parts))[None] if parts else np.array(f, ndmin=2)


def _reading(
    f: float,
    told: Sequence[Floats],
    rules: Sequence[Rule],
    x: Floats,
    began: float = math.nan,
    reason: str = "",
) -> Reading:
    """`told` are the values of the first rules, which came with f."""
    parts, has_value = [*told], math.isfinite(f)
    if told and not has_value:
        # Marks a call that failed without its other values, so that their lengths do not count.
        is_alone = len(told[0]) == 1 if rules[0].kind == "residuals" else not any(map(len, told))
        parts[0] = _FAILED if is_alone else parts[0]
    for rule in rules[len(told) :]:
        is_pointless = rule.kind == "gradient" and not has_value
        parts.append(_FAILED if is_pointless else flat_values(rule, rule.values(x)))
    return Reading(tuple(map(len, parts)), _row(f, parts), perf_counter() - began, reason)


def completed(
    values: Floats, told: Sequence[Floats], rules: Sequence[Rule], points: Iterator[Floats]
) -> list[Reading]:
    """The readings of points whose objective is known. The other rules are called for each."""
    return [
        _reading(f, [part[row] for part in told], rules, next(points))
        for row, f in enumerate(values)
    ]


def _gathered(read: Callable[[int], Reading], rows: range, seconds: float) -> Outcome:
    """`read` is not called within a generator, which would not let a StopIteration through."""
    deadline, done, failure = perf_counter() + seconds, [], None
    try:
        for row in rows:
            done.append(read(row))
            if perf_counter() >= deadline:
                break
    except BaseException as error:
        failure = error
    return np.fromiter(done, object, len(done)), failure


@dataclass(frozen=True)
class ConstrainedPoints(Evaluator):
    function: Callable[[Floats], Any]
    rules: Sequence[Rule]

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        rules, read = self.rules, self._read
        if not any(rule.comes_with_value or rule.is_extra for rule in rules):
            read = self._read_plainly
        return _gathered(lambda row: read(batch.point(row)), range(start, stop), seconds)

    def _read_plainly(self, x: Floats) -> Reading:
        """A short cut for an objective that gives only its value, and no extras."""
        began, rules = perf_counter(), self.rules
        f = self.function(x.copy() if rules else x)
        reason, f = (
            f.reason if type(f) is Failed else "",
            f if isinstance(f, float) else as_value(f),
        )
        parts = [flat_values(rule, rule.values(x)) for rule in rules]
        return Reading(tuple(map(len, parts)), _row(f, parts), perf_counter() - began, reason)

    def _read(self, x: Floats) -> Reading:
        began = perf_counter()
        parts, loss = _parts(self.function(x.copy()), self.rules), _loss_of(self.rules)
        told = list(map(flat_values, self.rules, parts if loss else parts[1:]))
        f = float(loss.total(told[0])) if loss else parts[0]
        f = f if isinstance(f, float) else as_value(f)
        reason = parts[0].reason if type(parts[0]) is Failed else ""
        return _reading(f, told, self.rules, x, began, reason)


def _loss_of(rules: Sequence[Rule]) -> Loss | None:
    return rules[0].loss if rules else None


def told_rows(
    rules: Sequence[Rule], parts: Sequence[Any], count: int, dim: int | None = None
) -> tuple[Floats, list[Floats]]:
    """The values of a batch, and a table for each rule that comes with them."""
    loss = _loss_of(rules)
    tables = [
        as_rows(part, count, f"{rule.name} {'gave' if rule.is_extra else 'have'}")
        for rule, part in zip(rules, parts if loss else parts[1:], strict=False)
    ]
    source = "the objective returned" if dim else "tell() was given"
    return loss.total(tables[0]) if loss else as_values(parts[0], count, source, dim), tables


class ConstrainedBatch(WholeBatch):
    def __init__(self, function: Callable[[Floats], Any], rules: Sequence[Rule]) -> None:
        super().__init__(function)
        self._rules = rules

    def _values(self, points: Floats, earlier_seconds: float = 0.0) -> Floats:
        began = perf_counter()
        (count, dim), returned = points.shape, self._function(points.copy())
        values, parts = told_rows(self._rules, _parts(returned, self._rules), count, dim)
        for rule in self._rules[len(parts) :]:
            if (given := rule.values(points)) is None:
                raise ValueError(f"{rule.name} gave None; expected real numbers")
            parts.append(as_rows(given, count, f"{rule.name} gave"))
        readings: Any = np.empty(count, object)
        lengths = tuple(part.shape[1] for part in parts)
        seconds = earlier_seconds + (perf_counter() - began) / count
        readings.fill(Reading(lengths, np.column_stack([values, *parts]), seconds))
        return cast(Floats, readings)


class ThenConstraints(Evaluator):
    """For built-in and compiled objectives, whose loop is not ours to enter.

    Values whose constraints had no time left are taken up by the next call.
    """

    def __init__(self, objective: Evaluator, rules: Sequence[Rule], vectorized: bool) -> None:
        self._objective, self._rules, self._vectorized = objective, rules, vectorized
        self._ahead, self._seconds_each = _NONE, 0.0
        self._ahead_in: Batch | None = None

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        values, failure = self._ahead, None
        if len(values) == 0 or batch is not self._ahead_in:
            began = perf_counter()
            values, failure = self._objective.evaluate(batch, start, stop, seconds)
            self._seconds_each = (perf_counter() - began) / max(1, len(values))
        stop = start + len(values)
        if self._vectorized and len(values):
            whole = ConstrainedBatch(lambda _: values, self._rules)
            return whole._values(batch.rows(start, stop), self._seconds_each), failure

        def read(row: int) -> Reading:
            began = perf_counter() - self._seconds_each
            return _reading(values[row - start], [], self._rules, batch.point(row), began)

        readings, error = _gathered(read, range(start, stop), seconds)
        self._ahead = _NONE if error or failure else values[len(readings) :]
        self._ahead_in = batch if len(self._ahead) else None
        return readings, error or failure

    def close(self) -> None:
        self._objective.close()


def distinct(for_each_point: Any) -> list[Reading]:
    """A batch's reading stands at each of its points."""
    readings, row = [], 0
    while row < len(for_each_point):
        readings.append(for_each_point[row])
        row += len(readings[-1].rows)
    return readings


class Tabulated(Evaluator):
    """Gives a row for each point: the objective's value, and then the constraints'.

    Without a layout it gives the values alone, and is there for the notes.
    """

    def __init__(self, inner: Evaluator, layout: Layout | None) -> None:
        self._inner, self._layout = inner, layout
        self._for_each_point: Any = ()

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        self._for_each_point = ()
        self._for_each_point, failure = self._inner.evaluate(batch, start, stop, seconds)
        readings = distinct(self._for_each_point)
        if self._layout is None:
            return np.concatenate([_NO_ROWS, *(one.rows for one in readings)]).ravel(), failure
        table, error = self._layout.tabulated(readings)
        return table, error or failure

    def notes(self) -> Notes:
        return [(reading.seconds, reading.reason) for reading in self._for_each_point]

    def close(self) -> None:
        self._inner.close()
