"""Measures the smallest difference in value that can be trusted near the best point.

As in More and Wild's ECnoise (2011), high-order differences along a line cancel the function and
leave its noise. The line is stretched until values differ, so rounded values count as noise too.
"""

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context, is_number
from hdeoo.methods.base import Search

_SPACINGS = 10.0 ** np.array([-14, -11, -9, -7, -5, -4, -3, -2])  # of the box's width
_POINTS = 8
_REPEATS = 4
_NOISY_REPEATS = 16
_SMALLEST = 1e-300
_EPSILON = float(np.finfo(float).eps)


def measure_again(context: Context) -> Search[None]:
    """Replaces the best point's score, which may have been luck, by a fresh mean."""
    first = np.zeros(1, np.int64)
    repeats = _NOISY_REPEATS if context.is_random else _REPEATS
    (scores,) = yield from context.single_moves(first, np.full((1, repeats), context.x[0]))
    if is_number(scores).all():
        # Parallel sums may differ in their last bits from call to call, and that is no noise.
        context.is_random |= bool(np.ptp(scores) > 1e-12 * np.abs(scores).max())
        if context.is_random:
            context.score = float((scores / repeats).sum())
            context.noise = max(float(np.nan_to_num(scores.std(ddof=1))), _SMALLEST)


def measure_noise(context: Context) -> Search[None]:
    yield from measure_again(context)
    if context.is_random:
        return
    x, width = context.x, context.upper - context.lower
    inwards = np.where(x - context.lower < context.upper - x, width, -width)
    direction = inwards * (0.2 + 0.8 * context.space.uniforms(len(x)))
    noise = 0.0
    for spacing in _SPACINGS:
        line = x + spacing * np.arange(_POINTS)[:, None] * direction
        points = np.clip(line, context.lower, context.upper)
        scores = yield from context.values_of(np.arange(len(x)), points)
        if not is_number(scores).all():
            break
        changes = np.abs(np.diff(scores))
        if changes.any():
            # 70 is the variance of a fourth difference of unit noise.
            noise = max(
                float(np.hypot.reduce(np.diff(scores, 4))) / np.sqrt(70 * (_POINTS - 4)), 0.0
            )
            if not changes.all():
                noise = max(noise, 0.3 * float(changes[changes > 0].min()))
            break
    magnitude = abs(context.score) if is_number(np.array(context.score)) else 0.0
    context.noise = max(noise if np.isfinite(noise) else 0.0, _EPSILON * magnitude, _SMALLEST)
    context.is_rounded = spacing > 1e-13 and context.noise > 1e4 * _EPSILON * magnitude
    yield from _look_for_kinks(context, direction)


def _look_for_kinks(context: Context, direction: Floats) -> Search[None]:
    """A smooth function's second difference grows with the square of its reach."""
    x, reaches = context.x, np.array([[1e-6], [1e-4]])
    has_room = np.minimum(x - context.lower, context.upper - x) > reaches[1] * np.abs(direction)
    moves = reaches * direction * has_room * np.sign(context.space.uniforms(len(x)) - 0.5)
    points = np.clip(x + np.vstack([moves, -moves]), context.lower, context.upper)
    rises = (yield from context.values_of(np.arange(len(x)), points)) - context.score
    near, far = np.abs(rises[:2] + rises[2:])
    blur = 10 * context.noise
    is_smooth = far > 10 * blur and 1e3 * (near - blur) < far < 1e5 * (near + blur)
    is_straight = far <= 10 * blur and np.abs(rises).max() > 1e6 * blur
    if far > 10 * blur or is_straight:
        # A point between kinks looks smooth, so that is the weaker evidence.
        context.roughness += (
            -0.12 * context.roughness if is_smooth else 0.4 * (1 - context.roughness)
        )
