"""Finds a first point that has a value."""

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.base import Search

_SAMPLES = 10
_WIDE = 1e4  # beyond this width, a box's middle is no likelier than its small numbers
_HUGE = 1e12  # and beyond this its bounds stand for "any"


def middle(lower: Floats, upper: Floats) -> Floats:
    """The box's centre; where one side stands for "any", a unit from the other."""
    width = upper - lower
    inner = np.clip(0.0, lower + 1, upper - 1)
    is_open = (width > _HUGE) & (np.abs(inner) < 1e-3 * width)
    return np.where(is_open, inner, np.clip(0.5 * lower + 0.5 * upper, lower, upper))


def _in_random_cubes(context: Context, count: int) -> Floats:
    """Cubes of the box's own shape along its diagonal, so that the mean coordinate varies too."""
    space = context.space
    ends = space.uniforms(2 * count).reshape(2, -1, 1)
    shares = ends[0] + (ends[1] - ends[0]) * space.uniforms(count * space.dim).reshape(count, -1)
    return np.asarray(context.lower + shares * (context.upper - context.lower))


def _at_any_distance(context: Context, centre: Floats, count: int) -> Floats:
    """Each point at its own distance, which is uniform in the logarithm."""
    space = context.space
    farthest = np.minimum(context.upper - context.lower, _HUGE * np.maximum(np.abs(centre), 1))
    nearest = 0.01 * np.minimum(farthest, np.where(centre == 0, 1.0, np.abs(centre)))
    shares = space.uniforms(count)[:, None] ** 2
    signs = 2 * space.uniforms(count * space.dim).reshape(count, -1) - 1
    points = centre + signs * nearest ** (1 - shares) * farthest**shares
    is_inside = (context.lower <= points) & (points <= context.upper)
    return np.where(is_inside, points, 2 * centre - points)


def random_points(context: Context, given: int = 0) -> Floats:
    """Enough to fill a round with `given` others."""
    lower, upper, x0 = context.lower, context.upper, context.space.x0
    count = _SAMPLES + -(given + _SAMPLES) % context.batch
    points = _in_random_cubes(context, count)
    if len(x0) or (upper - lower > _WIDE).any():
        centre = np.clip(x0[0] if len(x0) else np.zeros(len(lower)), lower, upper)
        near = count if (upper - lower > _HUGE).any() else count // 2
        points[:near] = _at_any_distance(context, centre, near)
    return np.clip(points, lower, upper)


def try_points(context: Context, points: Floats) -> Search[None]:
    columns = np.arange(len(context.x))
    scores = yield from context.raw_values_of(columns, points)
    context.offer_best(columns, np.clip(points, context.lower, context.upper), scores)
