"""The loops of `auto`'s searches. Sums go term by term from 0, as the extension's do."""

import math
import sys

import numpy as np

from hdeoo._types import Floats, Indices


def are_finite(numbers: Floats) -> bool:
    return bool(np.isfinite(numbers).all())


@np.errstate(all="ignore")
def value_changes(values: Floats, start: float) -> Floats:
    return np.where(np.abs(values) < sys.float_info.max, values - start, np.nan).reshape(-1)


@np.errstate(all="ignore")
def stencil_places(
    x: Floats, span: Floats, lower: Floats, upper: Floats, steps: Floats, sides: int
) -> Floats:
    steps = np.minimum(np.maximum(steps, np.spacing(np.abs(x))), 0.24 * span)
    ahead = np.where(x + steps <= upper, x + steps, x - steps)
    h = ahead - x
    behind = np.where((x - h >= lower) & (x - h <= upper), x - h, x + 2 * h)
    return np.column_stack([ahead, np.clip(behind, lower, upper)][:sides])


@np.errstate(all="ignore")
def stencil_parabolas(x: Floats, places: Floats, changes: Floats) -> Floats:
    ahead, behind = places.T
    first, second = changes.reshape(-1, 2).T / (places.T - x)
    curvature, h = 2 * (first - second) / (ahead - behind), ahead - x
    gradient = np.where(np.isfinite(curvature), first - 0.5 * h * curvature, np.fmin(first, second))
    return np.array([gradient, curvature, np.abs(h)])


@np.errstate(all="ignore")
def axis_reaches(
    x: Floats, span: Floats, lower: Floats, upper: Floats, axes: Floats, wanted: float
) -> Floats | None:
    lengths = np.abs(axes)
    ulps, spans = (
        np.fmax.reduce(lengths * (1 / unit), axis=1, initial=0)
        for unit in (np.maximum(np.spacing(np.abs(x)), 1e-300), span)
    )
    steps: Floats = np.minimum(np.maximum(wanted, 30 / ulps), 0.05 / spans)
    return steps if (lengths * steps[:, None] < np.minimum(x - lower, upper - x)).all() else None


@np.errstate(all="ignore")
def axis_parabolas(
    changes: Floats, steps: Floats, noise: float, largest_stretch: float
) -> tuple[Floats, Floats]:
    ahead, behind = changes.reshape(2, -1)
    second_difference = np.abs(ahead + behind)
    has_both = np.isfinite(second_difference)
    measured = np.minimum(steps / np.sqrt(second_difference + noise), largest_stretch)
    stretch = np.where(second_difference > 10 * noise, measured, np.maximum(measured, 1))
    slopes = np.where(has_both, (ahead - behind) / (2 * steps), np.fmin(ahead, -behind) / steps)
    return slopes, np.where(has_both, stretch, 0.1 if has_both.any() else 1.0)


def _combined(weights: Floats, rows: Floats) -> Floats:
    """Computes `weights @ rows`, for a matrix or a vector."""
    total: Floats = (rows.T * weights).cumsum(axis=-1)[..., -1] + 0.0
    return total


@np.errstate(all="ignore")
def bfgs_update(
    axes: Floats, slopes: Floats, move: Floats, change: Floats, largest_growth: float
) -> tuple[Floats, Floats, float] | None:
    overlap, square = float(_combined(move, change)), float(_combined(move, move))
    if not (0 < overlap < math.inf and _combined(change, change) < 1e18 * square < math.inf):
        return None
    growth = max(min(math.sqrt(square / overlap), largest_growth), 1.0)
    correction = (math.sqrt(overlap / square) * move - growth * change) / overlap
    return (
        growth * axes + np.outer(correction, _combined(move, axes)),
        growth * slopes + correction * _combined(move, slopes),
        growth,
    )


@np.errstate(all="ignore")
def cma_change(
    z: Floats,
    squares: Floats,
    order: Indices,
    weights: Floats,
    rates: Floats,
    longest_path: float,
    paths: Floats,
    scales: Floats,
    root: Floats,
    inverse_root: Floats,
) -> tuple[Floats, Floats, float, Floats, Floats, Floats]:
    (size, n), z, (decay, gain, rank_one, total) = z.shape, z[order], rates.T
    lengths = np.where(2 * np.arange(size) >= size, n / squares[order], 1.0)
    z_step = _combined(weights[0], z)
    step = (_combined(z_step, root) if len(root) else z_step) * scales
    paths = paths * decay[:, None]
    paths[0] += gain[0] * z_step
    norm = math.sqrt(_combined(paths[0], paths[0]))
    paths[1:] += gain[1:, None] * (norm < longest_path) * step
    whitened = [_combined(path, inverse_root) if len(root) else path for path in paths[1:] / scales]
    growth = _combined(weights[2] * lengths, z * z) + (rank_one[2] * whitened[1] ** 2 - total[2])
    rows = np.vstack([z, whitened[0]])
    weighted_rows = np.append(weights[1] * lengths, rank_one[1])[:, None] * rows
    count = size + 1 if len(root) else 0
    return step, paths, norm, growth, rows[:count], weighted_rows[:count]
