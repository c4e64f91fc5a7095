"""`minimize`, `maximize` and `fit`."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

import hdeoo._evaluation as evaluation
from hdeoo._driver.api.loops import AsynchronousLoop, BatchLoop
from hdeoo._driver.api.observers import Callback, GainWatcher, ProgressBar
from hdeoo._driver.api.run_factory import open_log, open_run, paths
from hdeoo._driver.checkpoint.autosave import Autosave
from hdeoo._driver.problem import benchmark_adapters
from hdeoo._driver.problem.request import DEFAULT_METHOD, DEFAULT_TOLERANCE, Request
from hdeoo._driver.problem.scipy_names import explaining_keywords, refuse_unknown_keywords
from hdeoo._driver.problem.setup import checked
from hdeoo._driver.result.building import result_of
from hdeoo._driver.result.result import Result, State
from hdeoo._driver.result.summary import hints
from hdeoo._driver.run.run import Hooks, Run
from hdeoo._evaluation import pointers
from hdeoo._evaluation.blocks import accepts
from hdeoo._evaluation.extras import Fitting
from hdeoo._system import signals
from hdeoo._variables.calling import ByName, ValueAndGradientByName
from hdeoo.methods.base import Settings
from hdeoo.problems import Problem

P = ParamSpec("P")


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
    x0: Any = None,
    known: Any = None,
    args: tuple[Any, ...] = (),
    jac: bool | Callable[..., Any] | None = None,
    noisy: bool = False,
    asynchronous: bool = False,
    vectorized: bool = False,
    workers: int | Executor | Any = 1,
    callback: Callable[[State], object] | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    log: str | os.PathLike[str] | None = None,
    backend: str = "cpp",
) -> Result:
    """Minimises `fun` over a box.

    Args:
        fun: `fun(x, *args)`; a built-in, ioh or cocoex problem; or a compiled function with the
            signature `double (int dim, double *x, void *user_data)`.
        bounds: A (lower, upper) pair or a `Variable` for each variable, or `scipy.optimize.Bounds`.
            With a dict of names for those, your functions get a dict in place of `x`. A problem
            brings its own. For "auto" a bound may be infinite or None, and with `x0` none are
            needed.
        method: "hdeoo", "auto", "de", "jde", "code", "oxde", "decc-g", "lshade" or "lsrtde". The
            default is "hdeoo", or "auto" with a missing bound, a `Variable`, a dict of them, `jac`,
            `noisy`, `asynchronous`, `known` or the option `initial_step`.
        options: The method's options, as a dict or its settings object.
        constraints: A function `g(x)` whose values must be <= 0; SciPy's `LinearConstraint`,
            `NonlinearConstraint` or dict; or a list of those. With "returned", `fun` returns
            `(f, g)` or `(f, g, h)`, for g <= 0 and h = 0.
        constraint_tolerance: By how much a feasible point may miss each constraint; 1e-6 by
            default.
        integrality: Which variables are whole numbers: a flag for each, or one for all.
        max_evals: The budget; 10000 for each variable by default. `math.inf` needs another stop.
        max_time: Seconds after which this call starts no more evaluations.
        target: Stops at the end of the batch in which a feasible value is this good.
        patience: Stops after this many evaluations without a gain beyond round-off.
        seed: An integer or a NumPy Generator. None draws one, which the result reports.
        x0: One start point, or several as rows. A point may be a dict by name. The path of a log
            stands for its best row.
        known: Evaluations that you already have: the path of a log, a table with a column for each
            variable and "objective", or `(points, values)`, with `g` and `h` under constraints.
            They cost nothing. The run starts from the best, and "auto" learns from the rest.
        args: A tuple of more arguments for `fun`, or a compiled function's user data. Anything
            else, a list too, is one argument.
        jac: The objective's gradient: True if `fun` returns `(f, gradient)`, or a function
            `jac(x, *args)`. Only "auto" uses it.
        noisy: Whether one point can give different values. The run then recommends a point, and
            spends some of its budget on the mean value there.
        asynchronous: Whether each worker gets a new point as soon as it is free. The path of
            "auto" then depends on the order of the answers.
        vectorized: Whether `fun` maps an (n, D) array to n values, and constraints to n rows.
        workers: A number of processes (threads for built-in and compiled objectives), -1 for all
            cores, a `concurrent.futures` executor or a Dask client.
        callback: Called with a `State` after each generation. Stops the run by returning True.
        progress: Whether to show a progress bar.
        checkpoint: A file in which the run is kept, and from which it goes on if the file exists.
        log: A CSV file that gets a row for each evaluation.
        backend: "cpp", or "numpy" for the pure-Python twin.

    Any exception that ends the run, Ctrl-C included, carries the result so far as its attribute
    `hdeoo_result`.
    """
    return solve(Request(**locals()))


def _objective(request: Request, run: Run) -> Any:
    """Returns the objective as a function of the flat point."""
    variables, blocks = run.setup.variables, run.setup.blocks
    if not variables.as_dict or not callable(request.fun):
        return benchmark_adapters.taking_floats(request.fun)
    gives_gradient = any(block.kind == "returned gradient" for block in blocks)
    return (ValueAndGradientByName if gives_gradient else ByName)(request.fun, variables)


def _loop(request: Request, run: Run) -> BatchLoop | AsynchronousLoop:
    calling = evaluation.Calling(
        _objective(request, run),
        request.arguments,
        request.vectorized,
        request.workers,
        request.backend,
        dim=len(run.setup.variables),
        blocks=run.setup.blocks,
        is_timed=request.log is not None,
        batch=getattr(run.setup.settings, "batch", 1),
    )
    if request.asynchronous:
        return AsynchronousLoop(run, evaluation.for_single_points(calling))
    is_by_point = not (request.vectorized or pointers.is_native(request.fun))
    return BatchLoop(run, evaluation.for_batches(calling), is_by_point)


def _check_args(request: Request) -> None:
    """SciPy's `differential_evolution` would unpack a list, and here it is one argument."""
    if not isinstance(request.args, list):
        return
    if accepts(request.fun, 1 + len(request.args)) and not accepts(request.fun, 2):
        raise TypeError(
            f"args is a list, so it is one argument, but the objective takes {len(request.args)} "
            "after x. Give a tuple, as in args=tuple(...)"
        )


def solve(request: Request) -> Result:
    """Runs a request of `minimize`, `maximize`, `fit` or the command line."""
    setup, limits = checked(request)
    callback = request.callback
    if callback is None:
        limits.require_an_end()
    benchmark_adapters.check_direction(request.fun, setup.maximize)
    _check_args(request)
    checkpoint, log = paths(request)
    run = open_run(request, checkpoint, setup, limits, is_recorded=False)
    is_benchmark = benchmark_adapters.is_benchmark(request.fun)
    advice = () if is_benchmark else hints(request.method, setup, request.workers)

    with ExitStack() as stack:
        loop = stack.enter_context(closing(_loop(request, run)))
        on_gain = writer = None
        if isinstance(callback, GainWatcher):
            on_gain, callback = callback.note, None
        updates = [] if callback is None else [Callback(callback, run).update]
        if log is not None:
            writer = stack.enter_context(closing(open_log(log, run, request.output)))
        adds_noise = isinstance(request.fun, Problem) and request.fun._is_noisy
        run.attach(Hooks(writer, on_gain, request.vectorized, adds_noise))
        stack.enter_context(_attaching_result(run, advice))
        autosave = None
        if checkpoint is not None:
            stack.enter_context(signals.exit_on_sigterm())
            autosave = stack.enter_context(closing(Autosave(checkpoint, run)))
        if request.progress:
            updates.append(stack.enter_context(closing(ProgressBar(run))).update)
        loop.drive(autosave, updates)
    return result_of(run, advice)


def _with_arguments_of(model: Callable[P, Result]) -> Callable[[Any], Callable[P, Result]]:
    def adopt(function: Any) -> Any:
        function.__signature__ = inspect.signature(model)
        return explaining_keywords(function)

    return adopt


@_with_arguments_of(minimize)
def maximize(fun: Any, bounds: Any = None, **keywords: Any) -> Result:
    """Maximises `fun`, with the arguments of `minimize`.

    Every value that you give or see keeps your sign: `target`, `Result.fun`, the history, and what
    a callback is shown. Constraints are still g <= 0.
    """
    return solve(Request(fun=fun, bounds=bounds, maximize=True, **keywords))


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
    refuse_unknown_keywords("fit", keywords, inspect.signature(minimize).parameters)
    fitting = Fitting(loss, loss_scale, sparsity)
    return solve(Request(fun=fun, bounds=bounds, fitting=fitting, **keywords))


@contextmanager
def _attaching_result(run: Run, advice: tuple[str, ...]) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        vars(error)["hdeoo_result"] = result_of(run, advice, error)
        raise
