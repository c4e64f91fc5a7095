"""Measures what the objective is like near the best point: noisy, rounded, or full of kinks."""

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.probes.failures import is_number
from hdeoo.methods.base import Search

# Places on a line, in steps. At even distances, rounded values would often lie exactly on a curve.
_PLACES = np.array([0.0, 109, 197, 313, 401, 491, 619, 701])
_FEW_PLACES = np.array([1009.0, 1901, 3187])
_POINTS = len(_PLACES)
_STEPS = 10.0 ** np.array([-18, -16, -13, -11, -9, -7, -6, -5, -4])  # of the span
_FINE_STEPS = 2  # at which equal values are mere round-off
_SHORT_STEP, _GRAIN_STEPS = 1e-10, (1e-8, 1e-6)
_BESIDE_CUBICS = np.linalg.qr(np.vander(_PLACES / _PLACES[-1], 4), "complete")[0][:, 4:]
_EXACT = 1e-11  # of the value; a descent's differences stay clear of so little
_FALL = 0.01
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


def seems_known(context: Context) -> Search[bool]:
    """Whether three points on a short line stray from a parabola no more than is expected."""
    if context.is_coarse:
        return not is_outdated(context)
    direction = context.inwards() * context.is_real
    rises = (yield from _line(context, _SHORT_STEP * direction, _FEW_PLACES)) - context.score
    slopes = rises / _FEW_PLACES
    bends = np.diff(slopes) / np.diff(_FEW_PLACES)
    stray = abs(bends[1] - bends[0]) * _FEW_PLACES[0] ** 2
    allowed = max(_EXACT * (abs(context.score) + abs(rises[0])), 10 * context.noise)
    return bool(stray <= allowed and (rises.any() or not direction.any()))


def is_outdated(context: Context) -> bool:
    """Much noise is in proportion to the value, and an old figure would hide small gains."""
    return abs(context.score) < _FALL * context.traits.size_at_noise


def _line(context: Context, step: Floats, places: Floats) -> Search[Floats]:
    """The values at these multiples of a step. Whole ulps keep the line straight."""
    x = context.x
    ulp = np.spacing(np.clip(np.abs(x), 1e-3 * context.span, 1e300))
    step = np.sign(step) * np.ceil(np.abs(step) / ulp) * ulp
    points = np.clip(x + places[:, None] * step, context.lower, context.upper)
    return (yield from context.values_of(np.arange(len(x)), points))


def _scatter(scores: Floats) -> float:
    """As in More and Wild's ECnoise (2011), what a cubic leaves on a short line is noise."""
    residuals = ((scores - scores[0])[:, None] * _BESIDE_CUBICS).sum(axis=0)
    return float(np.hypot.reduce(residuals) / np.sqrt(len(residuals)))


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
    traits.noise, traits.size_at_noise = max(traits.noise, _SMALLEST), abs(context.score)


def measure_noise(context: Context) -> Search[None]:
    yield from measure_again(context)
    if not context.is_random and context.is_real.any():
        direction = context.inwards() * (0.2 + 0.8 * context.space.uniforms(len(context.x)))
        direction *= context.is_real
        yield from _measure_rounding(context, direction)
        yield from _look_for_kinks(context, direction)


def _measure_rounding(context: Context, direction: Floats) -> Search[None]:
    """The line is stretched until values differ."""
    noise, number = 0.0, 0
    while number < len(_STEPS):
        if number == _FINE_STEPS:  # one point for each step shows where they begin to
            reaches = _PLACES[-1] * _STEPS[number:-1] / _STEPS[number]
            ends = yield from _line(context, _STEPS[number] * direction, reaches)
            number += int(np.append(ends != context.score, True).argmax())
        scores = yield from _line(context, _STEPS[number] * direction, _PLACES)
        if not is_number(scores).all():
            break
        changes = np.abs(np.diff(scores))
        if changes.all() or (changes.any() and number > 0):
            noise = _scatter(scores)
            if not changes.all():
                noise = max(noise, 0.3 * float(changes[changes > 0].min()))
            break
        number += 1
    round_off = max(_EPSILON * abs(context.score), _SMALLEST)
    traits = context.traits
    traits.noise = max(round_off, min(noise, 1e300) if np.isfinite(noise) else 0.0)
    traits.size_at_noise = abs(context.score)
    traits.is_rounded = number >= _FINE_STEPS and traits.noise > 1e4 * round_off


def _is_grainy(context: Context, direction: Floats) -> Search[bool]:
    """An inner solver's tolerance leaves ripples that look smooth from close by. Unlike kinks,
    they scatter as much on a long line as on a short one.
    """
    levels = []
    for step in _GRAIN_STEPS:
        scores = yield from _line(context, step * direction, _PLACES + _PLACES[1])
        levels.append(_scatter(scores) if is_number(scores).all() else np.inf)
    if is_grainy := 10 * context.noise < max(levels) < 10 * min(levels):
        context.traits.noise, context.traits.is_rounded = min(max(levels), 1e300), True
    return is_grainy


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
    may_be_grain = abs(near - 1e-4 * far) > blur + 1e-5 * far and context.traits.roughness < 0.9
    if may_be_grain and (yield from _is_grainy(context, direction)):
        return
    if is_curved and 1e3 * (near - blur) < far < 1e5 * (near + blur):
        context.traits.roughness *= 0.88  # weak evidence: a point between kinks looks smooth too
    elif is_curved or np.abs(rises).max() > 1e6 * blur:
        context.traits.roughness += 0.4 * (1 - context.traits.roughness)
