"""Checks and ranks the evaluations that a user already has."""

from typing import TYPE_CHECKING

import numpy as np

import hdeoo._kernels as kernels
from hdeoo._driver.problem import known_tables
from hdeoo._driver.problem.request import Request
from hdeoo._evaluation.layout import Layout
from hdeoo._guards import tracebacks
from hdeoo._types import Flags, Floats
from hdeoo._variables.flat import Variables
from hdeoo.methods.base import INFINITE_SCORE
from hdeoo.methods.known import Known
from hdeoo.methods.outputs import Outputs

if TYPE_CHECKING:
    from hdeoo._driver.problem.setup import Setup

_MOST_ROWS, _MOST_NUMBERS = 2**16, 2**21  # of the best rows, since each checkpoint holds them


def _merged(points: Floats, table: Floats) -> tuple[Floats, Floats]:
    """Gives a point that comes twice the mean of its calls that worked."""
    points, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
    group, merged = group.ravel(), table[first]
    has_worked = np.isfinite(table).all(axis=1)
    group, table = group[has_worked], table[has_worked]
    merged[group] = table  # equal values then stay exact
    np.add.at(merged, group, (table - merged[group]) / np.bincount(group)[group, None])
    return points, merged


def _placed(points: Floats, variables: Variables) -> tuple[Flags, Flags]:
    """Moves numbers onto their choices. Flags the rows that models can use, and those inside."""
    for run, choices in variables.choices.items():
        points[:, slice(*run)] = choices.nearest(points[:, slice(*run)])
    is_within = (variables.lower <= points) & (points <= variables.upper)
    is_usable = np.isfinite(points) & (is_within | (variables.lower < variables.upper))
    is_usable &= (~variables.is_log | (points > 0)) & (
        ~variables.is_whole | (points == np.rint(points))
    )
    return np.asarray(is_usable.all(axis=1)), np.asarray(is_within.all(axis=1))


def checked(request: Request, setup: "Setup") -> Known | None:
    """Returns the rows in the user's units, or None if none of them can be a start."""
    variables, dim = setup.variables, len(setup.variables)
    blocks = [block for block in setup.blocks if not block.is_extra]
    rows, counts = known_tables.read(request, variables, blocks)
    is_usable, _ = _placed(rows[:, :dim], variables)
    points, table = _merged(rows[is_usable, :dim], rows[is_usable, dim:])
    values = -table[:, 0] if setup.maximize else table[:, 0].copy()
    outputs = Outputs(
        np.where(np.isnan(values), np.inf, np.minimum(values, INFINITE_SCORE)), values
    )
    if blocks and len(points):
        given_parts = iter(np.split(table[:, 1:], np.cumsum(counts), axis=1))
        parts = [next(given_parts) if b.matrix is None else points @ b.matrix.T for b in blocks]
        layout, chosen = Layout(blocks, [part.shape[1] for part in parts]), kernels.get("cpp")
        standard = np.ascontiguousarray(layout.standard(np.column_stack([values, *parts])))
        violations = chosen.violations(standard, layout.inequalities)[0]
        scores = chosen.feasible_first(values, violations, setup.tolerance)
        outputs = Outputs(scores, values, standard, violations, layout.inequalities)
    order, is_inside = outputs.scores.argsort(kind="stable"), _placed(points, variables)[1]
    can_start = (is_inside & np.isfinite(values) & (outputs.scores < INFINITE_SCORE))[order]
    if not can_start.any():
        tracebacks.warn("known: none of its rows has a value within the bounds")
        return None
    most = min(_MOST_ROWS, 1 + _MOST_NUMBERS // rows.shape[1])
    order = order[can_start.argmax() :][:most]
    is_start = is_inside & (outputs.scores < INFINITE_SCORE)
    return Known(points[order], is_start[order], outputs.take(order), setup.noisy)


def warn_if_outdated(known: Known, first: Outputs, maximize: bool) -> None:
    """Compares the run's first evaluation, which is of the best known point."""
    constraints = np.empty(0) if first.constraints is None else first.constraints[0]
    if not known.agrees(first.values[0], constraints):
        was, now = ((-1 if maximize else 1) * o.values[0] for o in (known.outputs, first))
        change = "other constraint values" if was == now else f"the value {now:.7g}, not {was:.7g}"
        tracebacks.warn(
            f"known: its best point now has {change}, so its rows serve only as starts"
            + ". If values vary by chance, give noisy=True" * (not known.is_noisy)
        )
