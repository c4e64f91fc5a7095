"""F and CR drawn around a memory of successes, and the means that feed it, as in SHADE."""

import numpy as np

from hdeoo._kernels.twin.random import below, splitmix, uniform
from hdeoo._types import Floats


def drawn_controls(
    memory: Floats, spread: float, normals: Floats, key: int
) -> tuple[Floats, Floats]:
    keys = splitmix(key, np.arange(len(normals)))
    centres, scales, counter = memory[below(keys, 0, len(memory))], np.zeros(len(keys)), 1
    while (is_open := scales <= 0).any():
        x, y = 1 - uniform(keys, counter), 2 * uniform(keys, counter + 1) - 1
        scales = np.where(is_open & (x * x + y * y <= 1), centres[:, 0] + spread * (y / x), scales)
        counter += 2
    return np.minimum(scales, 1.0), np.clip(centres[:, 1] + spread * normals, 0.0, 1.0)


@np.errstate(all="ignore")
def successful_means(
    scales: Floats, rates: Floats, before: Floats, after: Floats
) -> tuple[float, float] | None:
    gains = np.where(after < before, np.minimum(before - after, 1e300), 0.0)
    if not gains.any():
        return None

    def lehmer_mean(controls: Floats) -> float:
        weighted = gains / gains.max() * controls
        total, squares = np.cumsum([weighted, weighted * controls], axis=1)[:, -1]  # in order
        return float(squares / total) if total > 0 else 0.0

    return lehmer_mean(scales), lehmer_mean(rates)
