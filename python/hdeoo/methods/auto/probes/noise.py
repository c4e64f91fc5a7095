"""Measures what the outputs are like near the best point: noisy, rounded, or full of kinks."""

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import CONSTRAINTS, VALUE, is_number
from hdeoo.methods.auto.numerics import EPSILON, HUGE, TINY, quick
from hdeoo.methods.base import Search

# Places on a line, in steps. At even distances, rounded values would often lie exactly on a curve.
_PLACES = np.array([0.0, 109, 197, 313, 401, 491, 619, 701])
_FEW_PLACES = np.array([1009.0, 1901, 3187])
_POINTS = len(_PLACES)
_STEPS = 10.0 ** np.array([-18, -16, -13, -11, -9, -7, -6, -5, -4])  # of the span
_FINE_STEPS = 2  # at which equal values are mere round-off
_SHORT_STEP, _GRAIN_STEPS = 1e-10, (1e-8, 1e-6)
_KINK_STEPS = np.array([[1e-6], [1e-4]])
_BESIDE_CUBICS = np.linalg.qr(np.vander(_PLACES / _PLACES[-1], 4), "complete")[0][:, 4:]
_EXACT = 1e-11  # of the value; a descent's differences stay clear of so little
_LAST_BITS = 1e-6  # of the value: as far as single precision, or the root of a round-off, reaches
_ROUNDED = 1e4  # times the round-off
_STAIR_NOISE = 0.3  # of a stair's height: the deviation of a rounding error
_REPEATS, NOISY_REPEATS = 2, 16
_PATIENCE_WITH_FALLS = 150  # evaluations for each variable
_OUTLYING = 12  # times the median distance, which is eight deviations of normal noise
_FIRST = np.zeros(1, np.int64)


def seems_known(context: Context) -> Search[bool]:
    """Whether three points on a short line stray from a parabola no more than is expected."""
    if context.is_coarse:
        return not context.knowledge.noise.is_outdated(context.score)
    direction = context.inwards() * context.is_real
    deltas = (yield from _line(context, _SHORT_STEP * direction, _FEW_PLACES))[:, 0] - context.score
    slopes = deltas / _FEW_PLACES
    curvatures = np.diff(slopes) / np.diff(_FEW_PLACES)
    stray = abs(curvatures[1] - curvatures[0]) * _FEW_PLACES[0] ** 2
    allowed = max(_EXACT * (abs(context.score) + abs(deltas[0])), 10 * context.noise)
    return bool(stray <= allowed and (deltas.any() or not direction.any()))


def measure_noise(context: Context, is_brief: bool = False) -> Search[None]:
    """Measures the objective's noise, and that of the constraints once any of them binds.

    A brief probe ends as soon as the objective has shown nothing but round-off.
    """
    noise, binding = context.knowledge.noise, context.knowledge.binding
    if not context.is_feasible:  # the probe goes by the value, and the score is a violation
        value = float((yield from context.outputs_here())[0])
        context = context.fork()
        context.score = value if abs(value) < 1e80 else 0.0
    if binding.flags.any() and not len(noise.of_constraints):
        noise.of_constraints = np.zeros(len(binding.flags))
    if is_brief and not context.is_random:
        yield from _measure_rounding(context, context.inwards() * context.is_real)
        if (
            noise.of_objective <= _EXACT * abs(context.score)
            or noise.is_rounded
            or not context.score
        ):
            return
    yield from measure_again(context)
    if not context.is_random and context.is_real.any():
        direction = context.inwards() * (0.2 + 0.8 * context.space.uniforms(len(context.x)))
        direction *= context.is_real
        yield from _measure_rounding(context, direction)
        yield from _look_for_kinks(context, direction)


def measure_again(context: Context) -> Search[None]:
    """Under noise, replaces the best point's score, which was partly luck, by a fresh mean."""
    noise, failures = context.knowledge.noise, context.knowledge.failures
    table = yield from _repeats(context, NOISY_REPEATS if noise.is_random else _REPEATS)
    values = table[:, VALUE]
    if not noise.is_random:
        if not _differ(np.append(values, context.score) if len(values) else values):
            return
        table = yield from _repeats(context, NOISY_REPEATS, afresh=True)
        values = np.concatenate([values, [context.score], table[:, VALUE]])
        if (yield from _is_exact_but_for_last_bits(context, values, table[:, VALUE])):
            return
        if (yield from _is_exact_but_for_outliers(context, values)):
            return
    if len(values) < 2:
        return
    kept = values[_are_usual(values)]
    failures.are_sporadic |= len(kept) < len(values)
    context.score = float((kept / len(kept)).sum())
    has_spread = len(kept) > 1 and np.ptp(kept) > 0
    level = float(_deviation(kept)) if has_spread else 0.5 * noise.of_objective
    patience = _PATIENCE_WITH_FALLS * len(context.x)
    noise.note_random(max(level, TINY), context.score, context.evaluations, patience)
    if len(noise.of_constraints) and len(table) > 2:
        usual = table[_are_usual(table[:, VALUE]), CONSTRAINTS]
        noise.of_constraints = quick.nan_to_num(_deviation(usual))


def _repeats(context: Context, count: int, afresh: bool = False) -> Search[Floats]:
    """Evaluates the best point again, and returns the answers that are no failures."""
    failures = context.knowledge.failures
    table = yield from context.raw_answers(_FIRST, np.full((count, 1), context.x[0]), afresh=afresh)
    failures.are_sporadic |= bool(failures.have_failed(table).any())
    return table[~failures.have_failed(table) & is_number(table[:, VALUE])]


def _differ(values: Floats) -> bool:
    """Whether values differ by more than the last bits, in which parallel sums may vary."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def _are_usual(values: Floats) -> Flags:
    distances = np.abs(values - np.quantile(values, 0.4, method="lower"))
    usual = np.quantile(distances, 0.5, method="lower")
    return np.asarray((distances <= _OUTLYING * usual) | (usual == 0))


def _deviation(rows: Floats) -> Floats:
    scale = 2.0**600 if np.abs(rows).max() > 1e150 else 1.0  # or squares would overflow
    return np.asarray(np.minimum(scale * (rows / scale).std(axis=0, ddof=1), HUGE))


def _is_exact_but_for_last_bits(context: Context, values: Floats, batch: Floats) -> Search[bool]:
    """Whether the values differ little, and the same batch gives the very same ones again.

    A matrix product rounds by a point's place in its batch, and a cusp or a difference of large
    terms magnifies that.
    """
    if np.ptp(values) > _LAST_BITS * (abs(context.score) + 1) or 2 * len(set(batch)) >= len(batch):
        return False
    again = yield from _repeats(context, NOISY_REPEATS, afresh=True)
    return np.array_equal(again[:, VALUE], batch)


def _is_exact_but_for_outliers(context: Context, values: Floats) -> Search[bool]:
    """Whether one value recurs, and points nearby show that it is no random whole number."""
    distinct, counts = np.unique(values, return_counts=True)
    usual = distinct[np.argmax(counts >= min(3, counts.max()))]
    if counts.max() < 3:
        return False
    gap = np.abs(distinct[distinct != usual] - usual).min()
    if not gap > _ROUNDED * (abs(usual) + 1):
        moves = 1e-6 * context.inwards() * context.space.uniforms(_POINTS)[:, None]
        points = quick.clip(context.x + moves, context.lower, context.upper)
        nearby = yield from context.raw_answers(np.arange(len(context.x)), points)
        distances = np.abs(nearby[:, VALUE] - usual)
        if not ((distances > 0) & (distances < 0.1 * gap)).any():
            return False
    context.score, context.knowledge.failures.are_sporadic = float(usual), True
    return True


def _line(context: Context, step: Floats, places: Floats) -> Search[Floats]:
    """Returns the outputs at these multiples of a step. Whole ulps keep the line straight."""
    x = context.x
    ulp = np.spacing(quick.clip(np.abs(x), 1e-3 * context.span, HUGE))
    step = np.sign(step) * np.ceil(np.abs(step) / ulp) * ulp
    points = quick.clip(x + places[:, None] * step, context.lower, context.upper)
    outputs = yield from context.outputs_of(np.arange(len(x)), points)
    return outputs[:, : 1 + len(context.knowledge.noise.of_constraints)]


def _scatter(outputs: Floats) -> Floats:
    """Estimates the noise as the residual of a cubic, as in ECnoise (More and Wild, 2011)."""
    residuals = ((outputs - outputs[0])[:, None] * _BESIDE_CUBICS[:, :, None]).sum(axis=0)
    return np.asarray(np.hypot.reduce(residuals) / np.sqrt(len(residuals)))


def _measure_rounding(context: Context, direction: Floats) -> Search[None]:
    """The line is stretched until each output has shown differences."""
    noise = context.knowledge.noise
    outputs = yield from _line(context, _STEPS[0] * direction, _PLACES)
    here, number = np.append(context.score, outputs[0, 1:]), 0
    levels, shown_at = np.zeros(len(here)), np.full(len(here), len(_STEPS))
    is_open = np.ones(len(here), bool)
    while True:
        is_open &= is_number(outputs).all(axis=0)
        changes = np.abs(outputs[1:] - outputs[:-1])
        is_shown = is_open & (changes.all(axis=0) | (changes.any(axis=0) & (number > 0)))
        stairs = np.where(changes > 0, changes, np.inf).min(axis=0)
        found = np.maximum(_scatter(outputs), np.where(changes.all(0), 0, _STAIR_NOISE * stairs))
        levels[is_shown], shown_at[is_shown] = found[is_shown], number
        is_open &= ~is_shown
        number += 1
        if number == len(_STEPS) or not is_open.any():
            break
        if number == _FINE_STEPS:  # one point for each step shows where they begin to
            places = _PLACES[-1] * _STEPS[number:-1] / _STEPS[number]
            ends = yield from _line(context, _STEPS[number] * direction, places)
            number += int(np.append((ends != here)[:, is_open].any(axis=1), True).argmax())
        outputs = yield from _line(context, _STEPS[number] * direction, _PLACES)
    round_off = np.maximum(EPSILON * np.abs(np.where(is_number(here), here, 0)), TINY)
    levels = np.maximum(round_off, np.minimum(quick.nan_to_num(levels, posinf=0), HUGE))
    noise.of_objective, noise.of_constraints = float(levels[0]), levels[1:]
    noise.size_of_value = abs(context.score)
    noise.is_rounded = bool(shown_at[0] >= _FINE_STEPS and levels[0] > _ROUNDED * round_off[0])


def _is_grainy(context: Context, direction: Floats) -> Search[bool]:
    """Whether an inner solver's tolerance leaves ripples that look smooth from close by.

    Unlike kinks, they scatter as much on a long line as on a short one.
    """
    noise, levels = context.knowledge.noise, []
    for step in _GRAIN_STEPS:
        outputs = yield from _line(context, step * direction, _PLACES + _PLACES[1])
        levels.append(np.where(is_number(outputs).all(axis=0), _scatter(outputs), np.inf))
    known, most = np.append(context.noise, noise.of_constraints), np.max(levels, axis=0)
    is_grainy = (10 * known < most) & (most < 10 * np.min(levels, axis=0))
    noise.of_constraints = np.where(is_grainy, np.minimum(most, HUGE), known)[1:]
    if is_grainy[0]:
        noise.of_objective, noise.is_rounded = min(float(most[0]), HUGE), True
    return bool(is_grainy.any())


def _look_for_kinks(context: Context, direction: Floats) -> Search[None]:
    """Updates the roughness, by whether second differences grow with the step's square."""
    x, noise, binds = context.x, context.knowledge.noise, context.knowledge.binding.flags
    room = np.minimum(x - context.lower, context.upper - x)
    signs = np.sign(context.space.uniforms(len(x)) - 0.5)
    moves = _KINK_STEPS * direction * (room > _KINK_STEPS[1] * np.abs(direction)) * signs
    points = quick.clip(x + np.concatenate([moves, -moves]), context.lower, context.upper)
    outputs = yield from context.outputs_of(np.arange(len(x)), points)
    if binds.any() and len(noise.of_constraints):
        matters = np.append(True, binds)
        deltas = (outputs - (yield from context.outputs_here()))[:, matters]
        blur = 10 * np.append(context.noise, noise.of_constraints)[matters]
    else:
        deltas, blur = outputs[:, :1] - context.score, np.array([10 * context.noise])
    near, far = np.abs(deltas[:2] + deltas[2:])
    is_odd = np.abs(near - 1e-4 * far) > blur + 1e-5 * far
    if is_odd.any() and noise.roughness < 0.9 and (yield from _is_grainy(context, direction)):
        return
    is_curved = far > 10 * blur
    is_smooth = is_curved & (1e3 * (near - blur) < far) & (far < 1e5 * (near + blur))
    is_kinked = is_curved & ~is_smooth & is_number(far)
    # With no constraint to hold it, an objective can only be straight between kinks.
    is_straight = not (binds.any() or is_smooth[0]) and np.abs(deltas).max() > 1e6 * blur[0]
    if is_kinked.any() or is_straight:
        noise.roughness += 0.4 * (1 - noise.roughness)
    elif is_smooth.any() or binds.any():
        noise.roughness *= 0.88  # weak evidence: a point between kinks looks smooth too
