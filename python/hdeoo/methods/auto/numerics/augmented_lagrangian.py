"""Ranks a population by an augmented Lagrangian (Atamna et al., 2017; Dufosse and Hansen, 2021)."""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics.fields import unset

_DAMPING = 5  # of the multipliers' update
_SMALL_PENALTY, _SLOW_CHANGE = 10, 5  # the published k1 and k2


def _spread(values: Floats) -> Floats:
    low, high = np.quantile(values, [0.25, 0.75], axis=0)
    return np.asarray(np.where(high > low, high - low, np.ptp(values, axis=0)))


@dataclass
class AugmentedLagrangian:
    """Rows of outputs hold the objective, then `inequalities` constraints, then the equalities."""

    multipliers: Floats = unset()
    penalties: Floats = unset()
    last: Floats = unset()  # the outputs at the last generation's centre

    def merits(self, outputs: Floats, inequalities: int) -> Floats:
        if len(self.last) != outputs.shape[1]:
            return np.full(len(outputs), np.inf)
        y, r, counted = self.multipliers, self.penalties, outputs[:, 1:].copy()
        counted[:, :inequalities] = np.maximum(counted, -y / r)[:, :inequalities]
        merits = outputs[:, 0] + counted @ y + 0.5 * counted**2 @ r
        return np.where(np.isfinite(merits), merits, np.inf)

    def adapt(self, outputs: Floats, inequalities: int, n: int) -> None:
        """Updates multipliers and penalties from a generation's mean outputs."""
        outputs = outputs[np.isfinite(outputs).all(axis=1)]
        if len(outputs) < 2:
            return
        centre = outputs.mean(axis=0)
        if len(self.last) != len(centre):
            spreads = _spread(outputs)
            sizes = np.where(spreads[1:] > 0, spreads[1:], np.maximum(np.abs(centre[1:]), 1))
            self.penalties = np.clip(5 * (spreads[0] or 1.0) / (n * sizes**2), 1e-100, 1e100)
            self.multipliers, self.last = np.zeros(len(sizes)), centre
            return
        y, r, values = self.multipliers, self.penalties, centre[1:]
        is_inequality = np.arange(len(y)) < inequalities
        is_felt = ~is_inequality | (outputs[:, 1:] > -y / r).any(axis=0)
        now, before = self.merits(np.array([centre, self.last]), inequalities)
        is_too_weak = (r * values**2 < _SMALL_PENALTY * abs(now - before) / n) | (
            _SLOW_CHANGE * np.abs(values - self.last[1:]) < np.abs(self.last[1:])
        )
        is_active = ~is_inequality | (values > -y / r)
        y = y + is_felt * r * values / _DAMPING
        self.multipliers = np.clip(y, np.where(is_inequality, 0, -1e100), 1e100)
        rate = 2 ** (1 / math.sqrt(n))
        factors = np.where(is_active, np.where(is_too_weak, rate**0.25, 1 / rate), 1.0)
        self.penalties, self.last = np.clip(r * factors, 1e-100, 1e100), centre
