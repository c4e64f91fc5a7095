"""Python objectives, called in this process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import hdeoo._core as _core
from hdeoo._evaluation.base import Evaluator, as_value, as_values
from hdeoo._kernels import CPP
from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats, Outcome


@dataclass(frozen=True)
class WithArguments:
    function: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, x: Floats) -> Any:
        return self.function(x, *self.args)


@dataclass(frozen=True)
class PointByPoint(Evaluator):
    function: Callable[[Floats], Any]

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        return _core.call_each(self.function, batch, start, stop, seconds, as_value)


class WholeBatch(Evaluator):
    """A square batch would hide a function that takes its points from columns, as SciPy's do.

    So if the first batch is square, its last row goes in a call of its own.
    """

    def __init__(self, function: Callable[[Floats], Any]) -> None:
        self._function = function
        self._takes_rows = False

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        points = batch.rows(start, stop)
        if self._takes_rows or not len(points) == points.shape[1] > 1:
            values = self._values(points)
            self._takes_rows = True
            return values, None
        values = self._values(points[:-1])
        self._takes_rows = True
        try:
            return np.concatenate([values, self._values(points[-1:])]), None
        except BaseException as error:
            return values, error

    def _values(self, points: Floats) -> Floats:
        count, dim = points.shape
        return as_values(self._function(points), count, dim=dim)


@dataclass(frozen=True)
class FromTwin(Evaluator):
    """Hands the NumPy backend's points to an evaluator whose loop is in the extension."""

    inner: Evaluator

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        points = CPP.given_points(batch.rows(start, stop))
        return self.inner.evaluate(points, 0, stop - start, seconds)

    def close(self) -> None:
        self.inner.close()
