"""The step that minimises a quadratic model under linearised constraints.

Each constraint may give way at a quadratic price. So there always is a step, and constraints that
repeat each other, up to the error of their differences, take no freedom away.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics import quadratic_solvers
from hdeoo.methods.auto.numerics.matrices import ByColumns, ByRows, owners, sparse
from hdeoo.methods.auto.numerics.quadratic_solvers import FARTHEST, Program

_TIGHTEST, _LOOSEST = 1e-14, 1e-8  # the solver's tolerances
_INFINITE = 1e30  # to the solver, which prints a complaint about a limit that large
_NARROWEST = 0.01  # of the step's length: no variable's range is less
_ON_A_BOUND = 1e-9  # of the step's length
_SOFTEST = 1e-4


class Linearised(NamedTuple):
    """`values + jacobian @ step`: the first `inequalities` are to be <= 0, and the others 0."""

    values: Floats
    jacobian: ByRows
    inequalities: int
    band: float = 0.0  # within which an equality counts as met

    def after(self, step: Floats) -> "Linearised":
        return self._replace(values=self.values + self.jacobian @ step)

    def violations(self) -> Floats:
        excess = np.abs(self.values) - self.band
        excess[: self.inequalities] = self.values[: self.inequalities]
        return np.maximum(excess, 0)


class Softness(NamedTuple):
    """How far a constraint gives way for each unit by which its multiplier exceeds the expected one
    (Wright's stabilised SQP, 1998).
    """

    relative: float  # for a row of length 1 in the model's units
    absolute: Floats | float = 0.0


class Entries(NamedTuple):
    """Of a sparse matrix. Those in one place add up."""

    values: Floats
    rows: NDArray[np.integer]
    columns: NDArray[np.integer]

    @classmethod
    def of(cls, dense: Floats, first_row: int = 0, first_column: int = 0) -> "Entries":
        rows, columns = np.nonzero(dense)
        return cls(dense[rows, columns], first_row + rows, first_column + columns)

    @classmethod
    def diagonal(
        cls, value: Floats | float, count: int, row: int = 0, column: int = 0
    ) -> "Entries":
        return cls(np.full(count, value), row + np.arange(count), column + np.arange(count))

    @classmethod
    def joined(cls, *blocks: "Entries") -> "Entries":
        return cls(*map(np.concatenate, zip(*blocks, strict=True)))

    def matrix(self, first: int, last: int, width: int) -> Any:
        """Of the rows from `first` to before `last`. It is None if there are none."""
        if first == last:
            return None
        is_in = (first <= self.rows) & (self.rows < last)
        places = self.rows[is_in] - first, self.columns[is_in]
        return sparse.csc_matrix((self.values[is_in], places), (last - first, width))


class Model(NamedTuple):
    """`gradient @ step + (z @ hessian @ z + step @ known @ step) / 2`.

    z is `step / units`, and then `links @ that`.
    """

    gradient: Floats
    units: Floats
    hessian: Entries | None = None  # its upper triangle; None for the identity
    links: Floats | None = None
    known: ByColumns | None = None
    multipliers: Floats | float = 0.0  # those expected
    precision: float = np.inf  # that its least value is needed to


def _in_one_matrix(model: Model, ranges: Floats) -> tuple[Floats, Entries, Floats]:
    """Units, a Hessian and links that include the known part, with a diagonal of up to 1."""
    n, units, sizes = len(model.units), model.units, np.ones(len(model.units))
    links = np.empty((0, n)) if model.links is None else model.links
    hessian = Entries.diagonal(1.0, n) if model.hessian is None else model.hessian
    if model.known is not None:
        rows, columns = model.known.indices, owners(model.known)
        values, is_upper = model.known.data * units[rows] * units[columns], rows <= columns
        known = Entries(values[is_upper], rows[is_upper], columns[is_upper])
        hessian = Entries.joined(hessian, known)
        sizes = np.sqrt(1 + model.known.diagonal() * units**2)
    # Where the model is nearly linear, a variable's whole range could vanish in the tolerance.
    ranges = ranges * sizes / units
    length = min(np.abs(model.gradient * units / sizes).max(), ranges.max())
    sizes = np.append(sizes * np.clip(_NARROWEST * length / ranges, 1, 1e30), np.ones(len(links)))
    values = hessian.values / sizes[hessian.rows] / sizes[hessian.columns]
    return units / sizes[:n], hessian._replace(values=values), links / sizes[:n]


def best_step(
    model: Model, constraints: Linearised, lower: Floats, upper: Floats, softness: Softness
) -> tuple[Floats, Floats]:
    """The step between `lower` and `upper`, and the constraints' multipliers."""
    n, count, jacobian = len(lower), len(constraints.values), constraints.jacobian
    units, hessian, links = _in_one_matrix(model, upper - lower)
    rows, columns = owners(jacobian), jacobian.indices
    entries = jacobian.data * units[columns]
    squares = np.bincount(rows, entries**2, count)
    lengths = np.sqrt(squares + softness.absolute)
    is_equality = np.arange(count) >= constraints.inequalities
    # An inequality that no allowed step can break only costs time.
    farthest = np.maximum(jacobian.data * lower[columns], jacobian.data * upper[columns])
    can_break = constraints.values + np.bincount(rows, farthest, count) > 0
    is_kept = (squares > 0) & (is_equality | can_break)
    gives = softness.relative + np.nan_to_num(softness.absolute / lengths**2)
    distances = constraints.values / lengths + gives * model.multipliers * lengths
    bands = is_equality * constraints.band / lengths

    # The solver's tolerances are absolute, so the step is brought to a length of about 1.
    gradient, low, high = model.gradient * units, lower / units, upper / units
    missing = np.where(is_equality, np.abs(distances) - bands, distances)[is_kept].max(initial=0)
    size = min(max(np.abs(gradient).max(), missing), np.maximum(high, -low).max())
    multipliers = np.zeros(count)
    if not 0 < size < np.inf or not np.isfinite(lengths.sum() + gradient.sum()):
        return np.zeros(n), multipliers
    is_kept &= is_equality | (distances > -_INFINITE * size)
    kept, is_used = np.flatnonzero(is_kept), is_kept[rows]

    # The variables are the step, the links' sums, and how far each constraint gives way.
    first_slack, places = n + len(links), np.cumsum(is_kept) - 1
    matrix = Entries.joined(
        Entries((entries / lengths[rows])[is_used], places[rows[is_used]], columns[is_used]),
        Entries.diagonal(-np.sqrt(gives[kept]), len(kept), 0, first_slack),
        Entries.of(links, len(kept)),
        Entries.diagonal(-1.0, len(links), len(kept), n),
    )
    hessian = Entries.joined(hessian, Entries.diagonal(1.0, len(kept), first_slack, first_slack))
    most = np.append((bands - distances)[kept] / size, np.zeros(len(links)))
    least = np.where(is_equality, np.maximum((-bands - distances) / size, -FARTHEST), -np.inf)[kept]
    ranged = len(kept) if constraints.band else int((~is_equality[kept]).sum())
    free = np.full(len(links) + len(kept), np.inf)
    box = (
        np.append(np.maximum(low / size, -FARTHEST), -free),
        np.append(np.minimum(high / size, FARTHEST), free),
    )
    tolerance = min(max(model.precision / size / size, _TIGHTEST), _LOOSEST)
    costs = np.append(gradient / size, np.zeros(len(free)))
    width = len(costs)
    equal = matrix.matrix(ranged, len(most), width), most[ranged:]
    between = matrix.matrix(0, ranged, width), least[:ranged], most[:ranged]
    program = Program(hessian.matrix(0, width, width), costs, *equal, *between, *box)
    found = quadratic_solvers.installed()(program, tolerance)

    if found.seems_infeasible and softness.relative < _SOFTEST:
        softer = softness._replace(relative=max(1e3 * softness.relative, 1e-9))
        return best_step(model, constraints, lower, upper, softer)  # it was only ill-conditioned
    multipliers[kept] = np.nan_to_num(found.duals[: len(kept)] * size / lengths[kept])
    step = np.clip(np.nan_to_num(found.x[:n]) * size * units, lower, upper)
    # An interior-point method only comes near a bound, and a pole may lie in that gap.
    for end, pull, gap in (
        (lower, found.lower_pulls, found.x - box[0]),
        (upper, found.upper_pulls, box[1] - found.x),
    ):
        step = np.where((gap[:n] < _ON_A_BOUND) & (pull[:n] > gap[:n]), end, step)
    return step, multipliers
