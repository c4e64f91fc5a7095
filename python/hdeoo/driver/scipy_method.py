"""Lets `scipy.optimize.minimize` run our methods."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hdeoo.driver.minimize import minimize
from hdeoo.driver.result import State

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_SCIPY_NAMES = {"maxfev": "max_evals", "disp": "progress"}
_DERIVATIVES = ("jac", "hess", "hessp")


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
    `maxfev` and `disp` stand for `max_evals` and `progress`. Derivatives are not used.
    """
    if np.size(constraints or ()):
        raise ValueError("hdeoo handles bounds, but no other constraints")
    if "tol" in options:
        raise ValueError("hdeoo has no tolerance; stop it with max_evals, max_time or target")
    given = {_SCIPY_NAMES.get(k, k): v for k, v in options.items() if k not in _DERIVATIVES}
    keywords = {k: given.pop(k) for k in inspect.signature(minimize).parameters if k in given}
    if given and keywords.get("options") is not None:
        raise ValueError(f"unknown options {sorted(given)} beside the method's own 'options'")
    keywords.setdefault("options", given)
    result = minimize(
        fun, bounds, x0=x0, args=args, callback=callback and _adapted(callback), **keywords
    )
    return _scipy_result(
        **{k: v for k, v in vars(result).items() if k != "_about"},
        status=0 if result.success else 1,
    )
