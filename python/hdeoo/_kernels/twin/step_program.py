"""Scales a step's model and constraints, and lays them out for a solver of quadratic programs."""

import numpy as np

from hdeoo._kernels.program_interface import (
    FARTHEST,
    Lines,
    Places,
    Scaled,
    StepConstraints,
    StepModel,
)
from hdeoo._kernels.twin.sparse import compressed, places_of
from hdeoo._types import Floats

_INFINITE = 1e30  # to the solver, which prints a complaint about a limit that large
_NARROWEST = 0.01  # of the step's length: no variable's range is less
_ON_A_BOUND = 1e-9  # of the step's length


def _joined(*blocks: Places) -> Places:
    values, rows, columns = map(np.concatenate, zip(*blocks, strict=True))
    return values, rows, columns


def _diagonal(value: Floats | float, count: int, row: int, column: int) -> Places:
    return np.full(count, value), row + np.arange(count), column + np.arange(count)


def _rows(matrix: Places, first: int, last: int, width: int) -> Lines:
    values, rows, columns = matrix
    is_in = (first <= rows) & (rows < last)
    return compressed(values[is_in], rows[is_in] - first, columns[is_in], last - first, width)


def _in_one_matrix(model: StepModel, ranges: Floats) -> tuple[Floats, Places, Floats]:
    """Units, a Hessian and links that include the known part, with a diagonal of up to 1."""
    gradient, units, hessian, links, known, _ = model
    n, sizes = len(units), np.ones(len(units))
    if known is not None:
        values, rows, columns = places_of(known)
        scaled, is_upper = values * units[rows] * units[columns], rows <= columns
        hessian = _joined(hessian, (scaled[is_upper], rows[is_upper], columns[is_upper]))
        sizes = np.sqrt(1 + np.bincount(rows, np.where(rows == columns, values, 0), n) * units**2)
    # Where the model is nearly linear, a variable's whole range could vanish in the tolerance.
    ranges = ranges * sizes / units
    length = min(np.abs(gradient * units / sizes).max(), ranges.max(initial=0))
    sizes = np.append(sizes * np.clip(_NARROWEST * length / ranges, 1, 1e30), np.ones(len(links)))
    values, rows, columns = hessian
    hessian = values / sizes[rows] / sizes[columns], rows, columns
    return units / sizes[:n], hessian, links / sizes[:n]


@np.errstate(all="ignore")
def step_program(
    model: StepModel,
    constraints: StepConstraints,
    lower: Floats,
    upper: Floats,
    softness: tuple[float, Floats | float],
) -> Scaled | None:
    (values, jacobian, inequalities, band), (relative, absolute) = constraints, softness
    n, count, expected = len(lower), len(values), model[-1]
    units, hessian, links = _in_one_matrix(model, upper - lower)
    slopes, columns, rows = places_of(jacobian)
    entries = slopes * units[columns]
    squares = np.bincount(rows, entries**2, count)
    lengths = np.sqrt(squares + absolute)
    is_equality = np.arange(count) >= inequalities
    # An inequality that no allowed step can break only costs time.
    farthest = np.maximum(slopes * lower[columns], slopes * upper[columns])
    can_break = values + np.bincount(rows, farthest, count) > 0
    is_kept = (squares > 0) & (is_equality | can_break)
    gives = relative + absolute / lengths**2
    distances = values / lengths + gives * expected * lengths
    bands = is_equality * band / lengths

    # The solver's tolerances are absolute, so the step is brought to a length of about 1.
    gradient, low, high = model[0] * units, lower / units, upper / units
    missing = np.where(is_equality, np.abs(distances) - bands, distances)[is_kept].max(initial=0)
    size = float(min(max(np.abs(gradient).max(), missing), np.maximum(high, -low).max()))
    if not (0 < size < np.inf and np.isfinite(lengths).all() and np.isfinite(gradient).all()):
        return None
    is_kept &= is_equality | (distances > -_INFINITE * size)
    kept, is_used = np.flatnonzero(is_kept), is_kept[rows]

    # The variables are the step, the links' sums, and how far each constraint gives way.
    first_slack, places = n + len(links), np.cumsum(is_kept) - 1
    link, linked = np.nonzero(links)
    matrix = _joined(
        ((entries / lengths[rows])[is_used], places[rows[is_used]], columns[is_used]),
        _diagonal(-np.sqrt(gives[kept]), len(kept), 0, first_slack),
        (links[link, linked], len(kept) + link, linked),
        _diagonal(-1.0, len(links), len(kept), n),
    )
    hessian = _joined(hessian, _diagonal(1.0, len(kept), first_slack, first_slack))
    most = np.append((bands - distances)[kept] / size, np.zeros(len(links)))
    least = np.where(is_equality, np.maximum((-bands - distances) / size, -FARTHEST), -np.inf)[kept]
    ranged = len(kept) if band else int((~is_equality[kept]).sum())
    free, width = np.full(len(links) + len(kept), np.inf), first_slack + len(kept)
    program = (
        _rows(hessian, 0, width, width),
        np.append(gradient / size, np.zeros(len(free))),
        _rows(matrix, ranged, len(most), width),
        most[ranged:],
        _rows(matrix, 0, ranged, width),
        least[:ranged],
        most[:ranged],
        np.append(np.maximum(low / size, -FARTHEST), -free),
        np.append(np.minimum(high / size, FARTHEST), free),
    )
    return program, size, units, kept, lengths[kept]


@np.errstate(all="ignore")
def step_from(
    solution: tuple[Floats, Floats, Floats],
    box: tuple[Floats, Floats],
    size: float,
    units: Floats,
    lower: Floats,
    upper: Floats,
) -> Floats:
    (x, lower_pulls, upper_pulls), n = solution, len(units)
    step = np.clip(np.nan_to_num(x[:n]) * size * units, lower, upper)
    # An interior-point method only comes near a bound, and a pole may lie in that gap.
    for end, pull, gap in (lower, lower_pulls, x - box[0]), (upper, upper_pulls, box[1] - x):
        step = np.where((gap[:n] < _ON_A_BOUND) & (pull[:n] > gap[:n]), end, step)
    return step
