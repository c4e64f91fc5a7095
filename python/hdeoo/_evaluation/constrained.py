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

from hdeoo._evaluation.base import (
    Evaluator,
    as_constraint_values,
    as_numbers,
    as_rows,
    as_value,
    as_values,
)
from hdeoo._evaluation.blocks import Block
from hdeoo._evaluation.callables import WholeBatch
from hdeoo._evaluation.layout import Layout, Reading
from hdeoo._evaluation.notes import Failed, Notes
from hdeoo._kernels.interface import Batch
from hdeoo._losses import Loss
from hdeoo._types import Floats, Outcome

_NONE, _NO_ROWS, _FAILED = np.empty(0), np.empty((0, 1)), np.array([math.nan])


def _parts(returned: Any, blocks: Sequence[Block]) -> list[Any]:
    """The value, or the residuals, and then the values of the blocks that come with it.

    A call that failed may return NaN or infinity alone.
    """
    is_fit = bool(blocks) and blocks[0].kind == "residuals"
    wanted = 1 + sum(block.comes_with_value for block in blocks) - is_fit
    if wanted == 1:
        return [returned]
    if isinstance(returned, tuple | list) and len(returned) in (2, wanted):
        return [*returned, None][:wanted]
    if isinstance(returned, float | np.floating) and not math.isfinite(returned):
        return [returned, None, None][:wanted]
    f = "residuals" if is_fit else "f"
    form = f'with constraints="returned", the objective must return ({f}, g) or ({f}, g, h)'
    if blocks[0].kind == "returned gradient":
        form = "with jac=True, the objective must return (f, gradient)"
    raise ValueError(f"{form}, not {reprlib.repr(returned)}")


def flat_values(block: Block, returned: object) -> Floats:
    if isinstance(returned, float):
        return np.array((returned,))
    if type(returned) is np.ndarray and returned.dtype == np.float64:
        return returned.flatten()
    if returned is None and block.comes_with_value and block.kind != "residuals":
        return _NONE
    if block.is_extra:
        return as_numbers(f"{block.name} gave", returned, "(k,)").flatten()
    return as_constraint_values(f"{block.name} gave", returned, "(k,)").flatten()


def _row(f: float, parts: Sequence[Floats]) -> Floats:
    return np.concatenate(((f,), *parts))[None] if parts else np.array(f, ndmin=2)


def _reading(
    f: float,
    told: Sequence[Floats],
    blocks: Sequence[Block],
    x: Floats,
    began: float = math.nan,
    reason: str = "",
) -> Reading:
    """`told` are the values of the first blocks, which came with f."""
    parts, has_value = [*told], math.isfinite(f)
    if told and not has_value:
        # Marks a call that failed without its other values, so that their lengths do not count.
        is_alone = len(told[0]) == 1 if blocks[0].kind == "residuals" else not any(map(len, told))
        parts[0] = _FAILED if is_alone else parts[0]
    for block in blocks[len(told) :]:
        is_pointless = block.kind == "gradient" and not has_value
        parts.append(_FAILED if is_pointless else flat_values(block, block.values(x)))
    return Reading(tuple(map(len, parts)), _row(f, parts), perf_counter() - began, reason)


def completed(
    values: Floats, told: Sequence[Floats], blocks: Sequence[Block], points: Iterator[Floats]
) -> list[Reading]:
    """The readings of points whose objective is known. The other blocks are called for each."""
    return [
        _reading(f, [part[row] for part in told], blocks, next(points))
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
    blocks: Sequence[Block]

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        blocks, read = self.blocks, self._read
        if not any(block.comes_with_value or block.is_extra for block in blocks):
            read = self._read_plainly
        return _gathered(lambda row: read(batch.point(row)), range(start, stop), seconds)

    def _read_plainly(self, x: Floats) -> Reading:
        """A short cut for an objective that gives only its value, and no extras."""
        began, blocks = perf_counter(), self.blocks
        f = self.function(x.copy() if blocks else x)
        reason, f = (
            f.reason if type(f) is Failed else "",
            f if isinstance(f, float) else as_value(f),
        )
        parts = [flat_values(block, block.values(x)) for block in blocks]
        return Reading(tuple(map(len, parts)), _row(f, parts), perf_counter() - began, reason)

    def _read(self, x: Floats) -> Reading:
        began = perf_counter()
        parts, loss = _parts(self.function(x.copy()), self.blocks), _loss_of(self.blocks)
        told = list(map(flat_values, self.blocks, parts if loss else parts[1:]))
        f = float(loss.total(told[0])) if loss else parts[0]
        f = f if isinstance(f, float) else as_value(f)
        reason = parts[0].reason if type(parts[0]) is Failed else ""
        return _reading(f, told, self.blocks, x, began, reason)


def _loss_of(blocks: Sequence[Block]) -> Loss | None:
    return blocks[0].loss if blocks else None


def told_rows(
    blocks: Sequence[Block], parts: Sequence[Any], count: int, dim: int | None = None
) -> tuple[Floats, list[Floats]]:
    """The values of a batch, and a table for each block that comes with them."""
    loss = _loss_of(blocks)
    tables = [
        as_rows(part, count, f"{block.name} {'gave' if block.is_extra else 'have'}")
        for block, part in zip(blocks, parts if loss else parts[1:], strict=False)
    ]
    source = "the objective returned" if dim else "tell() was given"
    return loss.total(tables[0]) if loss else as_values(parts[0], count, source, dim), tables


class ConstrainedBatch(WholeBatch):
    def __init__(self, function: Callable[[Floats], Any], blocks: Sequence[Block]) -> None:
        super().__init__(function)
        self._blocks = blocks

    def _values(self, points: Floats, earlier_seconds: float = 0.0) -> Floats:
        began = perf_counter()
        (count, dim), returned = points.shape, self._function(points.copy())
        values, parts = told_rows(self._blocks, _parts(returned, self._blocks), count, dim)
        for block in self._blocks[len(parts) :]:
            if (given := block.values(points)) is None:
                raise ValueError(f"{block.name} gave None; expected real numbers")
            parts.append(as_rows(given, count, f"{block.name} gave"))
        readings: Any = np.empty(count, object)
        lengths = tuple(part.shape[1] for part in parts)
        seconds = earlier_seconds + (perf_counter() - began) / count
        readings.fill(Reading(lengths, np.column_stack([values, *parts]), seconds))
        return cast(Floats, readings)


class ThenConstraints(Evaluator):
    """For built-in and compiled objectives, whose loop is not ours to enter.

    Values whose constraints had no time left are taken up by the next call.
    """

    def __init__(self, objective: Evaluator, blocks: Sequence[Block], vectorized: bool) -> None:
        self._objective, self._blocks, self._vectorized = objective, blocks, vectorized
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
            whole = ConstrainedBatch(lambda _: values, self._blocks)
            return whole._values(batch.rows(start, stop), self._seconds_each), failure

        def read(row: int) -> Reading:
            began = perf_counter() - self._seconds_each
            return _reading(values[row - start], [], self._blocks, batch.point(row), began)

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
