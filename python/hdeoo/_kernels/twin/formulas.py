"""The eleven functions as Yao, Liu and Lin (1999) print them, for one point in each row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hdeoo._kernels.interface import Batch, Threads
from hdeoo._types import Floats, Outcome


def total(terms: Floats) -> Floats:
    sums: Floats = terms.sum(axis=1)
    return sums


def _numbers(x: Floats) -> Floats:
    return np.arange(1.0, x.shape[1] + 1)


def _sin_pi_squared(x: Floats) -> Floats:
    # Whole periods go first: pi x would round away the fraction of a large x.
    return np.sin(np.pi * (x - np.rint(x))) ** 2


def _cos_two_pi(x: Floats) -> Floats:
    return np.cos(2 * np.pi * (x - np.rint(x)))


def _penalty(x: Floats, edge: float) -> Floats:
    return total(100 * np.maximum(0, np.abs(x) - edge) ** 4)


def sphere(x: Floats) -> Floats:
    return total(x**2)


def schwefel12(x: Floats) -> Floats:
    return total(np.cumsum(x, axis=1) ** 2)


def rosenbrock(x: Floats) -> Floats:
    return total(100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (x[:, :-1] - 1) ** 2)


def step(x: Floats) -> Floats:
    return total(np.floor(x + 0.5) ** 2)


def quartic(x: Floats) -> Floats:
    """Computes the quartic function without its noise."""
    return total(_numbers(x) * x**4)


def schwefel226(x: Floats) -> Floats:
    return -total(x * np.sin(np.sqrt(np.abs(x))))


def rastrigin(x: Floats) -> Floats:
    return total(x**2 - 10 * _cos_two_pi(x) + 10)


def ackley(x: Floats) -> Floats:
    dim = x.shape[1]
    bowl: Floats = 20 - 20 * np.exp(-0.2 * np.sqrt(sphere(x) / dim))
    ripple: Floats = np.e - np.exp(total(_cos_two_pi(x)) / dim)
    return bowl + ripple


def griewank(x: Floats) -> Floats:
    product: Floats = np.cos(x / np.sqrt(_numbers(x))).prod(axis=1)
    return sphere(x) / 4000 - product + 1


def penalized1(x: Floats) -> Floats:
    w = (x + 1) / 4  # y - 1
    chain = total(w[:, :-1] ** 2 * (1 + 10 * _sin_pi_squared(w[:, 1:])))
    inner: Floats = np.pi / x.shape[1] * (10 * _sin_pi_squared(w[:, 0]) + chain + w[:, -1] ** 2)
    return inner + _penalty(x, 10)


def penalized2(x: Floats) -> Floats:
    fraction = x - np.rint(x)
    chain = total((x[:, :-1] - 1) ** 2 * (1 + _sin_pi_squared(3 * fraction[:, 1:])))
    last = (x[:, -1] - 1) ** 2 * (1 + _sin_pi_squared(2 * fraction[:, -1]))
    return 0.1 * (_sin_pi_squared(3 * fraction[:, 0]) + chain + last) + _penalty(x, 5)


FORMULAS: dict[str, Callable[[Floats], Floats]] = {
    formula.__name__: formula
    for formula in (
        sphere,
        schwefel12,
        rosenbrock,
        step,
        quartic,
        schwefel226,
        rastrigin,
        ackley,
        griewank,
        penalized1,
        penalized2,
    )
}


@dataclass(frozen=True)
class Objective:
    function: Callable[[Floats], Floats]

    def evaluate(
        self, batch: Batch, start: int, stop: int, _seconds: float, _threads: Threads | None, /
    ) -> Outcome:
        with np.errstate(all="ignore"):
            return self.function(batch.rows(start, stop)), None


def benchmark(name: str, _dim: int, shift: Floats, origin: float, period: float, /) -> Objective:
    def shifted(x: Floats) -> Floats:
        z = (x - shift) + origin
        if period:
            z -= period * np.floor(z * (1 / period) + 0.5)
        return FORMULAS[name](z)

    return Objective(shifted if len(shift) else FORMULAS[name])
