"""Evaluators that call the objective and every block, and time each call."""

import math
import reprlib
from collections.abc import Callable, Iterator, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from hdeoo._evaluation.base import Call, Evaluations, Evaluator
from hdeoo._evaluation.blocks import Block
from hdeoo._evaluation.callables import WholeBatch
from hdeoo._evaluation.failed import Failed
from hdeoo._evaluation.returned import (
    as_constraint_values,
    as_numbers,
    as_rows,
    as_value,
    as_values,
)
from hdeoo._kernels.interface import Batch
from hdeoo._losses import Loss
from hdeoo._types import Floats

_NONE, _FAILED = np.empty(0), np.array([math.nan])


def _parts(returned: Any, blocks: Sequence[Block]) -> list[Any]:
    """Splits what the objective returned into its value, or its residuals, and the blocks after it.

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


def _call(
    f: float,
    returned: Sequence[Floats],
    blocks: Sequence[Block],
    x: Floats,
    began: float = math.nan,
    reason: str = "",
) -> Call:
    """Evaluates the remaining blocks at x. `returned` holds the first ones, which came with f."""
    parts, has_value = [*returned], math.isfinite(f)
    if returned and not has_value:
        # Marks a call that failed without its other values, so that their lengths do not count.
        is_fit = blocks[0].kind == "residuals"
        is_alone = len(returned[0]) == 1 if is_fit else not any(map(len, returned))
        parts[0] = _FAILED if is_alone else parts[0]
    for block in blocks[len(returned) :]:
        is_pointless = block.kind == "gradient" and not has_value
        parts.append(_FAILED if is_pointless else flat_values(block, block.values(x)))
    row = np.concatenate(((f,), *parts)) if parts else np.array((f,))
    return Call(row, perf_counter() - began, reason, tuple(map(len, parts)))


def completed(
    values: Floats, returned: Sequence[Floats], blocks: Sequence[Block], points: Iterator[Floats]
) -> Evaluations:
    """Evaluates the remaining blocks at points whose objective the user has told."""
    return Evaluations.of(
        [
            _call(f, [part[row] for part in returned], blocks, next(points))
            for row, f in enumerate(values)
        ]
    )


def _gathered(
    call_at: Callable[[Batch, int], Call], batch: Batch, rows: range, seconds: float
) -> Evaluations:
    """Makes the calls for some rows, until the time is up or one raises."""
    deadline, calls, failure = perf_counter() + seconds, [], None
    try:
        for row in rows:
            calls.append(call_at(batch, row))
            if perf_counter() >= deadline:
                break
    except BaseException as error:
        failure = error
    return Evaluations.of(calls, failure)


class PointsWithBlocks(Evaluator):
    """Calls a Python objective and the blocks, one point at a time."""

    def __init__(self, function: Callable[[Floats], Any], blocks: Sequence[Block]) -> None:
        self._function, self._blocks, self._loss = function, blocks, _loss_of(blocks)
        self._returns_blocks = any(block.comes_with_value for block in blocks)

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Evaluations:
        return _gathered(self._call_at, batch, range(start, stop), seconds)

    def _call_at(self, batch: Batch, row: int) -> Call:
        x, blocks, loss, began = batch.point(row), self._blocks, self._loss, perf_counter()
        f, returned = self._function(x.copy() if blocks else x), []
        if self._returns_blocks:
            f, *others = parts = _parts(f, blocks)
            returned = list(map(flat_values, blocks, parts if loss else others))
        reason = f.reason if type(f) is Failed else ""
        f = float(loss.total(returned[0])) if loss else f
        return _call(f if isinstance(f, float) else as_value(f), returned, blocks, x, began, reason)


def _loss_of(blocks: Sequence[Block]) -> Loss | None:
    return blocks[0].loss if blocks else None


def told_rows(
    blocks: Sequence[Block], parts: Sequence[Any], count: int, dim: int | None = None
) -> tuple[Floats, list[Floats]]:
    """Returns the values of a batch, and a table for each block that comes with them."""
    loss = _loss_of(blocks)
    tables = [
        as_rows(part, count, f"{block.name} {'gave' if block.is_extra else 'have'}")
        for block, part in zip(blocks, parts if loss else parts[1:], strict=False)
    ]
    source = "the objective returned" if dim else "tell() was given"
    return loss.total(tables[0]) if loss else as_values(parts[0], count, source, dim), tables


class BatchWithBlocks(WholeBatch):
    """Calls a vectorized objective and vectorized blocks."""

    def __init__(self, function: Callable[[Floats], Any], blocks: Sequence[Block]) -> None:
        super().__init__(function)
        self._blocks = blocks

    def call(self, points: Floats, earlier_seconds: float = 0.0) -> Evaluations:
        began = perf_counter()
        (count, dim), returned = points.shape, self._function(points.copy())
        values, parts = told_rows(self._blocks, _parts(returned, self._blocks), count, dim)
        for block in self._blocks[len(parts) :]:
            if (given := block.values(points)) is None:
                raise ValueError(f"{block.name} gave None; expected real numbers")
            parts.append(as_rows(given, count, f"{block.name} gave"))
        return Evaluations(
            np.column_stack([values, *parts]),
            seconds=[earlier_seconds + (perf_counter() - began) / count] * count,
            lengths=[tuple(part.shape[1] for part in parts)] * count,
        )


class NativeWithBlocks(Evaluator):
    """Lets a built-in or compiled objective run its own loop, and calls the blocks afterwards.

    Values whose blocks had no time left are taken up by the next call.
    """

    def __init__(self, objective: Evaluator, blocks: Sequence[Block], vectorized: bool) -> None:
        self._objective, self._blocks, self._vectorized = objective, blocks, vectorized
        self._ahead, self._seconds_each = _NONE, 0.0
        self._ahead_in: Batch | None = None

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Evaluations:
        values, error = self._ahead, None
        if len(values) == 0 or batch is not self._ahead_in:
            began = perf_counter()
            alone = self._objective.evaluate(batch, start, stop, seconds)
            values, error = alone.table, alone.error
            self._seconds_each = (perf_counter() - began) / max(1, len(values))
        stop = start + len(values)

        def call_at(batch: Batch, row: int) -> Call:
            began = perf_counter() - self._seconds_each
            return _call(values[row - start], [], self._blocks, batch.point(row), began)

        if self._vectorized and len(values):
            blocks = BatchWithBlocks(lambda _: values, self._blocks)
            whole = blocks.call(batch.rows(start, stop), self._seconds_each)
        else:
            whole = _gathered(call_at, batch, range(start, stop), seconds)
        whole.error = whole.error or error
        self._ahead = _NONE if whole.error else values[len(whole.table) :]
        self._ahead_in = batch if len(self._ahead) else None
        return whole

    def close(self) -> None:
        self._objective.close()
