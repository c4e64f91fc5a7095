"""Points chosen at random: to find a first value, and where searches only repeat themselves."""

import math

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import SCORE
from hdeoo.methods.base import Search

_SAMPLES = 10
_TRIES = 4  # for each new point that is wanted
_WIDE = 1e4  # beyond this width, a box's middle is no likelier than its small numbers
_HUGE = 1e12  # and beyond this its bounds stand for "any"


def middle(lower: Floats, upper: Floats) -> Floats:
    """Returns the box's centre; where one side stands for "any", a unit from the other."""
    width = upper - lower
    inner = np.clip(0.0, lower + 1, upper - 1)
    is_open = (width > _HUGE) & (np.abs(inner) < 1e-3 * width)
    return np.where(is_open, inner, np.clip(0.5 * lower + 0.5 * upper, lower, upper))


def _in_random_cubes(context: Context, count: int) -> Floats:
    """Draws from random cubes along the box's diagonal, so the mean coordinate varies too."""
    space = context.space
    ends = space.uniforms(2 * count).reshape(2, -1, 1)
    shares = ends[0] + (ends[1] - ends[0]) * space.uniforms(count * space.dim).reshape(count, -1)
    return np.asarray(context.lower + shares * (context.upper - context.lower))


def _at_any_distance(context: Context, centre: Floats, count: int) -> Floats:
    """Draws each point at its own log-uniform distance from the centre."""
    space = context.space
    farthest = np.minimum(context.upper - context.lower, _HUGE * np.maximum(np.abs(centre), 1))
    nearest = 0.01 * np.minimum(farthest, np.where(centre == 0, 1.0, np.abs(centre)))
    shares = space.uniforms(count)[:, None] ** 2
    signs = 2 * space.uniforms(count * space.dim).reshape(count, -1) - 1
    points = centre + signs * nearest ** (1 - shares) * farthest**shares
    is_inside = (context.lower <= points) & (points <= context.upper)
    return np.where(is_inside, points, 2 * centre - points)


def random_points(context: Context, given: int = 0) -> Floats:
    """Returns enough random points to fill a round with `given` others."""
    lower, upper, x0 = context.lower, context.upper, context.space.x0
    count = _SAMPLES + -(given + _SAMPLES) % context.batch
    points = _in_random_cubes(context, count)
    if context.evaluations and context.score == math.inf:  # the cubes seldom deviations the edges
        shares = context.space.uniforms(points[2:].size).reshape(count - 2, -1)
        points[2:] = lower + shares * (upper - lower)
    if len(x0) or (upper - lower > _WIDE).any():
        centre = np.clip(x0[0] if len(x0) else np.zeros(len(lower)), lower, upper)
        near = count if (upper - lower > _HUGE).any() else count // 2
        points[:near] = _at_any_distance(context, centre, near)
    return np.clip(points, lower, upper)


def try_points(context: Context, points: Floats) -> Search[None]:
    columns = np.arange(len(context.x))
    scores = (yield from context.raw_answers(columns, points))[:, SCORE]
    context.offer_best(columns, np.clip(points, context.lower, context.upper), scores)


def _only_new(context: Context, points: Floats) -> Floats:
    keys = context.evaluator.keys(context.space.kernels.given_points(points))
    return points[context.knowledge.cache.new_rows(keys, context.knowledge.failures)]


def _all_points(context: Context) -> Floats | None:
    """Lists the points of a box of integers, if the cache can hold them all."""
    is_free, flags = context.lower < context.upper, context.space.integers
    if flags is None or (is_free & ~flags).any():
        return None
    first = np.where(is_free, context.lattice.first, context.lower)
    counts = np.where(is_free, context.lattice.last - first + 1, 1)
    if math.prod(counts.tolist()) > context.knowledge.cache.capacity(context.evaluator.full_width):
        return None
    periods = np.cumprod(counts)
    return np.asarray(first + np.arange(periods[-1])[:, None] // (periods / counts) % counts)


def try_one_more(context: Context, has_value: bool) -> Search[None]:
    if has_value:
        # Among whole numbers, most points near the best one may be known.
        yield from try_new_points(context, 1, _TRIES if context.is_real.all() else 30 * _TRIES)
    else:
        points = random_points(context)
        yield from try_points(context, points[None, context.evaluations % len(points)])


def try_new_points(context: Context, count: int, tries: int = _TRIES) -> Search[None]:
    """Evaluates up to `count` points that are not in the cache, the nearest first."""
    rng, n = context.space.generator(), len(context.x)
    units = context.lattice.units(np.arange(n))
    shape = min(tries * count, 2**20 // n + 1), n
    sizes = np.sort(rng.random((shape[0], 1)) ** 2, axis=0)
    deviations = np.maximum(units, 1e-3 * context.span) ** (1 - sizes) * context.span**sizes
    moves = deviations * rng.standard_normal(shape) * (rng.random(shape) < 3 / n + sizes)
    points = _only_new(context, np.clip(context.x + moves, context.lower, context.upper))
    if len(points) < count and (every := _all_points(context)) is not None:
        points = _only_new(context, every)
        distances = np.abs(points - context.x) @ (1 / np.where(units > 0, context.span, 1))
        points = points[np.argsort(distances, kind="stable")]
    if len(points):
        yield from try_points(context, points[:count])
