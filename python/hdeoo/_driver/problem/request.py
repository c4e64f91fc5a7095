"""A run as the user asks for it, before any check."""

from dataclasses import dataclass
from typing import Any

from hdeoo._evaluation.extras import Fitting

DEFAULT_TOLERANCE = 1e-6


class _Unnamed(str):
    """Tells the default method from the same one chosen by name."""


DEFAULT_METHOD: str = _Unnamed("hdeoo")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `minimize`, and below them what its siblings and the command line add."""

    fun: Any = None  # None where the user evaluates, by ask and tell
    bounds: Any = None
    method: Any = DEFAULT_METHOD
    options: Any = None
    constraints: Any = None
    constraint_tolerance: Any = DEFAULT_TOLERANCE
    integrality: Any = None
    max_evals: Any = None
    max_time: Any = None
    target: Any = None
    patience: Any = None
    seed: Any = None
    x0: Any = None
    known: Any = None
    args: Any = ()
    jac: Any = None
    noisy: Any = False
    asynchronous: Any = False
    vectorized: Any = False
    workers: Any = 1
    callback: Any = None
    progress: Any = False
    checkpoint: Any = None
    log: Any = None
    backend: Any = "cpp"

    maximize: Any = False
    fitting: Fitting | None = None
    output: str = "objective"  # the name of its column in the log
    encoding: str | None = None  # of a file of known evaluations

    @property
    def arguments(self) -> tuple[Any, ...]:
        """Anything but a tuple is one argument, as in `scipy.optimize.minimize`."""
        return self.args if isinstance(self.args, tuple) else (self.args,)

    @property
    def stops(self) -> tuple[Any, ...]:
        return self.max_evals, self.max_time, self.target, self.patience
