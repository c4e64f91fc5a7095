"""`minimize`: a loop that evaluates a run's pending batch and tells it the values."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, NoReturn, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

import hdeoo.evaluation as evaluation
from hdeoo._system import signals
from hdeoo.driver import foreign
from hdeoo.driver.autosave import Autosave, open_run
from hdeoo.driver.foreign import own_bounds as own_bounds
from hdeoo.driver.observers import Callback, GainWatcher, ProgressBar
from hdeoo.driver.result import Result, State
from hdeoo.driver.run import Run
from hdeoo.driver.scipy_names import explaining_keywords
from hdeoo.driver.setup import DEFAULT_METHOD, DEFAULT_TOLERANCE, prepare
from hdeoo.driver.summary import hints
from hdeoo.evaluation.base import Evaluator
from hdeoo.evaluation.extras import Fitting
from hdeoo.methods.base import Settings
from hdeoo.problems import Problem

P = ParamSpec("P")

# How long an evaluator may keep control, after which signals, limits and saving get their turn.
_SLICE_SECONDS = 0.1
# After every quick batch, even asking whether a save is due would cost a hundredth of the run.
_LEAST_SECONDS_BETWEEN_SAVES = 0.001


class _Aim(NamedTuple):
    """How `maximize` and `fit` hand their function to `minimize`."""

    fun: Any
    maximize: bool = False
    fitting: Fitting | None = None


@explaining_keywords
def minimize(
    fun: Any,
    bounds: Any = None,
    *,
    method: str = DEFAULT_METHOD,
    options: Mapping[str, Any] | Settings | None = None,
    constraints: Any = None,
    constraint_tolerance: float = DEFAULT_TOLERANCE,
    integrality: ArrayLike | None = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    patience: int | None = None,
    seed: int | np.random.Generator | None = None,
    x0: ArrayLike | None = None,
    args: tuple[Any, ...] = (),
    jac: bool | Callable[..., Any] | None = None,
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
            brings its own. For "auto" a bound may be infinite or None, and with `x0` none are
            needed.
        method: "hdeoo", "auto", "de", "jde", "code", "oxde", "decc-g" or "lshade". The default
            is "hdeoo", or "auto" where a bound is missing or `jac` is given.
        options: The method's options, as a dict or its settings object.
        constraints: A function `g(x)` whose values must be <= 0; SciPy's `LinearConstraint`,
            `NonlinearConstraint` or dict; or a list of those. With "returned", `fun` returns
            `(f, g)` or `(f, g, h)`, for g <= 0 and h = 0.
        constraint_tolerance: By how much a feasible point may miss each constraint.
        integrality: Which variables are whole numbers: a flag for each, or one for all.
        max_evals: The budget; 10000 for each variable by default. `math.inf` needs another stop.
        max_time: Seconds after which this call starts no more evaluations.
        target: Stops at the end of the batch in which a feasible value is this good.
        patience: Stops after this many evaluations without a gain beyond round-off.
        seed: An integer or a NumPy Generator. None draws one, which the result reports.
        x0: One start point, or several as rows.
        args: More arguments for `fun`, or a compiled function's user data.
        jac: The objective's gradient: True if `fun` returns `(f, gradient)`, or a function
            `jac(x, *args)`. Only "auto" uses it.
        vectorized: Whether `fun` maps an (n, D) array to n values, and constraints to n rows.
        workers: A number of processes (threads for built-in and compiled objectives), -1 for all
            cores, a `concurrent.futures` executor or a Dask client.
        callback: Called with a `State` after each generation. Stops the run by returning True.
        progress: Whether to show a progress bar.
        checkpoint: A file in which the run is kept, and from which it goes on if the file exists.
        backend: "cpp", or "numpy" for the pure-Python twin.

    Any exception that ends the run, Ctrl-C included, carries the result so far as its attribute
    `hdeoo_result`.
    """
    fun, maximizes, fitting = fun if isinstance(fun, _Aim) else _Aim(fun)
    problem = fun if isinstance(fun, Problem) else None
    args = args if isinstance(args, tuple) else (args,)
    setup, limits = prepare(
        own_bounds(fun) if bounds is None else bounds,
        method,
        options,
        (max_evals, max_time, target, patience),
        seed,
        x0,
        problem.name if problem else None,
        objective=problem.name if problem else foreign.name_of(fun),
        maximize=maximizes,
        integrality=foreign.own_integrality(fun) if integrality is None else integrality,
        constraints=foreign.with_own_constraints(fun, constraints),
        tolerance=constraint_tolerance,
        fitting=fitting,
        jac=jac,
        args=args,
    )
    if callback is None:
        limits.require_an_end()
    foreign.check_direction(fun, maximizes)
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
    if not foreign.is_benchmark(fun):
        run.hints = hints(method, setup, workers)
    fun = foreign.taking_floats(fun)

    with ExitStack() as stack:
        if run.layout:
            evaluator = evaluation.with_constraints(
                fun, args, vectorized, workers, backend, dim, run.layout, run.noise
            )
        elif problem:
            evaluator = evaluation.for_problem(problem, workers, backend, run.noise)
        else:
            evaluator = evaluation.for_function(fun, args, vectorized, workers, backend, dim)
        stack.enter_context(closing(evaluator))
        if isinstance(callback, GainWatcher):
            run.on_gain, callback = callback.note, None
        updates = [] if callback is None else [Callback(callback, run).update]
        stack.enter_context(_attaching_result(run))
        autosave = None
        if checkpoint is not None:
            stack.enter_context(signals.exit_on_sigterm())
            autosave = stack.enter_context(closing(Autosave(checkpoint, run)))
        if progress:
            updates.append(stack.enter_context(closing(ProgressBar(run))).update)
        _drive(run, evaluator, autosave, updates)
    return run.result()


def _with_arguments_of(model: Callable[P, Result]) -> Callable[[Any], Callable[P, Result]]:
    def adopt(function: Any) -> Any:
        function.__signature__ = inspect.signature(model)
        return explaining_keywords(function)

    return adopt


@_with_arguments_of(minimize)
def maximize(fun: Any, *arguments: Any, **keywords: Any) -> Result:
    """Maximises `fun`, with the arguments of `minimize`.

    Every value that you give or see keeps your sign: `target`, `Result.fun`, the history, and what
    a callback is shown. Constraints are still g <= 0.
    """
    return minimize(_Aim(fun, maximize=True), *arguments, **keywords)


def fit(
    fun: Any,
    bounds: Any = None,
    *,
    loss: str = "linear",
    loss_scale: float = 1.0,
    sparsity: Any = None,
    **keywords: Any,
) -> Result:
    """Minimises the sum of squares of the residuals that `fun` returns, by default with "auto".

    With no stop given, it ends once it has converged. With a budget, it goes on to look for other
    basins. The result has `residuals`, `standard_errors` and `covariance`.

    Args:
        fun: `fun(x, *args)` returns residuals of any shape, or `(residuals, g, h)` with
            `constraints="returned"`. A NaN among them is a failed call.
        bounds: As for `minimize`. With `x0`, none are needed.
        loss: "linear", or "huber", "soft_l1" or "cauchy" to give outliers less weight, as in
            SciPy's `least_squares`. `Result.fun` is twice SciPy's `cost`.
        loss_scale: The size from which a residual counts as an outlier.
        sparsity: A matrix, dense or sparse, that is not 0 where a residual (row) reads a variable
            (column). It is learnt if it is not given.
        keywords: Those of `minimize`, but for `jac`.
    """
    aim = _Aim(fun, fitting=Fitting(loss, loss_scale, sparsity))
    return minimize(aim, bounds, **keywords)


@contextmanager
def _attaching_result(run: Run) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        vars(error)["hdeoo_result"] = run.result(error)
        raise


def _fail(error: BaseException) -> NoReturn:
    """An objective's `sys.exit()` would end the program in silence, and as a success."""
    if isinstance(error, SystemExit) and not error.code and not signals.raised_by_handler(error):
        raise RuntimeError("the objective called sys.exit()").with_traceback(
            error.__traceback__
        ) from error
    raise error


def _drive(
    run: Run, evaluator: Evaluator, autosave: Autosave | None, updates: list[Callable[[], None]]
) -> None:
    next_save = 0.0
    while run.stop_reason is None:
        try:
            values, failure = evaluator.evaluate(
                run.batch, run.rows_told, run.rows_allowed, _SLICE_SECONDS
            )
        except SystemExit as error:
            _fail(error)
        run.tell(values)
        if failure is not None:
            _fail(failure)
        if autosave and (now := perf_counter()) >= next_save:
            autosave.update()
            next_save = now + _LEAST_SECONDS_BETWEEN_SAVES
        for update in updates:
            update()
