"""Extends cloudpickle to cached functions, cached properties and numba's cfuncs."""

import functools
import io
import sys
from collections.abc import Callable
from typing import Any

import cloudpickle

_CACHED_FUNCTION = type(functools.cache(abs))


def _is_importable(function: Any) -> bool:
    """Tells whether a worker would find it under its name."""
    parts = (getattr(function, "__module__", None) or "__main__").split(".")
    packages = {".".join(parts[:end]) for end in range(1, len(parts) + 1)}
    if packages & {"__main__", *cloudpickle.list_registry_pickle_by_value()}:
        return False
    found = sys.modules.get(".".join(parts))
    for name in getattr(function, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is function


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _compiled(function: Any, signature: Any, local_types: Any, options: dict[str, Any]) -> Any:
    import numba

    return numba.cfunc(signature, locals=local_types, **options)(function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        kind = type(thing)
        if kind is _CACHED_FUNCTION and not _is_importable(thing):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if kind is functools.cached_property:  # it holds a lock
            return kind, (thing.func,), {"attrname": thing.attrname}
        if kind.__name__ == "CFunc" and kind.__module__.startswith("numba."):
            # numba neither pickles a cfunc nor has public names for how it was compiled.
            settings = thing._sig, thing._compiler.locals, thing._compiler.targetoptions
            return _compiled, (thing.__wrapped__, *settings)
        return super().reducer_override(thing)


def dumps(thing: object) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(thing)
    return stream.getvalue()
