"""The loops behind the driver's ranking."""

import numpy as np

from hdeoo._kernels.interface import INFEASIBLE_SCORE, SCORE_PER_VIOLATION, VALUELESS_SCORE
from hdeoo._types import Floats, Indices


def lowest(values: Floats) -> tuple[int, float, bool]:
    return int(values.argmin()), float(values.min()), bool(np.isfinite(values).all())


def violations(rows: Floats, inequalities: int) -> tuple[Floats, Indices]:
    none = np.zeros((len(rows), 1))
    excess = np.hstack([none, rows[:, :inequalities], np.abs(rows[:, inequalities:])])
    worst = excess.argmax(axis=1)
    return excess[np.arange(len(rows)), worst], worst - 1


def _squeezed(values: Floats, limit: float) -> Floats:
    limit_bits = np.float64(limit).view(np.int64)
    bits = limit_bits + ((np.maximum(values, limit).view(np.int64) - limit_bits) >> 7)
    return np.where(values > limit, bits.view(np.float64), values)


def feasible_first(values: Floats, violations: Floats, tolerance: float) -> Floats:
    infeasible = INFEASIBLE_SCORE + SCORE_PER_VIOLATION * _squeezed(violations, 2.0**590)
    scores = np.where(violations <= tolerance, _squeezed(values, 2.0**290), infeasible)
    bits = np.float64(VALUELESS_SCORE).view(np.int64) + (np.abs(violations).view(np.int64) >> 10)
    nan_scores = np.where(violations == 0, np.inf, bits.view(np.float64))
    return np.where(np.isnan(violations), np.inf, np.where(np.isnan(values), nan_scores, scores))
