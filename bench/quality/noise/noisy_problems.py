"""Functions for benchmarks under noise. Each is 0 at its minimum, and 100 at the box's centre."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from quality.common.practical_problems import Floats

START = 100.0


def _rosenbrock(z: Floats, turned: Floats) -> Floats:
    y = 1 + 0.4 * z
    return np.asarray((100 * (y[:, 1:] - y[:, :-1] ** 2) ** 2 + (y[:, :-1] - 1) ** 2).sum(axis=1))


# Of the offsets from the minimum, as they are and rotated.
SHAPES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "sphere": lambda z, turned: (z**2).sum(axis=1),
    "ellipsoid": lambda z, turned: turned**2 @ np.logspace(0, 3, z.shape[1]),
    "rosenbrock": _rosenbrock,
    "kinks": lambda z, turned: np.abs(turned).sum(axis=1),
    "saturating": lambda z, turned: -np.expm1(-(z**2).mean(axis=1) / 3),
    "rastrigin": lambda z, turned: (z**2 + 20 * np.sin(np.pi * z) ** 2).sum(axis=1),
    "lopsided": lambda z, turned: (np.expm1(z) - z).sum(axis=1),
    "lopsided kinks": lambda z, turned: np.maximum(turned, -0.2 * turned).sum(axis=1),
}
NOISES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "added": lambda values, normals: values + normals,
    "relative": lambda values, normals: values * (1 + 0.1 * normals),
}


@dataclass
class NoisyProblem:
    shape: str
    noise: str
    dim: int
    seed: int

    def __post_init__(self) -> None:
        self._rng = rng = np.random.default_rng([self.dim, self.seed])
        self.bounds = np.tile([-5.0, 5.0], (self.dim, 1))
        self._minimum = rng.uniform(-3, 3, self.dim)
        self._rotation = np.linalg.qr(rng.normal(size=(self.dim, self.dim)))[0]
        self._scale = 1.0
        self._scale = START / self.truth(np.zeros((1, self.dim)))[0]

    def truth(self, points: Floats) -> Floats:
        offsets = points - self._minimum
        return self._scale * SHAPES[self.shape](offsets, offsets @ self._rotation)

    def __call__(self, points: Floats) -> Floats:
        return NOISES[self.noise](self.truth(points), self._rng.normal(size=len(points)))
