"""Defines the public `Result` of a run, and the `State` that a callback receives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from hdeoo._driver.problem.setup import Setup
from hdeoo._driver.result import pickling, summary
from hdeoo._driver.result.summary import About
from hdeoo._driver.result.uncertainty import Uncertainty
from hdeoo._driver.run.statistics import Best
from hdeoo._types import Floats, Indices, Tree
from hdeoo._variables.choices import text_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _for_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, float | Fraction):
        return float(value) if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else text_of(value)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of a run. Print it for a summary.

    Attributes:
        x: The very point that gave `fun`, flat and in your units. A choice that is not a number
            is its index.
        named: That point as a dict, if the variables have names.
        fun: The best value seen. Under constraints, feasible points come first.
        fun_error: With `noisy=True`, the standard error of `fun`. `x` is then the point that the
            run recommends, and `fun` the mean of fresh evaluations there.
        violation: By how much `x` misses its worst constraint; 0 without constraints.
        constraints: An array for each constraint, in the order given, with its values at `x`.
        nfev: Evaluations used.
        nit: Generations completed.
        nfail: Evaluations that gave a NaN.
        success: False if no feasible point had a finite value, or if an exception ended the run.
        message: Why the run stopped.
        seed: Repeats the run.
        history: Rows of (evaluations, value of the best point so far), thinned to some hundreds.
        groups: From `auto`: an array of indices for each group of interacting variables. It is
            empty if none was found.
        residuals: From a fit: those at `x`, as a flat array.
    """

    __module__ = "hdeoo"  # so that a pickle has the public name

    x: Floats = field(repr=False)
    named: dict[str, Any] | None = field(default=None, repr=False)
    fun: float
    fun_error: float | None = field(default=None, repr=False)
    violation: float = 0.0
    constraints: list[Floats] | None = field(default=None, repr=False)
    nfev: int
    nit: int
    nfail: int = 0
    success: bool
    message: str
    seed: int
    history: Floats = field(repr=False)
    groups: list[Indices] | None = field(default=None, repr=False)
    residuals: Floats | None = field(default=None, repr=False)
    _about: About = field(default=About(), repr=False)
    _uncertainty: Uncertainty | None = field(default=None, repr=False)

    @property
    def standard_errors(self) -> Floats | None:
        """From a fit by `auto`. NaN for a parameter that has none, and the summary says why."""
        return self._uncertainty.standard_errors if self._uncertainty else None

    @property
    def covariance(self) -> Floats | None:
        """From a fit by `auto`: s² (JᵀJ)⁻¹, in the parameters' own units."""
        return self._uncertainty.covariance if self._uncertainty else None

    def to_dict(self) -> dict[str, Any]:
        """Returns the attributes for JSON: lists for arrays, and None for NaN and infinity.

        The covariance is left out, and so are the standard errors of a very large fit.
        """
        fields = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        is_cheap = self._uncertainty is not None and self._uncertainty.is_cheap
        fields["standard_errors"] = self.standard_errors if is_cheap else None
        named = self.named and {name: _for_json(value) for name, value in self.named.items()}
        fields["named"] = None
        return {name: _for_json(value) for name, value in fields.items()} | {"named": named}

    def plot(self, ax: "Axes | None" = None, *, residuals: bool = False) -> "Axes":
        """Draws the best value against evaluations, or a fit's residuals in their order.

        It makes new axes if none are given.
        """
        if residuals and self.residuals is None:
            raise ValueError("only the result of a fit has residuals")
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots()[1]
        if residuals and self.residuals is not None:
            ax.axhline(0, color="0.6", linewidth=0.8)
            ax.plot(self.residuals, ".")
            ax.set(xlabel="index", ylabel="residual")
            return ax
        evaluations, values = self.history[np.isfinite(self.history[:, 1])].T
        marker = "o" if len(values) == 1 else None
        ax.step(evaluations, values, where="post", marker=marker, label=self._about.method)
        # Earlier curves on these axes count too, and so does a run that ends at exactly 0.
        drawn = np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])
        positive = drawn[drawn > 0]
        spans_decades = len(positive) > 0 and positive.max() / 10 > positive.min()
        ax.set_yscale("log" if spans_decades and not (drawn < 0).any() else "linear")
        ax.set(xlabel="evaluations", ylabel="best value")
        return ax

    def __getstate__(self) -> Tree:
        return pickling.to_tree(vars(self))

    def __setstate__(self, state: Tree) -> None:
        Result.__init__(self, **pickling.from_tree(state))

    def __str__(self) -> str:
        return summary.as_text(summary.lines(self))

    def _repr_html_(self) -> str:
        return summary.as_html(summary.lines(self))


class State:
    """The progress of a run, as a callback receives it. The callback may keep or edit all of it.

    Attributes:
        x: The best point.
        fun: Its value.
        violation: Its largest violation.
        named: That point as a dict, if the variables have names.
        nfev: Evaluations used.
        nit: Generations completed.
        elapsed: Seconds since this call of `minimize` began.
    """

    __module__ = "hdeoo"  # so that a pickle has the public name

    def __init__(
        self,
        best: Best,
        setup: Setup,
        nfev: int,
        nit: int,
        elapsed: float,
        copy: Callable[[], Floats],
    ) -> None:
        self.x, self.fun, self.violation = setup.in_users_units(best.x), best.fun, best.violation
        has_names = setup.variables.entries is not None  # spares each generation a call
        self.named = setup.variables.named_if_any(self.x) if has_names else None
        self.nfev, self.nit, self.elapsed = nfev, nit, elapsed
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
