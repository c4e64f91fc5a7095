"""Measures what the objective is like near the best point: noisy, rounded, or full of kinks."""

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.probes.failures import is_number
from hdeoo.methods.base import Search

_SPACINGS = 10.0 ** np.array([-16, -14, -11, -9, -7, -5, -4, -3, -2])  # of the span
_FINE_SPACINGS = 2  # at which equal values are mere round-off
_POINTS = 8
_REPEATS, _NOISY_REPEATS = 2, 16
_OUTLYING = 12  # times the median distance, which is eight deviations of normal noise
_FIRST = np.zeros(1, np.int64)
_SMALLEST = 1e-300
_EPSILON = float(np.finfo(float).eps)


def _repeats(context: Context, count: int) -> Search[Floats]:
    """The values of the best point that are numbers."""
    scores = yield from context.raw_values_of(_FIRST, np.full((count, 1), context.x[0]))
    has_value = is_number(scores) & (scores != context.traits.failures.code)
    context.traits.failures.are_sporadic |= not has_value.all()
    return np.extract(has_value, scores)


def _differ(scores: Floats) -> bool:
    """Parallel sums may differ in their last bits from call to call, and that is no noise."""
    return len(scores) > 1 and bool(np.ptp(scores) > 1e-12 * np.abs(scores).max())


def seems_repeatable(context: Context) -> Search[bool]:
    """At the cost of one evaluation."""
    return not _differ(np.append((yield from _repeats(context, 1)), context.score))


def _is_exact_but_for_outliers(context: Context, scores: Floats) -> Search[bool]:
    """One value recurs. Points nearby tell an exact function from random whole numbers."""
    values, counts = np.unique(scores, return_counts=True)
    usual = values[np.argmax(counts >= min(3, counts.max()))]
    if counts.max() < 3:
        return False
    moves = 1e-6 * context.inwards() * context.space.uniforms(_POINTS)[:, None]
    points = np.clip(context.x + moves, context.lower, context.upper)
    nearby = yield from context.raw_values_of(np.arange(len(context.x)), points)
    distances = np.abs(nearby - usual)
    if not (
        (distances > 0) & (distances < 0.1 * np.abs(values[values != usual] - usual).min())
    ).any():
        return False
    context.score, context.traits.failures.are_sporadic = float(usual), True
    return True


def _without_outliers(scores: Floats) -> Floats:
    distances = np.abs(scores - np.quantile(scores, 0.4, method="lower"))
    usual = np.quantile(distances, 0.5, method="lower")
    return scores[distances <= _OUTLYING * usual] if usual > 0 else scores


def measure_again(context: Context) -> Search[None]:
    """Under noise, replaces the best point's score, which was partly luck, by a fresh mean."""
    traits = context.traits
    scores = yield from _repeats(context, _NOISY_REPEATS if traits.is_random else _REPEATS)
    if not traits.is_random:
        if not _differ(np.append(scores, context.score)):
            return
        scores = np.concatenate(
            [scores, [context.score], (yield from _repeats(context, _NOISY_REPEATS))]
        )
        if (yield from _is_exact_but_for_outliers(context, scores)):
            return
    if len(scores) < 2:
        return
    kept = _without_outliers(scores)
    traits.failures.are_sporadic |= len(kept) < len(scores)
    traits.is_random, context.score = True, float((kept / len(kept)).sum())
    if len(kept) > 1 and np.ptp(kept) > 0:
        scale = 2.0**600 if np.abs(kept).max() > 1e150 else 1.0  # or squares would overflow
        traits.noise = min(scale * float((kept / scale).std(ddof=1)), 1e300)
    else:
        traits.noise *= 0.5
    traits.noise = max(traits.noise, _SMALLEST)


def measure_noise(context: Context) -> Search[None]:
    yield from measure_again(context)
    if not context.is_random and context.is_real.any():
        direction = context.inwards() * (0.2 + 0.8 * context.space.uniforms(len(context.x)))
        direction *= context.is_real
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
    traits = context.traits
    traits.noise = max(round_off, min(noise, 1e300) if np.isfinite(noise) else 0.0)
    traits.size_at_noise = abs(context.score)
    traits.is_rounded = number >= _FINE_SPACINGS and traits.noise > 1e4 * round_off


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
        context.traits.roughness *= 0.88  # weak evidence: a point between kinks looks smooth too
    elif is_curved or np.abs(rises).max() > 1e6 * blur:
        context.traits.roughness += 0.4 * (1 - context.traits.roughness)
