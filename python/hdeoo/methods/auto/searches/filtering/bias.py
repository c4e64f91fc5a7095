"""Tests the slopes for bias, by whether they depend on the width of the differences."""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.derivatives.arrays import ArraySlopes
from hdeoo.methods.auto.numerics.fields import unset

_SIGNIFICANT = 3.0  # deviations
_LEAST_CHECKS = 2
_UNSTEADY = 4.0  # times the noise's variance: such scatter is bias too, which the jitter varies
_MATTERS = 0.1  # of the slopes' squared length
_FLAT, _SMOOTH, _KINKED = 0.0625, 0.25, 0.5  # delta f at half the width, over that at the whole
_CLEAR_DELTA_F = 50  # times the noise, from which one such ratio can be trusted


@dataclass
class BiasTest:
    halving: float = _SMOOTH
    # Of the differences between the two widths' slopes, in units of their noise.
    total: Floats = unset()
    squares: float = 0.0
    checks: int = 0

    def compare(
        self, wide: ArraySlopes, half: ArraySlopes, is_random: bool
    ) -> tuple[Floats, float, float]:
        """Returns the best slopes from both, and the squared lengths of their noise and bias."""
        if wide.delta_f > 0:
            measured = min(max(half.delta_f / wide.delta_f, 0.8 * _SMOOTH), 1.1 * _KINKED)
            self.halving += 0.3 * (measured - self.halving)
        gain = 0.5 / max(self.halving, _SMOOTH)  # so that both point to the same place
        is_clear = is_random and wide.delta_f > _CLEAR_DELTA_F * math.sqrt(half.variance)
        # At a flat bottom, like a fourth power's, narrow slopes are smaller and no truer.
        if is_flat := is_clear and half.delta_f < 0.8 * _SMOOTH * wide.delta_f:
            gain = 0.5 / max(half.delta_f / wide.delta_f, _FLAT)
        difference = wide.slopes - gain * half.slopes
        energy = wide.noise_energy + gain**2 * half.noise_energy
        if is_flat and difference @ difference < wide.slopes @ wide.slopes:
            self.checks = 0  # on the way there, the two differ anyway
        if self.checks == 0:
            self.total, self.squares = np.zeros(len(difference)), 0.0
        self.total = self.total + difference / math.sqrt(energy)
        self.squares += float(difference @ difference) / energy
        self.checks += 1
        share, bias = wide.noise_energy / energy, energy * self._excess() / (1 - self.halving) ** 2
        matters = bias > _MATTERS * (wide.slopes @ wide.slopes - wide.noise_energy)
        return (
            wide.slopes - share * difference,
            (1 - share) * wide.noise_energy,
            bias if matters else 0.0,
        )

    def _excess(self) -> float:
        """Returns the differences' squared mean if an F test (Wilson and Hilferty) finds one."""
        checks, n = self.checks, len(self.total)
        if checks < _LEAST_CHECKS:
            return 0.0
        between = float(self.total @ self.total) / checks
        within = max((self.squares - between) / (checks - 1), 1.0)
        if within > _UNSTEADY:
            return max(between / checks, within / _UNSTEADY)
        deviation = math.sqrt(2 / (9 * n) * checks / (checks - 1))
        is_significant = (between / within) ** (1 / 3) > 1 + _SIGNIFICANT * deviation
        return (between - within) / checks if is_significant else 0.0
