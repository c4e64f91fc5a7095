"""Lets `scipy.optimize.minimize` run our methods."""

import inspect
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hdeoo._driver.api.minimize import minimize
from hdeoo._driver.problem.request import DEFAULT_TOLERANCE
from hdeoo._driver.result.result import State
from hdeoo._guards import checks
from hdeoo._variables.bounds import bound_pairs

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_SCIPY_NAMES = {"maxfev": "max_evals", "maxfun": "max_evals", "disp": "progress", "ftol": "tol"}
# What concerns second derivatives and differences, and the inner workings of L-BFGS-B.
_UNUSED = ("hess", "hessp", "gtol", "eps", "finite_diff_rel_step", "maxcor", "maxls", "iprint")
_STOPPED_BY_CALLBACK = 99  # SciPy's status
# How long `tol` waits for a gain. A population's best point often rests for some generations.
_QUIET_ITERATIONS, _QUIET_EVALUATIONS_PER_VARIABLE = 100, 100
# A `maxfun` this large means "no limit". L-BFGS-B's own defaults then end the run.
_ENDLESS = 2**31 - 1
_LBFGSB_FTOL, _LBFGSB_MAXITER = 2.220446049250313e-09, 15000


def _plain_bounds(bounds: Any) -> Any:
    """In SciPy's pairs, an end may be an array of one number."""
    if not isinstance(bounds, list | tuple | Iterator) and getattr(bounds, "ndim", 0) != 3:
        return bounds
    pairs = list(bounds)
    try:
        return [[np.asarray(end).item() for end in pair] for pair in pairs]
    except (TypeError, ValueError):
        return pairs  # to be refused with the cause


def _with_budget(options: dict[str, Any]) -> dict[str, Any]:
    """SciPy only compares its count with `maxfun`, so that any number will do."""
    name = "maxfun" if "maxfun" in options else "maxfev"
    if options.get(name) is None:
        return options
    most = checks.real_number(name, options[name])
    options = options | {name: most if most == math.inf else math.floor(max(most, 1))}
    has_own_stop = any(options.get(stop) is not None for stop in ("max_time", "target", "patience"))
    if most >= _ENDLESS and not has_own_stop:
        for stop, default in ("tol", _LBFGSB_FTOL), ("maxiter", _LBFGSB_MAXITER):
            options[stop] = default if options.get(stop) is None else options[stop]
    return options


def _scipy_result(**fields: Any) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult

    return OptimizeResult(**fields)


def _adapted(callback: Callable[..., object]) -> Callable[[State], object]:
    """SciPy shows a callback the best point, or a result if it asks for one by name."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in without a signature
        wants_result = False
    if not wants_result:
        return lambda state: callback(state.x)
    return lambda state: callback(
        intermediate_result=_scipy_result(x=state.x, fun=state.fun, nfev=state.nfev, nit=state.nit)
    )


class _Stops:
    """SciPy's ways to end a run, as one callback."""

    def __init__(
        self, callback: Callable[..., object] | None, maxiter: Any, tol: Any, feasible: Any
    ) -> None:
        self._callback = callback and _adapted(callback)
        self._maxiter = math.inf if maxiter is None else checks.real_number("maxiter", maxiter, 0)
        self._tol = None if tol is None else checks.real_number("tol", tol, 0)
        self._feasible = feasible
        self._last_gain = math.inf, 0, 0  # its value, iteration and evaluations
        self.is_needed = callback is not None or self._maxiter < math.inf or tol is not None
        self.outcome: dict[str, Any] = {}

    def __call__(self, state: State) -> object:
        try:
            wish = self._callback and self._callback(state)
        except StopIteration:
            message = "`callback` raised `StopIteration`."
            self.outcome = {"success": False, "status": _STOPPED_BY_CALLBACK, "message": message}
            raise
        if self._tol is not None and self._has_settled(state, self._tol):
            self.outcome = {"message": f"gained no more than {self._tol:g} of its value (tol)"}
        elif state.nit >= self._maxiter:
            self.outcome = {"message": f"made all {state.nit} iterations (maxiter)"}
        return bool(self.outcome) or wish

    def _has_settled(self, state: State, tol: float) -> bool:
        fun, nit, nfev = self._last_gain
        if not state.violation <= self._feasible or not math.isfinite(state.fun):
            return False
        if fun - state.fun > tol * max(abs(state.fun), 1):
            self._last_gain = state.fun, state.nit, state.nfev
            return False
        enough = _QUIET_EVALUATIONS_PER_VARIABLE * len(state.x)
        return state.nit - nit >= _QUIET_ITERATIONS and state.nfev - nfev >= enough


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    **options: Any,
) -> "OptimizeResult":
    """For `scipy.optimize.minimize(f, x0, bounds=..., method=hdeoo.scipy_method, options=...)`.

    `options` holds keywords of `hdeoo.minimize` and options of the method, side by side. SciPy's
    `maxfev` and `maxfun` stand for `max_evals`, and `disp` for `progress`. `maxiter` counts
    generations. `tol` and `ftol` end a run whose relative gain has long been that small.
    Where a bound is missing, the default method is "auto", which also uses `jac`.
    """
    options = _with_budget(options)
    given = {_SCIPY_NAMES.get(k, k): v for k, v in options.items() if k not in _UNUSED}
    feasible = given.get("constraint_tolerance", DEFAULT_TOLERANCE)
    tol = options.get("ftol", given.pop("tol", None))
    stops = _Stops(callback, given.pop("maxiter", None), tol, feasible)
    if given.get("workers") is None or callable(given["workers"]):  # a map, for differences
        given.pop("workers", None)
    keywords = {k: given.pop(k) for k in inspect.signature(minimize).parameters if k in given}
    if given and keywords.get("options") is not None:
        raise ValueError(f"unknown options {sorted(given)} beside the method's own 'options'")
    keywords.setdefault("options", given)

    start, pairs = checks.float_array("x0", x0), bound_pairs(_plain_bounds(bounds), x0)
    if start.ndim and pairs.shape in ((1, 2), (start.shape[-1], 2)):
        pairs = np.broadcast_to(pairs, (start.shape[-1], 2))
        start = np.clip(start, pairs[:, 0], pairs[:, 1])
    if np.isinf(pairs).any() or any(options.get(k) is not None for k in ("initial_step", "known")):
        keywords.setdefault("method", "auto")
    keywords.setdefault("method", "hdeoo")  # a jac does not change it here
    if not callable(keywords.get("jac")):  # or the name of a scheme of differences
        keywords.pop("jac", None)
    keywords |= {"constraints": constraints, "callback": stops if stops.is_needed else None}
    result = minimize(fun, pairs, x0=start, args=args, **keywords)

    fields = {name: value for name, value in vars(result).items() if not name.startswith("_")}
    fields |= {"status": 0 if result.success else 1, "maxcv": result.violation}
    if not result.success and "status" not in stops.outcome and stops.outcome:
        stops.outcome["message"] += "; " + result.message.partition("; ")[2]
    return _scipy_result(**fields | stops.outcome)
