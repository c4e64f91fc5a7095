"""Ways to keep coordinates inside their bounds."""

import numpy as np

from hdeoo._kernels.interface import Box
from hdeoo._kernels.twin.random import Keys, uniform
from hdeoo._types import Floats


def clamp(x: Floats, lower: Floats, upper: Floats) -> Floats:
    """Clips to the bounds. Unlike `np.clip`, it sends NaN to the lower bound."""
    x = np.where(x > lower, x, lower)
    return np.where(x < upper, x, upper)


def between(lower: Floats, upper: Floats, share: Floats) -> Floats:
    """Interpolates linearly. It is exact at both ends, and cannot overflow."""
    return clamp(lower * (1 - share) + upper * share, lower, upper)


def drawn_in(box: Box, keys: Keys) -> Floats:
    """Draws a uniform point for each key."""
    return between(box.lower, box.upper, uniform(keys, np.arange(len(box.lower))))


def repaired(rule: str, mutants: Floats, targets: Floats, box: Box, keys: Keys) -> Floats:
    clipped = clamp(mutants, box.lower, box.upper)
    if rule == "clip":
        return clipped
    if rule == "reflect":
        return clamp(clipped - (mutants - clipped), box.lower, box.upper)
    if rule == "midpoint":
        moved = 0.5 * clipped + 0.5 * targets
    elif rule == "redraw":
        moved = drawn_in(box, keys)
    else:
        span, excess = box.upper - box.lower, np.abs(mutants - clipped)
        rest = excess - np.floor(excess / span) * span
        moved = np.where(mutants > box.upper, clipped - rest, clipped + rest)
    return clamp(np.where(mutants != clipped, moved, clipped), box.lower, box.upper)
