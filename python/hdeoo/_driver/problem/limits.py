"""The checked stopping criteria: budget, time, target and patience."""

import math
from dataclasses import dataclass

from hdeoo._guards import checks

DEFAULT_EVALUATIONS_PER_VARIABLE = 10_000


def _budget(max_evals: object, dim: int) -> float:
    if max_evals is None:
        return DEFAULT_EVALUATIONS_PER_VARIABLE * dim
    if isinstance(max_evals, float) and max_evals == math.inf:
        return math.inf
    return checks.whole_number("max_evals", max_evals, 1)


@dataclass(frozen=True)
class Limits:
    max_evals: float  # a whole number, or infinity
    max_time: float | None
    target: float | None
    patience: int | None = None
    until_converged: bool = False  # for a fit that was given no stop

    @classmethod
    def checked(
        cls, dim: int, max_evals: object, max_time: object, target: object, patience: object = None
    ) -> "Limits":
        return cls(
            _budget(max_evals, dim),
            None if max_time is None else checks.real_number("max_time", max_time, 0, above=True),
            None if target is None else checks.real_number("target", target),
            None if patience is None else checks.whole_number("patience", patience, 1),
        )

    def require_an_end(self) -> None:
        if self == Limits(math.inf, None, None, None):
            raise ValueError(
                "max_evals is infinite, so the run needs another stop: max_time, target or patience"
            )
