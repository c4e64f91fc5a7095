"""Shares money among 12 assets for the highest return at a limited risk."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, NonlinearConstraint

import hdeoo

Floats = NDArray[np.float64]
ASSETS, MOST_RISK = 12, 0.12
BEST_RETURN = 0.073685  # by SciPy's SLSQP, which is exact here since the problem is convex
returns, spreads = np.linspace(0.02, 0.11, ASSETS), np.linspace(0.04, 0.3, ASSETS)
covariance = np.outer(spreads, spreads) * (0.3 + 0.7 * np.eye(ASSETS))


def risk(shares: Floats) -> Floats:
    variances: Floats = ((shares @ covariance) * shares).sum(axis=-1)
    return np.sqrt(variances)


result = hdeoo.maximize(
    lambda shares: shares @ returns,
    [(0, 0.25)] * ASSETS,
    constraints=[LinearConstraint(np.ones(ASSETS), 1, 1), NonlinearConstraint(risk, 0, MOST_RISK)],
    vectorized=True,
    method="auto",
    max_evals=1000,
    seed=1,
)
assert result.success, result.message
print(f"short of the best possible return: {BEST_RETURN - result.fun:.1e}")
print(f"a return of {result.fun:.3%} with the shares", result.x.round(3))
