"""Measures what the objective is like near the best point: noisy, rounded, or full of kinks."""

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context, is_number
from hdeoo.methods.base import Search

_SPACINGS = 10.0 ** np.array([-16, -14, -11, -9, -7, -5, -4, -3, -2])  # of the box's width
_FINE_SPACINGS = 2  # at which equal values are mere round-off
_POINTS = 8
_REPEATS, _NOISY_REPEATS = 4, 16
_SMALLEST = 1e-300
_EPSILON = float(np.finfo(float).eps)


def measure_again(context: Context) -> Search[None]:
    """Under noise, replaces the best point's score, which was partly luck, by a fresh mean."""
    repeats = _NOISY_REPEATS if context.is_random else _REPEATS
    same = np.full((1, repeats), context.x[0])
    (scores,) = yield from context.single_moves(np.zeros(1, np.int64), same)
    if is_number(scores).all():
        # Parallel sums may differ in their last bits from call to call, and that is no noise.
        context.is_random |= bool(np.ptp(scores) > 1e-12 * np.abs(scores).max())
        if context.is_random:
            context.score = float((scores / repeats).sum())
            scale = 2.0**600 if np.abs(scores).max() > 1e150 else 1.0  # or squares would overflow
            context.noise = max(scale * float((scores / scale).std(ddof=1)), _SMALLEST)


def measure_noise(context: Context) -> Search[None]:
    yield from measure_again(context)
    if not context.is_random:
        direction = context.inwards() * (0.2 + 0.8 * context.space.uniforms(len(context.x)))
        yield from _measure_rounding(context, direction)
        yield from _look_for_kinks(context, direction)


def _measure_rounding(context: Context, direction: Floats) -> Search[None]:
    """As in More and Wild's ECnoise (2011), high-order differences along a line cancel the
    function and leave its noise. The line is stretched until values differ.
    """
    x, noise = context.x, 0.0
    ulp = np.spacing(np.clip(np.abs(x), 1e-3 * np.abs(direction), 1e300))
    for number, spacing in enumerate(_SPACINGS):
        # Whole ulps keep the line straight.
        step = np.sign(direction) * np.ceil(spacing * np.abs(direction) / ulp) * ulp
        line = np.clip(x + np.arange(_POINTS)[:, None] * step, context.lower, context.upper)
        scores = yield from context.values_of(np.arange(len(x)), line)
        if not is_number(scores).all():
            break
        changes = np.abs(np.diff(scores))
        if changes.all() or (changes.any() and number > 0):
            # 70 is the variance of a fourth difference of unit noise.
            noise = float(np.hypot.reduce(np.diff(scores, 4)) / np.sqrt(70 * (_POINTS - 4)))
            if not changes.all():
                noise = max(noise, 0.3 * float(changes[changes > 0].min()))
            break
    round_off = max(_EPSILON * abs(context.score), _SMALLEST)
    context.noise = max(round_off, noise if np.isfinite(noise) else 0.0)
    context.is_rounded = number >= _FINE_SPACINGS and context.noise > 1e4 * round_off


def _look_for_kinks(context: Context, direction: Floats) -> Search[None]:
    """A smooth function's second difference grows with the square of its reach."""
    x, reaches = context.x, np.array([[1e-6], [1e-4]])
    has_room = np.minimum(x - context.lower, context.upper - x) > reaches[1] * np.abs(direction)
    moves = reaches * direction * has_room * np.sign(context.space.uniforms(len(x)) - 0.5)
    points = np.clip(x + np.vstack([moves, -moves]), context.lower, context.upper)
    rises = (yield from context.values_of(np.arange(len(x)), points)) - context.score
    near, far = np.abs(rises[:2] + rises[2:])
    blur = 10 * context.noise
    is_curved = far > 10 * blur
    if is_curved and 1e3 * (near - blur) < far < 1e5 * (near + blur):
        context.roughness *= 0.88  # weak evidence: a point between kinks looks smooth too
    elif is_curved or np.abs(rises).max() > 1e6 * blur:
        context.roughness += 0.4 * (1 - context.roughness)
