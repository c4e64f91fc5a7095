"""Python objectives, called in this process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hdeoo import _core
from hdeoo._types import Floats, Outcome
from hdeoo.evaluation.base import Evaluator, as_value, as_values
from hdeoo.kernels.interface import Batch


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


@dataclass(frozen=True)
class WholeBatch(Evaluator):
    function: Callable[[Floats], Any]

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        return as_values(self.function(batch.rows(start, stop)), stop - start), None


@dataclass(frozen=True)
class FromTwin(Evaluator):
    """Hands the NumPy backend's points to an evaluator whose loop is in the extension."""

    inner: Evaluator

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        points = _core.given_points(batch.rows(start, stop))
        return self.inner.evaluate(points, 0, stop - start, seconds)

    def close(self) -> None:
        self.inner.close()
