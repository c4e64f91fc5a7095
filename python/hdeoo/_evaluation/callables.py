"""Python objectives, called in this process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import hdeoo._core as _core
from hdeoo._evaluation.base import Evaluations, Evaluator
from hdeoo._evaluation.returned import as_value, as_values
from hdeoo._kernels import CPP
from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats


@dataclass(frozen=True)
class WithArguments:
    function: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, x: Floats) -> Any:
        return self.function(x, *self.args)


@dataclass(frozen=True)
class PointByPoint(Evaluator):
    function: Callable[[Floats], Any]

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Evaluations:
        return Evaluations(*_core.call_each(self.function, batch, start, stop, seconds, as_value))


class WholeBatch(Evaluator):
    """Calls a vectorized function.

    A square batch would hide a function that takes its points from columns, as SciPy's do. So if
    the first batch is square, its last row goes in a call of its own.
    """

    def __init__(self, function: Callable[[Floats], Any]) -> None:
        self._function = function
        self._takes_rows = False

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Evaluations:
        points = batch.rows(start, stop)
        is_split = not self._takes_rows and len(points) == points.shape[1] > 1
        first = self.call(points[:-1] if is_split else points)
        self._takes_rows = True
        if not is_split:
            return first
        try:
            return Evaluations.joined([first, self.call(points[-1:])])
        except BaseException as error:
            first.error = error
            return first

    def call(self, points: Floats) -> Evaluations:
        count, dim = points.shape
        return Evaluations(as_values(self._function(points), count, dim=dim))


@dataclass(frozen=True)
class FromTwin(Evaluator):
    """Hands the NumPy backend's points to an evaluator whose loop is in the extension."""

    inner: Evaluator

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Evaluations:
        points = CPP.given_points(batch.rows(start, stop))
        return self.inner.evaluate(points, 0, stop - start, seconds)

    def close(self) -> None:
        self.inner.close()
