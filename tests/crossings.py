"""Problems with a known optimum, in every mix of constraints, integers, faults and batches.

The tests run a share of these mixes, and `make quality SUITE=crossings` runs all.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import hdeoo

DIM, WHOLE = 12, 5


class Mix(NamedTuple):
    constraint: str
    variables: str
    fault: str
    batch: int


MIXES = [
    Mix(*choices)
    for choices in itertools.product(
        ["none", "idle", "binding", "equality"],
        ["real", "integers", "rounded"],
        ["exact", "nan", "code", "digits"],
        [1, 16],
    )
]


@dataclass
class Crossed:
    """Convex, with the optimality conditions met at `best`, whose first entries are whole."""

    mix: Mix
    shape: str
    seed: int

    def __post_init__(self):
        rng = self.rng = np.random.default_rng(self.seed)
        self.best = np.append(rng.integers(-4, 6, WHOLE), rng.uniform(-4, 6, DIM - WHOLE))
        self.centre = self.best + rng.normal(0, 2, DIM)
        self.axes = np.linalg.qr(rng.standard_normal((DIM, DIM)))[0] * np.logspace(0, 1, DIM)
        self.price = 40.0 * (self.mix.constraint in ("binding", "equality"))

    def exact(self, x):
        """The objective, whose least value is 1, and a ball that has `best` on its surface."""
        if self.mix.variables == "rounded":
            x = np.append(np.round(x[:WHOLE]), x[WHOLE:])
        z, radius = x - self.best, self.best - self.centre
        if self.shape == "rotated":
            bowl = np.sum((z @ self.axes) ** 2)
        else:
            bowl = np.sum(np.cosh(z / 2) - 1) + 5 * np.sum(np.hypot(1, np.diff(z)) - 1)
        ball = np.sum((x - self.centre) ** 2) / (radius @ radius) - 1
        return 1 + bowl - self.price * 2 * z @ radius / (radius @ radius), ball

    def observed(self, x):
        value, ball = self.exact(x)
        outputs = np.array([value, ball - 1e4 * (self.mix.constraint == "idle")])
        if self.mix.fault == "digits":
            outputs = np.array([float(f"{output:.7g}") for output in outputs])
        elif self.mix.fault != "exact" and self.rng.random() < 0.1:
            outputs[:] = np.nan if self.mix.fault == "nan" else 1e10
        value, ball = outputs
        forms = {"none": value, "equality": (value, None, ball)}
        return forms.get(self.mix.constraint, (value, ball))

    def error(self):
        """Of the true value at the answer, and infinite if that misses the constraint."""
        result = hdeoo.minimize(
            self.observed,
            [(-8, 10)] * DIM,
            method="auto",
            options={"batch": self.mix.batch},
            constraints=None if self.mix.constraint == "none" else "returned",
            integrality=(np.arange(DIM) < WHOLE) & (self.mix.variables == "integers"),
            max_evals=400 * DIM * (1 if self.mix.batch == 1 else 3),
            target=1 + 1e-4,
            seed=self.seed,
        )
        value, ball = self.exact(result.x)
        missed = {"binding": ball, "equality": abs(ball)}.get(self.mix.constraint, 0)
        return float(value - 1) if result.success and missed <= 1.001e-6 else np.inf
