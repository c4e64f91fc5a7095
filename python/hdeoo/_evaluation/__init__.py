"""How a batch becomes values."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import hdeoo._kernels as kernels
import hdeoo._workers as _workers
from hdeoo._evaluation import constrained, extras, pointers, screening
from hdeoo._evaluation.base import Evaluator
from hdeoo._evaluation.blocks import Block
from hdeoo._evaluation.callables import FromTwin, PointByPoint, WholeBatch, WithArguments
from hdeoo._evaluation.layout import Layout
from hdeoo._evaluation.native import Native, Threaded
from hdeoo._evaluation.notes import Notes
from hdeoo._evaluation.unraisable import UnraisableGuard
from hdeoo._kernels.interface import Batch, Objective
from hdeoo._types import Outcome
from hdeoo.problems import Problem

__all__: list[str] = []


class Calling(NamedTuple):
    """The objective, and how it is to be called."""

    fun: Any
    args: tuple[Any, ...]
    vectorized: bool
    workers: object
    backend: str
    dim: int


class Noisy(Evaluator):
    """Adds `noise(count)`, which depends on the run alone, so a noisy problem repeats too."""

    def __init__(self, inner: Evaluator, noise: Callable[[int], Any]) -> None:
        self._inner, self._noise = inner, noise

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        values, failure = self._inner.evaluate(batch, start, stop, seconds)
        of_objective = values if values.ndim == 1 else values[:, 0]
        of_objective += self._noise(len(values))
        return values, failure

    def notes(self) -> Notes | None:
        return self._inner.notes()

    def close(self) -> None:
        self._inner.close()


def _on_threads(objective: Objective, workers: object) -> Evaluator:
    count = _workers.worker_count(workers)
    return Native(objective) if count == 1 else Threaded(objective, count)


def _in_parallel(inner: Evaluator, pool: object) -> Evaluator:
    if pool is None:
        return inner
    from hdeoo._evaluation.parallel import Parallel

    return Parallel(inner, pool)


def _pool(workers: object) -> object:
    """The executor or the number of processes for a Python function. None if it runs here."""
    if _workers.is_executor(workers):
        return workers
    count = _workers.worker_count(workers)
    return count if count > 1 else None


def _with_arguments(calling: Calling) -> Any:
    if not callable(calling.fun):
        raise TypeError(f"the objective must be callable, not {calling.fun!r}")
    return WithArguments(calling.fun, calling.args) if calling.args else calling.fun


def _for_backend(evaluator: Evaluator, backend: str) -> Evaluator:
    return evaluator if kernels.get(backend) is kernels.CPP else FromTwin(evaluator)


def _built_in(calling: Calling) -> tuple[Evaluator, object]:
    """Without its noise, and the executor that it is still to be run on, if any."""
    problem, workers, backend = calling.fun, calling.workers, calling.backend
    if _workers.is_executor(workers):
        return WholeBatch(partial(problem._noiseless, backend=backend)), workers
    return _on_threads(problem._objective(kernels.get(backend)), workers), None


def _compiled(calling: Calling) -> Evaluator:
    if _workers.is_executor(calling.workers):
        raise ValueError("a native objective runs on threads: give workers as a number")
    objective = pointers.native_objective(calling.fun, calling.args, calling.dim)
    evaluator = _on_threads(objective, calling.workers)
    watched = UnraisableGuard(evaluator, has_helpers=isinstance(evaluator, Threaded))
    return _for_backend(watched, calling.backend)


def _with_noise(evaluator: Evaluator, fun: Any, noise: Callable[[int], Any]) -> Evaluator:
    return Noisy(evaluator, noise) if isinstance(fun, Problem) and fun._is_noisy else evaluator


def of_values(calling: Calling, noise: Callable[[int], Any]) -> Evaluator:
    """Gives one number for each point."""
    if isinstance(calling.fun, Problem):
        return _with_noise(_in_parallel(*_built_in(calling)), calling.fun, noise)
    if pointers.is_native(calling.fun):
        return _compiled(calling)
    function = _with_arguments(calling)
    evaluator = WholeBatch(function) if calling.vectorized else PointByPoint(function)
    if (pool := _pool(calling.workers)) is not None:
        return _in_parallel(evaluator, pool)
    return _for_backend(evaluator, calling.backend)


def reader(calling: Calling, every_block: Sequence[Block]) -> tuple[Evaluator, object]:
    """What gives a `Reading` for each point, and the processes or executor to run it on, if any."""
    extras.refuse_two_tuples(every_block)
    blocks, is_built_in = screening.later_blocks(every_block), isinstance(calling.fun, Problem)
    if not (is_built_in or pointers.is_native(calling.fun)):
        kind = constrained.ConstrainedBatch if calling.vectorized else constrained.ConstrainedPoints
        return kind(_with_arguments(calling), blocks), _pool(calling.workers)
    if any(block.comes_with_value for block in blocks):
        raise ValueError(
            'a built-in or compiled objective cannot have constraints="returned", residuals '
            "or jac=True: it gives one number"
        )
    objective, pool = _built_in(calling) if is_built_in else (_compiled(calling), None)
    return constrained.ThenConstraints(objective, blocks, calling.vectorized), pool


def with_constraints(
    calling: Calling, layout: Layout | None, noise: Callable[[int], Any]
) -> Evaluator:
    """Gives a row of the layout's table for each point, and keeps notes on each call.

    So it also serves a run that has a log and no layout.
    """
    every_block = layout.blocks if layout else ()
    evaluator = _in_parallel(*reader(calling, every_block))
    if screening.is_needed(every_block):
        backend = kernels.get(calling.backend)
        evaluator = screening.Screened(evaluator, every_block, calling.vectorized, backend)
    return _with_noise(constrained.Tabulated(evaluator, layout), calling.fun, noise)
