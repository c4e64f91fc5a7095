"""What every way of evaluating has in common."""

import reprlib
from abc import ABC, abstractmethod

import numpy as np

from hdeoo import _checks
from hdeoo._types import Floats, Outcome
from hdeoo.kernels.interface import Batch


class Evaluator(ABC):
    @abstractmethod
    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        """The values of rows from `start`. May end before `stop` once `seconds` have passed."""

    def close(self) -> None:  # noqa: B027
        """Ends any threads or processes."""


def _described(returned: object) -> str:
    return f"{type(returned).__name__} {reprlib.repr(returned)}"


def _as_numbers(source: str, returned: object, shape: str) -> Floats:
    try:
        return _checks.float_array("values", returned)
    except ValueError:
        raise ValueError(
            f"{source} {_described(returned)}; expected real numbers of shape {shape}"
        ) from None


def as_value(returned: object) -> float:
    """What a plain objective returned, as a float."""
    value = _as_numbers("the objective returned", returned, "()")
    if value.size != 1:
        raise ValueError(
            f"the objective returned shape {value.shape} for one point; expected a scalar, shape ()"
        )
    return float(value.item())


def as_values(returned: object, count: int, source: str = "the objective returned") -> Floats:
    """What was returned for a batch, as a new flat array."""
    if type(returned) is np.ndarray and returned.shape == (count,) and returned.dtype == np.float64:
        return returned.copy()
    values = _as_numbers(source, returned, f"({count},)")
    if values.shape not in ((count,), (count, 1)) and not (count == 1 and values.ndim == 0):
        raise ValueError(
            f"{source} shape {values.shape} for {count} points; "
            f"expected shape ({count},) or ({count}, 1)"
        )
    return np.array(values.reshape(count))
