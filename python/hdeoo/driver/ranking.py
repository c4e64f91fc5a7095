"""The one place that orders values: finite ones, then infinity, then NaN."""

import math

import numpy as np

from hdeoo._types import Floats
from hdeoo.kernels.interface import Kernels
from hdeoo.methods.base import INFINITE_SCORE


def scores_of(values: Floats) -> Floats:
    """Numbers that methods can compare with `<`."""
    return np.where(np.isnan(values), math.inf, np.minimum(values, INFINITE_SCORE))


def ranked(values: Floats, kernels: Kernels) -> tuple[Floats, int, float, bool]:
    """The scores, the best one's index and score, and whether any value is finite."""
    index, lowest, are_finite = kernels.lowest(values)
    if are_finite:
        return values, index, lowest, True
    scores = scores_of(values)
    index, lowest, _ = kernels.lowest(scores)
    return scores, index, lowest, bool(np.isfinite(values).any())
