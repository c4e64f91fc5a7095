"""Tells those who come from SciPy what its arguments are called here."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_STOP = "use patience, the evaluations to wait for a gain, or target"
_NO_DERIVATIVES = 'derivatives are not used; method="auto" estimates them'
_EQUIVALENTS = {
    "func": "use fun",
    "popsize": 'use options={"population": n}, which counts members, not members for each variable',
    "maxiter": "use max_evals, which counts evaluations",
    "maxfev": "use max_evals",
    "maxfun": "use max_evals",
    **dict.fromkeys(("tol", "atol", "ftol", "xtol", "gtol", "fatol", "xatol"), _STOP),
    "rng": "use seed",
    "random_state": "use seed",
    "mutation": 'use options={"F": ...}',
    "recombination": 'use options={"CR": ...}',
    "strategy": 'use method; "de" is rand1bin',
    "init": "use x0, which may have a row for each member",
    "disp": "use progress",
    "polish": 'there is no separate polish; method="auto" descends by itself',
    "updating": 'updating is always "deferred"',
    **dict.fromkeys(("jac", "hess", "hessp"), _NO_DERIVATIVES),
}


def refuse_in_options(options: object) -> None:
    """SciPy takes many of these in its `options`, and no method has an option of such a name."""
    for name in options if isinstance(options, Mapping) else ():
        if name in _EQUIVALENTS:
            raise ValueError(f"unknown option {name!r}: {_EQUIVALENTS[name]}")


def refuse_unknown_keywords(function: str, given: Iterable[str], known: Collection[str]) -> None:
    """With a TypeError that says what to use."""
    for keyword in given:
        if keyword not in known:
            nearest = difflib.get_close_matches(keyword, known, n=1)
            advice = f"did you mean {nearest[0]!r}?" if nearest else "see its docstring"
            advice = "use hdeoo.maximize" if keyword == "maximize" else advice
            raise TypeError(
                f"{function}() got an unexpected keyword argument {keyword!r}: "
                f"{_EQUIVALENTS.get(keyword, advice)}"
            )


def explaining_keywords(function: Callable[P, T]) -> Callable[P, T]:
    known, name = inspect.signature(function).parameters, function.__qualname__.partition(".")[0]

    @functools.wraps(function)
    def checked(*args: P.args, **keywords: P.kwargs) -> T:
        refuse_unknown_keywords(name, keywords, known)
        return function(*args, **keywords)

    return checked
