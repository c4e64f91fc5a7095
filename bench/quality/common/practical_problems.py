"""Problems of kinds that users have and the CEC suites do not. Each takes one point in each row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Function = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Practical:
    kind: str
    lower: Floats
    upper: Floats
    true_value: Function  # what an optimiser's answer is judged by
    observed: Function | None = None  # what the optimiser is shown, if that differs

    @property
    def bounds(self) -> Floats:
        return np.column_stack([self.lower, self.upper])

    def __call__(self, x: Floats) -> Floats:
        return (self.observed or self.true_value)(x)


def steering(rng: np.random.Generator) -> Practical:
    """250 turn rates and 250 speeds that keep a vehicle on a winding track."""
    steps = 250
    heading = np.cumsum(0.08 * np.sin(np.arange(steps) / 9 + rng.uniform(0, 6)))
    track = np.cumsum(0.6 * np.array([np.cos(heading), np.sin(heading)]), axis=1)

    def cost(x: Floats) -> Floats:
        turn, speed = x[:, :steps], x[:, steps:]
        angle = np.cumsum(turn, axis=1)
        east = np.cumsum(speed * np.cos(angle), axis=1) - track[0]
        north = np.cumsum(speed * np.sin(angle), axis=1) - track[1]
        effort = 10 * turn**2 + (speed - 0.5) ** 2
        return np.asarray((east**2 + north**2 + effort).sum(axis=1))

    lower, upper = np.repeat([-0.15, 0.0], steps), np.repeat([0.2, 1.5], steps)
    return Practical("smooth and coupled", lower, upper, cost)


def robust_fit(rng: np.random.Generator) -> Practical:
    """Least absolute deviations with an L1 penalty, for 200 coefficients and data with outliers."""
    inputs = rng.standard_normal((400, 200)) + 0.3 * rng.standard_normal((400, 1))
    truth = rng.uniform(-3, 3, 200) * (rng.random(200) < 0.3)
    outputs = inputs @ truth + 0.1 * rng.standard_cauchy(400)

    def loss(x: Floats) -> Floats:
        return np.asarray(np.abs(x @ inputs.T - outputs).sum(axis=1) + 2 * np.abs(x).sum(axis=1))

    return Practical("non-smooth", np.full(200, -4.0), np.full(200, 7.0), loss)


def stock_levels(rng: np.random.Generator) -> Practical:
    """100 stock levels with shared storage, whose cost is known only from a noisy simulation."""
    demand, price = rng.uniform(10, 70, 100), rng.uniform(0.5, 5, 100)

    def cost(x: Floats) -> Floats:
        mismatch = (price * (np.hypot(x - demand, 3) - 3)).sum(axis=1)
        crowding = (x - demand).reshape(len(x), 10, 10).sum(axis=2) ** 2
        return np.asarray(mismatch + 0.02 * crowding.sum(axis=1))

    def simulated(x: Floats) -> Floats:
        return cost(x) * (1 + 0.02 * rng.standard_normal(len(x))) + rng.standard_normal(len(x))

    return Practical("noisy", np.zeros(100), np.full(100, 100.0), cost, simulated)


def classifier(rng: np.random.Generator) -> Practical:
    """A logistic model with 150 weights, whose loss is printed with three decimals."""
    inputs = rng.standard_normal((300, 150)) * rng.uniform(0.3, 2, 150)
    labels = np.sign(inputs @ rng.standard_normal(150) + 3 * rng.standard_normal(300))
    signed = inputs * labels[:, None]

    def loss(x: Floats) -> Floats:
        margins = x @ signed.T
        errors = np.maximum(-margins, 0) + np.log1p(np.exp(-np.abs(margins)))
        return np.asarray(errors.mean(axis=1) + 0.005 * (x**2).sum(axis=1))

    bounds = np.full(150, -3.0), np.full(150, 5.0)
    return Practical("coarse-valued", *bounds, loss, lambda x: loss(x).round(3))


def calibration(rng: np.random.Generator) -> Practical:
    """50 parameters of a saturating model, in units from 1e-6 to 1e6 and of unequal influence."""
    units = 10 ** rng.uniform(-6, 6, 50)
    response = rng.standard_normal((120, 50)) * 10 ** rng.uniform(-3, 0, 50)
    sensitivity = 10 ** rng.uniform(-2, 1, 120)
    measured = np.arcsinh(response @ rng.uniform(0.2, 3, 50)) + 1e-3 * rng.standard_normal(120)

    def misfit(x: Floats) -> Floats:
        residuals = sensitivity * (np.arcsinh((x / units) @ response.T) - measured)
        return np.asarray((residuals**2).sum(axis=1))

    return Practical("badly scaled", np.zeros(50), 10 * units, misfit)


def cable(rng: np.random.Generator) -> Practical:
    """The heights of 1000 links of a loaded cable that rests, in places, on the ground."""
    place = np.linspace(0, 1, 1000)
    ground = 1000 + 3 * np.sin(25 * place + rng.uniform(0, 6)) + np.sin(90 * place)

    def energy(x: Floats) -> Floats:
        slopes = x[:, 1:] - x[:, :-1]
        ends = (x[:, 0] - 1010) ** 2 + (x[:, -1] - 1006) ** 2
        return np.asarray(np.vecdot(slopes, slopes) + ends + 8e-4 * (x.sum(axis=1) - 995 * 1000))

    return Practical("off-centre box", ground, np.full(1000, 1050.0), energy)


STEERING = steering(np.random.default_rng(0))
ROBUST_FIT = robust_fit(np.random.default_rng(0))
STOCK_LEVELS = stock_levels(np.random.default_rng(0))
CLASSIFIER = classifier(np.random.default_rng(0))
CALIBRATION = calibration(np.random.default_rng(0))
CABLE = cable(np.random.default_rng(0))
