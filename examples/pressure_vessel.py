"""Designs the cheapest pressure vessel (Sandgren, 1990), from plates sold in 1/16 inch steps."""

import numpy as np
from numpy.typing import NDArray

import hdeoo

STEP, VOLUME = 0.0625, 1_296_000


def design(x: NDArray[np.float64]) -> tuple[float, list[float]]:
    """The cost, and what must be at most 0: walls too thin for the pressure, and missing volume."""
    shell, head, radius, length = STEP * x[0], STEP * x[1], x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    welding = (3.1661 * length + 19.84 * radius) * shell**2
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return material + welding, [
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1 - volume / VOLUME,
    ]


result = hdeoo.minimize(
    design,
    [(1, 99), (1, 99), (10, 200), (10, 200)],
    constraints="returned",
    integrality=[True, True, False, False],
    method="auto",
    max_evals=2000,
    seed=1,
)
assert result.success, result.message
print(f"cost: {result.fun:.2f} (the least possible is 6059.71)")
print(result)
