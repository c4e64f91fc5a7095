"""Measures the noise of the objective and of each constraint, from differences along a line."""

import numpy as np

from hdeoo.methods.auto.context import Context
from hdeoo.methods.base import Search

_SPACINGS = (1e-8, 1e-5, 1e-3)  # of the span; an output that does not change gets the next
_POINTS = 6
_THIRD_DIFFERENCE = 20  # its variance, for unit noise
_EPSILON = float(np.finfo(float).eps)


def measure_output_noise(context: Context) -> Search[None]:
    x, traits = context.x, context.traits
    direction = context.inwards() * (0.2 + 0.8 * context.space.uniforms(len(x))) * context.is_real
    noise = is_open = None
    for spacing in _SPACINGS:
        line = x + spacing * np.arange(_POINTS)[:, None] * direction
        line = np.clip(line, context.lower, context.upper)
        _, values = yield from context.outputs_of(np.arange(len(x)), line)
        if noise is None or is_open is None:
            noise, is_open = np.zeros(values.shape[1]), np.ones(values.shape[1], bool)
        changes = np.abs(np.diff(values, axis=0))
        scatter = np.hypot.reduce(np.diff(values, 3, axis=0)) / np.sqrt(
            _THIRD_DIFFERENCE * (_POINTS - 3)
        )
        # A rounded output climbs in stairs, or even evenly: then it shows in its digits.
        stair = np.where(changes > 0, changes, np.inf).min(axis=0)
        is_stair = (changes == 0).any(axis=0) & (stair < np.inf)
        scatter = np.maximum(scatter, np.where(is_stair, 0.3 * stair, 0))
        found = np.maximum(scatter, _EPSILON * np.abs(values).max(axis=0))
        noise[is_open] = np.where(np.isfinite(found), found, 0.0)[is_open]
        is_open &= ~changes.any(axis=0)
        if not is_open.any() or not direction.any():
            break
    assert noise is not None
    traits.output_noise, traits.noise = noise, float(noise[0])
