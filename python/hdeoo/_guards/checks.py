"""Checks of users' input. Each returns the value in its plain form, or names what is wrong."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from hdeoo._guards import memory
from hdeoo._types import Floats


def _spelling(name: str) -> str:
    return name.strip().casefold().replace("-", "_")


def choice(what: str, name: object, valid: Iterable[str]) -> str:
    """Returns the valid name that `name` spells, whatever its letter case."""
    by_spelling = {_spelling(option): option for option in valid}
    spelling = _spelling(str(name))
    if isinstance(name, str) and spelling in by_spelling:
        return by_spelling[spelling]
    nearest = difflib.get_close_matches(spelling, by_spelling, n=1, cutoff=0.5)
    hint = f" (did you mean {by_spelling[nearest[0]]!r}?)" if nearest else ""
    choices = ", ".join(by_spelling.values()) or "there are none"
    raise ValueError(f"unknown {what} {name!r}{hint}; valid choices: {choices}")


def whole_number(what: str, value: object, least: int, most: float = math.inf) -> int:
    """Checks an integer. It accepts floats with no fraction, since people write 1e7 for a count."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        number = int(value)
        if least <= number <= most:
            return number
    valid = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
    raise ValueError(f"{what} must be a whole number {valid}, not {value!r}")


def real_number(
    what: str, value: object, least: float = -math.inf, most: float = math.inf, above: bool = False
) -> float:
    """Checks a number in a range. With `above`, `least` itself is out of range."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if least <= number <= most and not (above and number == least):
            return number
    valid = f" in {'(' if above else '['}{least:g}, {most:g}]" if least > -math.inf else ""
    raise ValueError(f"{what} must be a number{valid}, not {value!r}")


def prime(what: str, value: object) -> int:
    number = whole_number(what, value, 2, 2**28)
    if any(number % divisor == 0 for divisor in range(2, math.isqrt(number) + 1)):
        raise ValueError(f"{what} must be a prime (2, 3, 5, 7, ...), not {value!r}")
    return number


def _read_by_float(values: Any) -> Any:
    """Converts what NumPy cannot read, such as a tensor with a gradient, or bfloat16."""
    values = values.tolist() if hasattr(values, "tolist") else values
    return list(map(_read_by_float, values)) if isinstance(values, list | tuple) else float(values)


def float_array(what: str, values: object) -> Floats:
    """Returns `values` as float64, copied only if need be."""
    try:
        if isinstance(values, np.ndarray) and hasattr(values, "filled"):  # masked means no value
            values = cast(Any, values).astype(np.float64).filled(np.nan)
        try:
            array = np.asarray(values)
        except (TypeError, RuntimeError):
            array = np.asarray(_read_by_float(values))
        if array.dtype.kind in "OV":
            return np.array([float(item) for item in array.flat]).reshape(array.shape)
        if array.dtype.kind not in "biuf":
            raise TypeError(f"found {array.dtype.name}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{what} must be an array of real numbers: {error}") from None


def require_memory(what: str, doubles: float) -> None:
    """Refuses a request that this machine cannot hold, before any of it is allocated."""
    needed = 8 * doubles
    if needed < 2**27:
        return
    limit, holder = memory.tightest_limit()
    if needed > limit:
        raise MemoryError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and {holder} {limit / 1e9:,.1f} GB"
        )
