"""A NaN that says by how much its point misses the constraints that could be evaluated.

Where the objective has no value, some constraints may have none either, and their number may not
even be known yet. The violation of the others still shows the way in. It travels in the spare bits
of the objective's NaN, so it reaches checkpoints and journals like any value.
"""

import numpy as np

from hdeoo._types import Flags, Floats

_MARKED_NAN = 0x7FFC << 48  # a quiet NaN, and one bit that arithmetic never sets
_SKIPPED = 1 << 49
_DROPPED_BITS = 14  # of the violation, which keeps eleven digits


def marked(violation: float, was_skipped: bool) -> float:
    """`was_skipped` says that the objective was not called, and so did not fail."""
    payload = int(np.float64(violation).view(np.int64)) >> _DROPPED_BITS
    return float(np.int64(_MARKED_NAN | _SKIPPED * was_skipped | payload).view(np.float64))


def violations(values: Floats) -> Floats:
    """NaN where a value has no mark."""
    bits = values.view(np.int64)
    kept = ((bits & (_SKIPPED - 1)) << _DROPPED_BITS).view(np.float64)
    return np.where(bits & _MARKED_NAN == _MARKED_NAN, kept, np.nan)


def were_skipped(values: Floats) -> Flags:
    flags: Flags = values.view(np.int64) & (_MARKED_NAN | _SKIPPED) == _MARKED_NAN | _SKIPPED
    return flags
