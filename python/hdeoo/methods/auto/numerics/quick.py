"""NumPy's own forms of these take several times as long on short arrays, for the same bits."""

import math
from typing import Any

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.methods.auto.numerics.backend import kernels


def are_finite(values: Floats) -> bool:
    return kernels().are_finite(values.ravel("K"))  # in any other order it could be copied


def nan_to_num(values: Floats, **replacements: Any) -> Floats:
    return values if are_finite(values) else np.nan_to_num(values, **replacements)


def any_of(flags: Flags) -> bool:
    return bool(np.count_nonzero(flags))


def all_of(flags: Flags) -> bool:
    return bool(np.count_nonzero(flags) == flags.size)


def largest(values: Floats) -> float:
    return values.item(values.argmax())


def norm(values: Floats) -> float:
    return math.sqrt(values.dot(values))


def mean(values: Floats) -> float:
    return float(np.add.reduce(values) / len(values))


def median(values: Floats) -> float:
    ordered, half = np.sort(values), len(values) // 2
    if math.isnan(ordered[-1]):
        return math.nan
    return float(ordered[half] if len(values) % 2 else (ordered[half - 1] + ordered[half]) / 2)


def clip(values: Floats, lower: Floats | float, upper: Floats | float) -> Floats:
    return np.minimum(np.maximum(values, lower), upper)
