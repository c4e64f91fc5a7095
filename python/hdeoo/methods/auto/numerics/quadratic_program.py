"""The step that minimises a quadratic model under linearised constraints.

Each constraint may be violated at a quadratic penalty. So there always is a step, and those that
repeat each other, up to the error of their differences, take no freedom away.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics import quadratic_solvers, quick
from hdeoo.methods.auto.numerics.backend import kernels
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.auto.numerics.quadratic_solvers import Program

_TIGHTEST, _LOOSEST = 1e-14, 1e-8  # the solver's tolerances
_SOFTEST = 1e-4


class Linearised(NamedTuple):
    """`values + step @ gradients`: the first `inequalities` are to be <= 0, and the others 0."""

    values: Floats
    gradients: Csc  # a column for each constraint
    inequalities: int
    band: float = 0.0  # within which an equality counts as met

    def after(self, step: Floats) -> "Linearised":
        return self.with_values(self.values + step @ self.gradients)

    def with_values(self, values: Floats) -> "Linearised":
        return Linearised(values, self.gradients, self.inequalities, self.band)

    def violations(self) -> Floats:
        return kernels().shortfalls(self.values, self.inequalities, self.band, self.values)[0]


class Softness(NamedTuple):
    """How far a constraint gives way for each unit by which its multiplier exceeds the expected one
    (Wright's stabilised SQP, 1998).
    """

    relative: float  # for a row of length 1 in the model's units
    absolute: Floats | float = 0.0


class Entries(NamedTuple):
    """The entries of a sparse matrix. Those in one place add up."""

    values: Floats
    rows: NDArray[np.integer]
    columns: NDArray[np.integer]

    @classmethod
    def of(cls, dense: Floats, first_row: int = 0, first_column: int = 0) -> "Entries":
        rows, columns = dense.nonzero()
        return cls(dense[rows, columns], first_row + rows, first_column + columns)

    @classmethod
    @functools.lru_cache(8)
    def identity(cls, n: int) -> "Entries":
        return cls(np.ones(n), np.arange(n), np.arange(n))

    @classmethod
    def joined(cls, *blocks: "Entries") -> "Entries":
        return cls(*map(np.concatenate, zip(*blocks, strict=True)))


class Model(NamedTuple):
    """`gradient @ step + (z @ hessian @ z + step @ known @ step) / 2`.

    z is `step / units`, and then `links @ that`.
    """

    gradient: Floats
    units: Floats
    hessian: Entries | None = None  # its upper triangle; None for the identity
    links: Floats | None = None
    known: Csc | None = None
    multipliers: Floats | float = 0.0  # those expected
    precision: float = np.inf  # that its least value is needed to


def best_step(
    model: Model, constraints: Linearised, lower: Floats, upper: Floats, softness: Softness
) -> tuple[Floats, Floats]:
    """Returns the best step between `lower` and `upper`, and the constraints' multipliers."""
    n, (values, gradients, inequalities, band) = len(lower), constraints
    hessian = Entries.identity(n) if model.hessian is None else model.hessian
    links = np.empty((0, n)) if model.links is None else model.links
    known = None if model.known is None else model.known.lines
    parts = model.gradient, model.units, hessian, links, known, model.multipliers
    rows, multipliers = (values, gradients.lines, inequalities, band), np.zeros(len(values))
    if not (scaled := kernels().step_program(parts, rows, lower, upper, softness)):
        return np.zeros(n), multipliers
    program, size, units, kept, lengths = scaled
    tolerance = min(max(model.precision / size / size, _TIGHTEST), _LOOSEST)
    found = quadratic_solvers.installed()(Program(*program), tolerance)
    if found.seems_infeasible and softness.relative < _SOFTEST:
        softer = softness._replace(relative=max(1e3 * softness.relative, 1e-9))
        return best_step(model, constraints, lower, upper, softer)  # it was only ill-conditioned
    multipliers[kept] = quick.nan_to_num(found.duals[: len(kept)] * size / lengths)
    solution = found.x, found.lower_duals, found.upper_duals
    return kernels().step_from(solution, program[-2:], size, units, lower, upper), multipliers
