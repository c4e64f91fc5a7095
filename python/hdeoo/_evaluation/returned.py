"""Checks what the user's functions return, and converts it to arrays."""

import reprlib
from collections.abc import Sequence

import numpy as np

from hdeoo._guards import checks
from hdeoo._types import Floats

_TRANSPOSE = "Here each point is a row, and not a column as in SciPy: transpose the array"
_NUMBER_TYPES = frozenset((float, int, np.float64))


def _described(returned: object) -> str:
    return f"{type(returned).__name__} {reprlib.repr(returned)}"


def as_numbers(source: str, returned: object, shape: str) -> Floats:
    try:
        return checks.float_array("values", returned)
    except ValueError:
        raise ValueError(
            f"{source} {_described(returned)}; expected real numbers of shape {shape}"
        ) from None


def as_value(returned: object) -> float:
    """What a plain objective returned, as a float."""
    if isinstance(returned, tuple) and len(returned) in (2, 3):
        raise ValueError(
            f"the objective returned {_described(returned)}; expected a scalar, shape (). "
            'For (f, g) or (f, g, h), give constraints="returned"'
        )
    value = as_numbers("the objective returned", returned, "()")
    if value.size != 1:
        raise ValueError(
            f"the objective returned shape {value.shape} for one point; expected a scalar, shape ()"
        )
    return float(value.item())


def as_values(
    returned: object, count: int, source: str = "the objective returned", dim: int | None = None
) -> Floats:
    """What was returned for a batch of points with `dim` variables, as a new flat array."""
    if type(returned) is np.ndarray and returned.shape == (count,) and returned.dtype == np.float64:
        return returned.copy()
    values = as_numbers(source, returned, f"({count},)")
    if values.shape not in ((count,), (count, 1)) and not (count == 1 and values.ndim == 0):
        raise ValueError(
            f"{source} shape {values.shape} for {count} points; "
            f"expected shape ({count},) or ({count}, 1)"
            + (f". {_TRANSPOSE}" if values.shape == (dim,) else "")
        )
    return np.array(values.reshape(count))


def _holds_truth_value(values: object) -> bool:
    """NumPy would turn one that stands among numbers into 0 or 1."""
    if isinstance(values, np.ndarray | np.generic):
        if values.dtype.kind != "O":
            return values.dtype.kind == "b"
        values = values.ravel().tolist()
    if isinstance(values, Sequence) and not isinstance(values, str):
        are_numbers = _NUMBER_TYPES.issuperset(map(type, values))
        return not are_numbers and any(map(_holds_truth_value, values))
    if hasattr(values, "tolist"):  # a tensor, or a column of pandas
        return _holds_truth_value(values.tolist())
    if hasattr(values, "__array__"):
        return _holds_truth_value(np.asarray(values))
    return isinstance(values, bool)


def as_constraint_values(source: str, returned: object, shape: str) -> Floats:
    """`x[0] <= 1` would be read as a violation where it holds, so truth values are refused."""
    if _holds_truth_value(returned):
        raise ValueError(
            f"{source} True or False; expected numbers that are at most 0 where all is well"
        )
    return as_numbers(source, returned, shape)


def as_rows(returned: object, count: int, source: str) -> Floats:
    """Constraint values for a batch, as a new array with a row for each point. None has none."""
    values = as_constraint_values(source, () if returned is None else returned, f"({count}, k)")
    if values.size == 0:
        return np.empty((count, 0))
    if values.shape[:1] != (count,) and not (count == 1 and values.ndim <= 1):
        raise ValueError(
            f"{source} shape {values.shape} for {count} points; expected shape ({count}, k)"
            + (f". {_TRANSPOSE}" if values.shape[1:] == (count,) else "")
        )
    return np.array(values.reshape(count, -1))
