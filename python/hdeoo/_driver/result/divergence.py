"""Detects a run whose objective seems unbounded, so that its result claims no success."""

import sys

import numpy as np

from hdeoo._driver.problem.setup import Setup
from hdeoo._driver.run.statistics import Statistics

_LARGEST_VALUE = 1e300
_LARGEST_COORDINATE = 1e149  # `auto` goes no farther than ten times this
_FAR = 1e12  # times the start's size
_STILL_FALLING = 1e3  # the factor by which the value's size has grown in the run's second half


def sign_of_no_optimum(statistics: Statistics, setup: Setup) -> str | None:
    """Returns a message if the value or a variable has diverged. The best point is feasible."""
    assert statistics.best is not None
    x, variables = setup.in_users_units(statistics.best.x), setup.variables
    fun, sign = statistics.best.fun, -1 if setup.maximize else 1
    verdict = f"the objective seems unbounded, and to have no {'max' if sign < 0 else 'min'}imum"
    is_open = np.isinf(np.where(x > 0, variables.upper, variables.lower))
    if sign * fun == -np.inf or (sign * fun < -_LARGEST_VALUE and is_open.any()):
        return f"{verdict}: its value reached {fun:.3g}"
    earlier = [value for nfev, value in statistics.marks if 2 * nfev <= statistics.nfev]
    is_falling = bool(earlier) and sign * fun < -_STILL_FALLING * abs(earlier[-1])
    start = np.abs(setup.x0).max(axis=0, initial=1.0)
    has_diverged = (np.abs(x) / _FAR > start) & (is_falling | (np.abs(x) > _LARGEST_COORDINATE))
    has_diverged &= is_open
    if variables.log is not None:  # on that scale, 0 is infinitely far
        has_diverged |= variables.log & np.isinf(variables.lower) & (x <= sys.float_info.min)
    for j in np.flatnonzero(has_diverged)[:1]:
        return f"{verdict}: {variables.name(int(j))} ran off to {x[j]:.3g}"
    return None
