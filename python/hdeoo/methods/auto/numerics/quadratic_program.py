"""The step that minimises a quadratic model under linearised constraints, by PIQP.

Each constraint may give way at a quadratic price. So there always is a step, and constraints that
repeat each other, up to the error of their differences, take no freedom away.
"""

from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from hdeoo._types import Floats

_TIGHTEST, _LOOSEST = 1e-14, 1e-8  # the solver's tolerances
_INFINITE = 1e30  # to the solver, which prints a complaint about a limit that large
_ITERATIONS = 60  # twice what a solvable problem takes


class Linearised(NamedTuple):
    """`values + jacobian @ step`: the first `inequalities` are to be <= 0, and the others 0."""

    values: Floats
    jacobian: sparse.csr_array
    inequalities: int

    def violations(self, values: Floats) -> Floats:
        excess = np.abs(values)
        excess[: self.inequalities] = np.maximum(values[: self.inequalities], 0)
        return excess


class Model(NamedTuple):
    """`gradient @ step + z @ hessian @ z / 2`, where z is `step / units`, then `links @ that`."""

    gradient: Floats
    units: Floats
    hessian: sparse.coo_array | None = None  # its upper triangle; None for the identity
    links: Floats | None = None
    multipliers: Floats | float = 0.0  # those expected
    precision: float = np.inf  # that its least value is needed to


def _compressed(blocks: list[Any], shape: tuple[int, int]) -> sparse.csc_matrix:
    values, rows, columns = (np.concatenate(pieces) for pieces in zip(*blocks, strict=True))
    return sparse.csc_matrix((values, (rows, columns)), shape)


def best_step(
    model: Model, constraints: Linearised, lower: Floats, upper: Floats, softness: float
) -> tuple[Floats, Floats]:
    """The step between `lower` and `upper`, and the constraints' multipliers.

    A constraint whose row has length 1 gives way by `softness` times the excess of its multiplier
    over the expected one (Wright's stabilised SQP, 1998).
    """
    n, count, jacobian = len(lower), len(constraints.values), constraints.jacobian
    rows, columns = np.repeat(np.arange(count), np.diff(jacobian.indptr)), jacobian.indices
    entries = jacobian.data * model.units[columns]
    lengths = np.sqrt(np.bincount(rows, entries**2, count))
    farthest = np.maximum(jacobian.data * lower[columns], jacobian.data * upper[columns])
    is_equality = np.arange(count) >= constraints.inequalities
    # An inequality that no allowed step can break only costs time.
    is_kept = (lengths > 0) & (
        is_equality | (constraints.values + np.bincount(rows, farthest, count) > 0)
    )
    distances = constraints.values / lengths + softness * model.multipliers * lengths

    # The solver's tolerances are absolute, so the step is brought to a length of about 1.
    gradient, lower, upper = (
        model.gradient * model.units,
        lower / model.units,
        upper / model.units,
    )
    missing = np.where(is_equality, np.abs(distances), distances)[is_kept].max(initial=0)
    size = min(max(np.abs(gradient).max(), missing), np.maximum(upper, -lower).max())
    multipliers = np.zeros(count)
    if not 0 < size < np.inf or not np.isfinite(lengths.sum() + gradient.sum()):
        return np.zeros(n), multipliers
    is_kept &= is_equality | (distances > -_INFINITE * size)
    kept = np.flatnonzero(is_kept)

    links = np.empty((0, n)) if model.links is None else model.links
    first_slack, width = n + len(links), n + len(links) + len(kept)
    places, is_used = np.cumsum(is_kept) - 1, is_kept[rows]
    slacks, extras = np.arange(len(kept)), np.arange(len(links))
    link_rows, link_columns = np.nonzero(links)
    matrix = _compressed(
        [
            ((entries / lengths[rows])[is_used], places[rows[is_used]], columns[is_used]),
            (np.full(len(kept), -np.sqrt(softness)), slacks, first_slack + slacks),
            (links[link_rows, link_columns], len(kept) + link_rows, link_columns),
            (-np.ones(len(links)), len(kept) + extras, n + extras),
        ],
        (len(kept) + len(links), width),
    )
    ones = np.arange(0 if model.hessian is None else first_slack, width)
    blocks: list[Any] = [(np.ones(len(ones)), ones, ones)]
    if model.hessian is not None:
        blocks.append((model.hessian.data, *model.hessian.coords))
    split, free = int((~is_equality[kept]).sum()), np.full(width - n, np.inf)
    limits = np.append(-distances[kept] / size, np.zeros(len(links)))

    solver = piqp.SparseSolver()
    settings = solver.settings
    tolerance = min(max(model.precision / size / size, _TIGHTEST), _LOOSEST)
    settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tolerance
    settings.eps_abs = settings.eps_rel = max(tolerance, 1e3 * _TIGHTEST)
    settings.max_iter = _ITERATIONS
    has_both = 0 < split < matrix.shape[0]
    solver.setup(
        _compressed(blocks, (width, width)),
        np.append(gradient / size, np.zeros(width - n)),
        *(
            (matrix[split:] if has_both else matrix, limits[split:])
            if split < len(limits)
            else (None, None)
        ),
        *((matrix[:split] if has_both else matrix, None, limits[:split]) if split else (None,) * 3),
        np.append(np.maximum(lower / size, -1e12), -free),
        np.append(np.minimum(upper / size, 1e12), free),
    )
    solver.solve()
    result = solver.result
    duals = np.concatenate([result.z_u, result.y])[: len(kept)]
    multipliers[kept] = np.nan_to_num(duals * size / lengths[kept])
    step = np.clip(np.nan_to_num(result.x[:n]) * size, lower, upper)
    return step * model.units, multipliers
