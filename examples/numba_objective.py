"""A compiled objective with data of its own, called from C++ on two threads."""

from typing import Any

import numba
import numpy as np

import hdeoo


def denoising_cost(dim: int, x: Any, user_data: Any) -> float:
    """Stays near the signal, and pays for every jump."""
    signal = numba.carray(user_data, dim, np.float64)
    total = 0.0
    for j in range(dim):
        total += (x[j] - signal[j]) ** 2
    for j in range(1, dim):
        total += 10 * (x[j] - x[j - 1]) ** 2
    return total


compiled = numba.cfunc("float64(intc, CPointer(float64), voidptr)", fastmath=True)(denoising_cost)
truth = np.sin(np.linspace(0, 12, 1000))
signal = truth + np.random.default_rng(0).normal(0, 0.3, len(truth))

result = hdeoo.minimize(
    compiled,
    [(-2, 3)] * len(truth),
    args=(signal,),
    method="auto",
    max_evals=2e5,
    workers=2,
    seed=1,
)
print(f"error after denoising: {np.std(result.x - truth):.3f} (before: 0.3)")
