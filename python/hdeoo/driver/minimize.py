"""`minimize`: a loop that evaluates a run's pending batch and tells it the values."""

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdeoo import _signals, evaluation
from hdeoo.driver.autosave import Autosave, open_run
from hdeoo.driver.observers import Callback, ProgressBar
from hdeoo.driver.result import Result, State
from hdeoo.driver.run import Run
from hdeoo.driver.setup import prepare
from hdeoo.evaluation.base import Evaluator
from hdeoo.methods.base import Settings
from hdeoo.problems import Problem

# How long an evaluator may keep control, after which signals, limits and saving get their turn.
_SLICE_SECONDS = 0.1
# After every quick batch, even asking whether a save is due would cost a hundredth of the run.
_LEAST_SECONDS_BETWEEN_SAVES = 0.001


def own_bounds(fun: Any) -> object:
    """The box of a built-in, ioh or cocoex problem, or None."""
    if hasattr(fun, "lower_bounds") and hasattr(fun, "upper_bounds"):
        return np.column_stack([fun.lower_bounds, fun.upper_bounds])
    return getattr(fun, "bounds", None)


def minimize(
    fun: Any,
    bounds: Any = None,
    *,
    method: str = "hdeoo",
    options: Mapping[str, Any] | Settings | None = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | np.random.Generator | None = None,
    x0: ArrayLike | None = None,
    args: tuple[Any, ...] = (),
    vectorized: bool = False,
    workers: int | Executor | Any = 1,
    callback: Callable[[State], object] | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    backend: str = "cpp",
) -> Result:
    """Minimises `fun` over a box.

    Args:
        fun: `fun(x, *args)`; a built-in, ioh or cocoex problem; or a compiled function with the
            signature `double (int dim, double *x, void *user_data)`.
        bounds: A (lower, upper) pair for each variable, or `scipy.optimize.Bounds`. A problem
            brings its own.
        method: "hdeoo", "auto", "de", "jde", "code", "oxde" or "decc-g".
        options: The method's options, as a dict or its settings object.
        max_evals: The budget; 10000 for each variable by default.
        max_time: Seconds after which this call starts no more evaluations.
        target: Stops at the end of the batch in which a value is this low.
        seed: An integer or a NumPy Generator. None draws one, which the result reports.
        x0: One start point, or several as rows.
        args: More arguments for `fun`, or a compiled function's user data.
        vectorized: Whether `fun` maps an (n, D) array to n values.
        workers: A number of processes (threads for built-in and compiled objectives), -1 for all
            cores, a `concurrent.futures` executor or a Dask client.
        callback: Called with a `State` after each generation. Stops the run by returning True.
        progress: Whether to show a progress bar.
        checkpoint: A file in which the run is kept, and from which it goes on if the file exists.
        backend: "cpp", or "numpy" for the pure-Python twin.

    Any exception that ends the run, Ctrl-C included, carries the result so far as its attribute
    `hdeoo_result`.
    """
    problem = fun if isinstance(fun, Problem) else None
    args = args if isinstance(args, tuple) else (args,)
    bounds = own_bounds(fun) if bounds is None else bounds
    stops, name = (max_evals, max_time, target), problem.name if problem else None
    setup, limits = prepare(bounds, method, options, stops, seed, x0, name)
    dim = len(setup.lower)
    if problem and dim != problem.dim:
        raise ValueError(f"{problem.name} has {problem.dim} variables, and the bounds have {dim}")
    if problem and args:
        raise ValueError(f"{problem.name} takes no args")
    if checkpoint is None:
        run = Run(setup, limits, backend, is_taped=False)
    else:
        checkpoint = Path(checkpoint).absolute()  # the objective may change the directory
        run = open_run(checkpoint, setup, limits, backend, any_seed=seed is None)

    with ExitStack() as stack:
        if problem:
            evaluator = evaluation.for_problem(problem, workers, backend, run.noise)
        else:
            evaluator = evaluation.for_function(fun, args, vectorized, workers, backend, dim)
        stack.enter_context(closing(evaluator))
        updates = [] if callback is None else [Callback(callback, run).update]
        stack.enter_context(_attaching_result(run))
        autosave = None
        if checkpoint is not None:
            stack.enter_context(_signals.exit_on_sigterm())
            autosave = stack.enter_context(closing(Autosave(checkpoint, run)))
        if progress:
            updates.append(stack.enter_context(closing(ProgressBar(run))).update)
        _drive(run, evaluator, autosave, updates)
    return run.result()


@contextmanager
def _attaching_result(run: Run) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        vars(error)["hdeoo_result"] = run.result(error)
        raise


def _drive(
    run: Run, evaluator: Evaluator, autosave: Autosave | None, updates: list[Callable[[], None]]
) -> None:
    next_save = 0.0
    while run.stop_reason is None:
        values, failure = evaluator.evaluate(
            run.batch, run.rows_told, run.rows_allowed, _SLICE_SECONDS
        )
        run.tell(values)
        if failure is not None:
            raise failure
        if autosave and (now := perf_counter()) >= next_save:
            autosave.update()
            next_save = now + _LEAST_SECONDS_BETWEEN_SAVES
        for update in updates:
            update()
