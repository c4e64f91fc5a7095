"""Minimisation along a line."""

import math
import sys

import numpy as np

from hdeoo._types import Floats

_OUTLIER_RATIO = 30
_GOLDEN_CUT = 0.381966


@np.errstate(all="ignore")
def points_along(
    x: Floats, directions: Floats, lengths: Floats, lower: Floats, upper: Floats
) -> Floats:
    moves = (directions[:, None] * lengths[:, None]).reshape(-1, len(x))
    return np.minimum(np.maximum(x + moves, lower), upper)


@np.errstate(all="ignore")
def largest_share(moves: Floats, span: Floats) -> float:
    return float(np.abs(moves / span).max())


class Line:
    def __init__(self, start: float) -> None:
        self._tried = {0.0: start}

    def advance(
        self, lengths: Floats, scores: Floats, slope: float
    ) -> tuple[float, float, float, float]:
        for length, score in zip(lengths.tolist(), scores.tolist(), strict=True):
            if length > 0 and not math.isnan(score):
                self._tried[length] = min(self._tried.get(length, score), score)
        tried = sorted(self._tried.items())
        best = min(range(len(tried)), key=lambda index: tried[index][1])
        return *tried[best], *(_next_length(tried, best, slope) if len(tried) > 1 else (0.0, 0.0))


def _next_length(tried: list[tuple[float, float]], best: int, slope: float) -> tuple[float, float]:
    """Returns the next step length and its predicted reduction. `tried` is (length, score)."""
    (t, f), start = tried[best], tried[0][1]
    if best == 0:
        far, change = tried[1][0], tried[1][1] - start
        excess = change - slope * far
        share = -0.5 * slope * far / excess if 0 < excess < sys.float_info.max else 0.0
        return far * min(max(share, 0.08), 0.5), math.inf
    (left, f_left), (right, f_right) = tried[best - 1], [*tried, (math.inf, math.inf)][best + 1]
    chord = (f - f_left) / (t - left)
    if f_right - f < _OUTLIER_RATIO * (start - f):
        curvature = ((f_right - f) / (right - t) - chord) / (right - left)
    elif best == 1:
        curvature = (chord - slope) / t
    else:
        before, f_before = tried[best - 2]
        curvature = (chord - (f_left - f_before) / (left - before)) / (t - before)
    slope_here = chord + curvature * (t - left)
    move = -0.5 * slope_here / curvature if 0 < curvature < math.inf else 3 * t
    move = max(min(move, 20 * t, 0.5 * (right - t)), 0.5 * (left - t))
    return t + move, -move * (slope_here + curvature * move)


@np.errstate(all="ignore")
def bracket_probes(x: Floats, f: Floats) -> Floats:
    left, middle, right = x
    falling, rising = np.diff(f, axis=0) / np.diff(x, axis=0)
    vertex = 0.5 * (left + middle) - 0.5 * falling * (right - left) / (rising - falling)
    is_useful = (rising > falling) & (left < vertex) & (vertex < right)
    is_useful &= np.abs(vertex - middle) > 0.02 * (right - left)
    far_end = np.where(right - middle > middle - left, right, left)
    probes: Floats = np.where(is_useful, vertex, middle + _GOLDEN_CUT * (far_end - middle))
    return probes


def narrowed_brackets(
    x: Floats, f: Floats, probes: Floats, scores: Floats
) -> tuple[Floats, Floats]:
    is_better, is_right = scores < f[1], probes > x[1]
    replaced = np.where(is_better == is_right, 0, 2), np.arange(len(probes))
    x, f = x.copy(), f.copy()
    for old, new in ((x, probes), (f, scores)):
        old[replaced] = np.where(is_better, old[1], new)
        old[1] = np.where(is_better, new, old[1])
    return x, f
