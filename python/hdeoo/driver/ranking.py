"""The one place that orders values: finite ones, then infinity, then NaN."""

import math

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.base import INFINITE_SCORE


def scores_of(values: Floats) -> Floats:
    """Numbers that methods can compare with `<`."""
    if values[values.argmax()] < math.inf:  # argmax finds NaN too
        return values
    return np.where(np.isnan(values), math.inf, np.minimum(values, INFINITE_SCORE))
