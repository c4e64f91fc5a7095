"""How a batch becomes values."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import hdeoo._core as _core
import hdeoo._workers as _workers
import hdeoo.kernels as kernels
from hdeoo._types import Outcome
from hdeoo.evaluation import constrained, extras, pointers, screening
from hdeoo.evaluation.base import Evaluator
from hdeoo.evaluation.callables import FromTwin, PointByPoint, WholeBatch, WithArguments
from hdeoo.evaluation.layout import Layout
from hdeoo.evaluation.native import Native, Threaded
from hdeoo.evaluation.notes import Notes
from hdeoo.evaluation.rules import Rule
from hdeoo.evaluation.swallowed import Watched
from hdeoo.kernels.interface import Batch, Objective
from hdeoo.problems import Problem

__all__: list[str] = []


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


def _in_parallel(inner: Evaluator, workers: object) -> Evaluator:
    from hdeoo.evaluation.parallel import Parallel

    return Parallel(inner, workers)


def for_problem(
    problem: Problem, workers: object, backend: str, noise: Callable[[int], Any]
) -> Evaluator:
    if _workers.is_executor(workers):
        evaluator = _in_parallel(WholeBatch(partial(problem._noiseless, backend=backend)), workers)
    else:
        evaluator = _on_threads(problem._objective(kernels.get(backend)), workers)
    return Noisy(evaluator, noise) if problem._is_noisy else evaluator


def for_function(
    fun: Any, args: tuple[Any, ...], vectorized: bool, workers: object, backend: str, dim: int
) -> Evaluator:
    evaluator: Evaluator
    if pointers.is_native(fun):
        if _workers.is_executor(workers):
            raise ValueError("a native objective runs on threads: give workers as a number")
        evaluator = _on_threads(pointers.native_objective(fun, args, dim), workers)
        evaluator = Watched(evaluator, has_helpers=isinstance(evaluator, Threaded))
    else:
        if not callable(fun):
            raise TypeError(f"the objective must be callable, not {fun!r}")
        function = WithArguments(fun, args) if args else fun
        evaluator = WholeBatch(function) if vectorized else PointByPoint(function)
        if _workers.is_executor(workers):
            return _in_parallel(evaluator, workers)
        if (count := _workers.worker_count(workers)) > 1:
            return _in_parallel(evaluator, count)
    return evaluator if kernels.get(backend) is _core else FromTwin(evaluator)


def reader(
    fun: Any,
    args: tuple[Any, ...],
    vectorized: bool,
    workers: object,
    backend: str,
    dim: int,
    every_rule: Sequence[Rule],
) -> tuple[Evaluator, object]:
    """What gives a `Reading` for each point, and the processes or executor to run it on, if any."""
    evaluator: Evaluator
    extras.refuse_two_tuples(every_rule)
    rules, is_built_in = screening.later_rules(every_rule), isinstance(fun, Problem)
    pool = workers if _workers.is_executor(workers) else None
    if is_built_in or pointers.is_native(fun):
        if any(rule.comes_with_value for rule in rules):
            raise ValueError(
                'a built-in or compiled objective cannot have constraints="returned", residuals '
                "or jac=True: it gives one number"
            )
        if not is_built_in:
            objective = for_function(fun, args, False, workers, backend, dim)
        elif pool is None:
            objective = _on_threads(fun._objective(kernels.get(backend)), workers)
        else:
            objective = WholeBatch(partial(fun._noiseless, backend=backend))
        evaluator = constrained.ThenConstraints(objective, rules, vectorized)
    else:
        if not callable(fun):
            raise TypeError(f"the objective must be callable, not {fun!r}")
        kind = constrained.ConstrainedBatch if vectorized else constrained.ConstrainedPoints
        evaluator = kind(WithArguments(fun, args) if args else fun, rules)
        if pool is None and (count := _workers.worker_count(workers)) > 1:
            pool = count
    return evaluator, pool


def with_constraints(
    fun: Any,
    args: tuple[Any, ...],
    vectorized: bool,
    workers: object,
    backend: str,
    dim: int,
    layout: Layout | None,
    noise: Callable[[int], Any],
) -> Evaluator:
    """Gives a row of the layout's table for each point, and keeps notes on each call.

    So it also serves a run that has a log and no layout.
    """
    every_rule = layout.rules if layout else ()
    evaluator, pool = reader(fun, args, vectorized, workers, backend, dim, every_rule)
    evaluator = evaluator if pool is None else _in_parallel(evaluator, pool)
    if screening.is_needed(every_rule):
        evaluator = screening.Screened(evaluator, every_rule, vectorized, kernels.get(backend))
    evaluator = constrained.Tabulated(evaluator, layout)
    return Noisy(evaluator, noise) if isinstance(fun, Problem) and fun._is_noisy else evaluator
