"""Constraint violations and the active set."""

import math

import numpy as np

from hdeoo._kernels.program_interface import ActiveSet
from hdeoo._types import Floats


@np.errstate(all="ignore")
def shortfalls(
    values: Floats, inequalities: int, band: float, units: Floats
) -> tuple[Floats, float]:
    excess = np.append(values[:inequalities], np.abs(values[inequalities:]) - band)
    violations = np.maximum(excess, 0)
    squares = np.append(0, np.where(units > 0, violations / units, 0) ** 2).cumsum()[-1]
    is_known = np.isfinite(violations).all() and not math.isnan(squares)
    return violations, math.sqrt(squares) if is_known else math.inf


@np.errstate(invalid="ignore")
def updated_active_set(
    values: Floats,
    constraints: Floats,
    inequalities: int,
    best: float,
    tolerance: float,
    before: ActiveSet,
) -> ActiveSet:
    flags, ruled_out, had_value, lacked_value = after = (
        before[0].copy(),
        before[1].copy(),
        before[2].copy(),
        before[3].copy(),
    )
    split, has_value = inequalities, values < np.inf
    if not (constraints[:, :split] > 0).any():  # equalities bind from the start
        return after
    excess = np.hstack([constraints[:, :split], np.abs(constraints[:, split:])])
    is_missed = excess > np.where(has_value, tolerance, 0.0)[:, None]
    had_value[:split] |= is_missed[has_value, :split].any(axis=0)
    lacked_value[:split] |= is_missed[~has_value, :split].any(axis=0)
    rows = np.flatnonzero(is_missed.any(axis=1) & ((values < best) | ~has_value))
    candidates = np.where(is_missed[rows], excess[rows], 0.0)
    is_explained = (is_missed[rows] & flags).any(axis=1, keepdims=True)
    activated = np.where(is_explained & ~flags, 0.0, candidates).argmax(axis=1)
    flags[activated] = True
    np.minimum.at(ruled_out, activated, values[rows])
    return after
