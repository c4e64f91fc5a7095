"""Turns points into `Evaluations`, for every kind of objective and of worker."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import hdeoo._kernels as kernels
import hdeoo._workers as _workers
from hdeoo._evaluation import extras, pointers, screening
from hdeoo._evaluation.base import Evaluator
from hdeoo._evaluation.blocks import Block
from hdeoo._evaluation.callables import FromTwin, PointByPoint, WholeBatch, WithArguments
from hdeoo._evaluation.native import Native, Threaded
from hdeoo._evaluation.unraisable import UnraisableGuard
from hdeoo._evaluation.with_blocks import BatchWithBlocks, NativeWithBlocks, PointsWithBlocks
from hdeoo._kernels.interface import Objective
from hdeoo.problems import Problem

if TYPE_CHECKING:  # the workers' modules import slowly
    from hdeoo._evaluation.worker_pool import WorkerPool

__all__: list[str] = []


class Calling(NamedTuple):
    """The objective, and how it is to be called."""

    fun: Any
    args: tuple[Any, ...]
    vectorized: bool
    workers: object
    backend: str
    dim: int
    blocks: Sequence[Block] = ()
    is_timed: bool = False  # whether each call's seconds and reason for failing are wanted
    batch: int = 1  # stands for the size of an executor that does not tell it


def _on_threads(objective: Objective, workers: object) -> Evaluator:
    count = _workers.worker_count(workers)
    return Native(objective) if count == 1 else Threaded(objective, count)


def _for_backend(evaluator: Evaluator, backend: str) -> Evaluator:
    return evaluator if kernels.get(backend) is kernels.CPP else FromTwin(evaluator)


def _built_in(calling: Calling) -> Evaluator:
    """Leaves out the problem's noise, which the run adds."""
    problem, workers, backend = calling.fun, calling.workers, calling.backend
    if _workers.is_executor(workers):
        return WholeBatch(partial(problem._noiseless, backend=backend))
    return _on_threads(problem._objective(kernels.get(backend)), workers)


def _compiled(calling: Calling) -> Evaluator:
    if _workers.is_executor(calling.workers):
        raise ValueError("a native objective runs on threads: give workers as a number")
    objective = pointers.native_objective(calling.fun, calling.args, calling.dim)
    evaluator = _on_threads(objective, calling.workers)
    guarded = UnraisableGuard(evaluator, has_helpers=isinstance(evaluator, Threaded))
    return _for_backend(guarded, calling.backend)


def _is_python(fun: Any) -> bool:
    return not (isinstance(fun, Problem) or pointers.is_native(fun))


def _needs_a_pool(calling: Calling) -> bool:
    """Built-in and compiled objectives have threads of their own."""
    if _workers.is_executor(calling.workers):
        return True
    return _workers.worker_count(calling.workers) > 1 and _is_python(calling.fun)


def _evaluator(calling: Calling) -> Evaluator:
    """Returns what runs in this process, or in each worker of a pool."""
    extras.refuse_two_tuples(calling.blocks)
    fun, blocks = calling.fun, screening.later_blocks(calling.blocks)
    gives_rows = bool(calling.blocks) or calling.is_timed
    if _is_python(fun):
        if not callable(fun):
            raise TypeError(f"the objective must be callable, not {fun!r}")
        fun = WithArguments(fun, calling.args) if calling.args else fun
        if gives_rows:
            return (BatchWithBlocks if calling.vectorized else PointsWithBlocks)(fun, blocks)
        plain = WholeBatch(fun) if calling.vectorized else PointByPoint(fun)
        return plain if _needs_a_pool(calling) else _for_backend(plain, calling.backend)
    if any(block.comes_with_value for block in blocks):
        raise ValueError(
            'a built-in or compiled objective cannot have constraints="returned", residuals '
            "or jac=True: it gives one number"
        )
    native = _built_in(calling) if isinstance(fun, Problem) else _compiled(calling)
    return NativeWithBlocks(native, blocks, calling.vectorized) if gives_rows else native


def _pool(evaluator: Evaluator, calling: Calling, owns_threads: bool = False) -> "WorkerPool":
    from hdeoo._evaluation.worker_pool import WorkerPool

    workers = calling.workers
    workers = workers if _workers.is_executor(workers) else _workers.worker_count(workers)
    return WorkerPool(evaluator, workers, calling.batch, owns_threads)


def for_batches(calling: Calling) -> Evaluator:
    evaluator = _evaluator(calling)
    if not _needs_a_pool(calling):
        return evaluator
    from hdeoo._evaluation.parallel import Parallel

    return Parallel(_pool(evaluator, calling), isinstance(evaluator, WholeBatch))


def for_single_points(calling: Calling) -> "Evaluator | WorkerPool":
    """Returns a pool for asynchronous calls, or an evaluator if there is only this process."""
    fun, workers, calling = calling.fun, calling.workers, calling._replace(is_timed=True)
    has_threads = not _needs_a_pool(calling) and _workers.worker_count(workers) > 1
    if has_threads and pointers.is_native(fun):
        raise ValueError(
            "asynchronous=True cannot run a compiled objective on several workers. "
            "Call it from a Python function, and give a ThreadPoolExecutor"
        )
    if has_threads:
        from concurrent.futures import ThreadPoolExecutor

        calling = calling._replace(workers=ThreadPoolExecutor(_workers.worker_count(workers)))
    evaluator = _evaluator(calling)
    return _pool(evaluator, calling, has_threads) if _needs_a_pool(calling) else evaluator
