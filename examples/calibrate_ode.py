"""Calibrates a predator and prey model to noisy counts, and says how sure each parameter is."""

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import hdeoo

Floats = NDArray[np.float64]
YEARS = np.linspace(0, 20, 41)
TRUE = np.array([0.55, 0.028, 0.8, 0.024, 33.0, 6.0])


def populations(parameters: Floats) -> Floats:
    births, hunting, deaths, feeding, *start = parameters

    def change(_: float, counts: Floats) -> list[float]:
        prey, predators = counts
        return [prey * (births - hunting * predators), predators * (feeding * prey - deaths)]

    return np.asarray(solve_ivp(change, (0, 20), start, "LSODA", YEARS, rtol=1e-10, atol=1e-10).y)


COUNTS = populations(TRUE) * np.exp(0.1 * np.random.default_rng(0).standard_normal((2, 41)))


def misfit(parameters: Floats) -> Floats:
    return np.log(populations(parameters) / COUNTS)


bounds = [(0.1, 2), (0.005, 0.1), (0.1, 2), (0.005, 0.1), (10, 60), (1, 20)]
result = hdeoo.fit(misfit, bounds, x0=[0.5, 0.02, 1.0, 0.02, 30, 4], seed=1)
assert result.standard_errors is not None
worst = np.abs((result.x - TRUE) / result.standard_errors).max()
print(f"largest miss, in standard errors: {worst:.2f}")
print(result)
