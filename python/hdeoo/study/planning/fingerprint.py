"""A fingerprint that changes when a user's objective does, so that a study notices."""

import functools
import hashlib
import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

_DEPTH = 5


def _text(code: Any) -> str:
    try:
        return inspect.getsource(code)
    except (OSError, TypeError):
        return str(code.__qualname__)


def _facts(thing: Any, depth: int) -> Iterator[object]:
    """Yields what identifies `thing` in every process, so no addresses and no order of sets."""
    parts: Any = ()
    if thing is None or isinstance(thing, int | float | str | bytes | np.generic):
        yield thing.item() if isinstance(thing, np.generic) else thing
    elif isinstance(thing, np.ndarray):
        yield thing.shape, thing.dtype.hasobject or hashlib.sha256(thing.tobytes()).digest()
    elif isinstance(thing, list | tuple | dict):
        parts = thing.items() if isinstance(thing, dict) else thing
    elif isinstance(thing, functools.partial):
        parts = thing.func, thing.args, thing.keywords
    elif inspect.ismethod(thing):
        parts = thing.__func__, thing.__self__
    elif hasattr(thing, "__wrapped__"):  # a cache, or numba
        parts = (thing.__wrapped__,)
    elif inspect.isfunction(thing):
        code = thing.__code__
        # A lambda's source is its whole line, with whatever else stands there.
        is_lambda = thing.__name__ == "<lambda>"
        yield (code.co_code, code.co_names) if is_lambda else _text(thing)
        captured = inspect.getclosurevars(thing).nonlocals
        parts = thing.__defaults__, thing.__kwdefaults__, captured, is_lambda and code.co_consts
    elif depth == 0:
        yield _text(type(thing))
        parts = getattr(thing, "__dict__", {}).items()
    for part in parts if depth < _DEPTH else ():
        yield from _facts(part, depth + 1)


def fingerprint(function: Any) -> str:
    """Hashes the function's source, and the plain data bound to it. Globals are not followed."""
    return hashlib.sha256(repr(list(_facts(function, 0))).encode()).hexdigest()[:16]
