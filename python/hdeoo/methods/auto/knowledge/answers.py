"""The table in which `auto` holds what points gave: a row for each, with its score and outputs.

Residuals or a gradient follow those, where a search has asked for them.
"""

import numpy as np

from hdeoo._kernels.interface import INFEASIBLE_SCORE
from hdeoo._types import Flags, Floats
from hdeoo.methods.auto.numerics.quick import are_finite
from hdeoo.methods.base import INFINITE_SCORE
from hdeoo.methods.outputs import Outputs

SCORE, VALUE = 0, 1  # the objective's value, which is infinite where it has none
OUTPUTS, CONSTRAINTS = slice(1, None), slice(2, None)
ENDLESS_SLACK = -1e30  # an inequality's value is kept above this, so that it can be subtracted


def is_number(values: Floats) -> Flags:
    return np.abs(values) < INFINITE_SCORE


def table_of(outputs: Outputs, constraints: int, extras: int) -> Floats:
    """Builds the table, with columns for so many constraints and extras."""
    table = np.empty((len(outputs.scores), 2 + constraints + extras), order="C" if extras else "F")
    if extras and outputs.extras is not None:
        table[:, -extras:] = outputs.extras
    table[:, SCORE] = table[:, VALUE] = outputs.scores
    if outputs.constraints is not None:
        values = table[:, VALUE] = outputs.values
        if not are_finite(values):
            table[np.isnan(values), VALUE] = np.inf
            # Such a point is of no more use to a search than a failed one.
            table[(values == np.inf) & (outputs.scores < INFEASIBLE_SCORE), SCORE] = np.inf
        table[:, 2 : 2 + constraints] = outputs.constraints[:, :constraints]
        inequalities = table[:, 2 : 2 + outputs.inequalities]
        np.maximum(inequalities, ENDLESS_SLACK, out=inequalities)
    return table


def widened(table: Floats, width: int) -> Floats:
    """Pads a table from calls that failed before the number of constraints was known."""
    missing = width - table.shape[1]
    return np.pad(table, ((0, 0), (0, missing)), constant_values=np.nan) if missing else table
