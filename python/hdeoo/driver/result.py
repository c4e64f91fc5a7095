"""What users are shown of a run: at its end, and in a callback."""

from collections.abc import Callable
from dataclasses import dataclass, field

from hdeoo._types import Floats, Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of a run.

    Attributes:
        x: The very point that gave `fun`.
        fun: The best value seen.
        nfev: Evaluations used.
        nit: Generations completed.
        success: False if no finite value was seen, or if an exception ended the run.
        message: Why the run stopped.
        seed: Repeats the run.
        history: Rows of (evaluations, best value so far), thinned to some hundreds.
        groups: From `auto`: an array of indices for each group of interacting variables.
    """

    x: Floats = field(repr=False)
    fun: float
    nfev: int
    nit: int
    success: bool
    message: str
    seed: int
    history: Floats = field(repr=False)
    groups: list[Indices] | None = field(default=None, repr=False)


class State:
    """What a callback is shown. It may keep or edit all of it.

    Attributes:
        x, fun: The best point and its value.
        nfev, nit: Evaluations used and generations completed.
        elapsed: Seconds since this call of `minimize` began.
    """

    def __init__(
        self, x: Floats, fun: float, nfev: int, nit: int, elapsed: float, copy: Callable[[], Floats]
    ) -> None:
        self.x, self.fun, self.nfev, self.nit, self.elapsed = x, fun, nfev, nit, elapsed
        self._population: Floats | Callable[[], Floats] = copy

    @property
    def population(self) -> Floats:
        """The members, one in each row. Copied when first read, since that costs a generation."""
        if callable(self._population):
            self._population = self._population()
        return self._population

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_population": self.population}

    def __repr__(self) -> str:
        return f"State(fun={self.fun!r}, nfev={self.nfev}, nit={self.nit})"
