"""Converts evaluations to and from the one array of numbers in which files store them.

A point without a value may have a known violation, or have been skipped by `keep_feasible`. The
file keeps both in the spare bits of that point's NaN.
"""

from collections.abc import Sequence

import numpy as np

from hdeoo._evaluation.base import Evaluations
from hdeoo._evaluation.layout import DROPPED_BITS, Layout
from hdeoo._types import Floats

_MARKED_NAN = 0x7FFC << 48  # a quiet NaN, and one bit that arithmetic never sets
_SKIPPED = 1 << 49


def encoded(pieces: Sequence[Evaluations], layout: Layout | None) -> Floats:
    if layout is None:
        return np.concatenate([np.empty(0), *(piece.table for piece in pieces)])
    table = layout.stacked([piece.table for piece in pieces])
    values = table[:, 0]
    if (has_none := np.isnan(values)).any():
        violations, are_skipped = (
            np.array([entry for piece in pieces for entry in piece.column(name)])
            for name in ("violations", "are_skipped")
        )
        bits = _MARKED_NAN | _SKIPPED * are_skipped | violations.view(np.int64) >> DROPPED_BITS
        values[has_none] = np.where(np.isnan(violations), np.nan, bits.view(np.float64))[has_none]
    return table


def decoded(stored: Floats) -> Evaluations:
    if stored.ndim == 1 or not np.isnan(stored[:, 0]).any():
        return Evaluations(stored)
    table, bits = stored.copy(), stored[:, 0].view(np.int64)
    is_marked = bits & _MARKED_NAN == _MARKED_NAN
    table[is_marked, 0] = np.nan
    violations = ((bits & (_SKIPPED - 1)) << DROPPED_BITS).view(np.float64)
    return Evaluations(
        table,
        are_skipped=(is_marked & (bits & _SKIPPED != 0)).tolist(),
        violations=np.where(is_marked, violations, np.nan).tolist(),
    )
