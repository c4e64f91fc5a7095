"""A Gaussian process with a quadratic trend (Rasmussen and Williams, 2006), for very few points.

The likelihood decides how much is trend, how much is smooth bumps and how much is noise, how fast
each variable matters, and how far large values are squeezed together.
"""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.methods.auto.numerics import TINY
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.saving import formerly

# The parameters are logarithms: the weights of the linear terms, the squares, the products, the
# bumps and the noise; the squeeze's offset; and then each variable's inverse length.
_BUMPS, _NOISE, _SQUEEZE, _LENGTHS = 3, 4, 5, slice(6, None)
_FIRST = np.array([0.0, 0.0, -2.0, 0.0, -6.0, 1.0])
_LEAST = np.array([-8.0, -25.0, -25.0, -25.0, -27.0, -4.0])
_MOST = np.array([3.0, 3.0, 3.0, 3.0, 1.0, 25.0])
_PARABOLAS = np.array([0.0, 0.0, -40.0, -40.0, -27.0, 40.0])  # a sum of them, and nothing else
_LEVEL = 10.0  # the weight of the constant
# Few points cannot settle these alone, so they have priors.
_USUAL_LENGTH, _LENGTH_SPREAD, _SQUEEZE_PRIOR = 0.8, 1.5, 0.7
_ROUND_OFF = 1e-15  # of a covariance
_STEPS = 6  # up the likelihood, for each fit


@dataclass
class Kriging:
    parameters: Floats = unset()
    step_sizes: Floats = formerly("strides", unset())

    def fit(self, points: Floats, values: Floats, is_unordered: Flags) -> "Posterior":
        """Climbs by Rprop (Riedmiller and Braun, 1993). The values must not all be equal."""
        if not len(self.parameters):
            self.parameters = np.append(_FIRST, np.full(points.shape[1], _USUAL_LENGTH))
            self.step_sizes = np.full(len(self.parameters), 0.3)
        terms, last = _Terms(points, points, is_unordered), np.zeros(len(self.parameters))
        self.step_sizes = np.clip(self.step_sizes, 0.1, 2.0)
        for _ in range(_STEPS):
            signs = np.sign(np.nan_to_num(self._ascent(terms, values)))
            growth = np.where(signs * last < 0, 0.5, 1 + 0.4 * (signs == last))
            last, self.step_sizes = signs, np.minimum(self.step_sizes * growth, 4)
            moved = self.parameters + signs * self.step_sizes
            weights, lengths = moved[: len(_FIRST)], moved[_LENGTHS]
            self.parameters = np.append(np.clip(weights, _LEAST, _MOST), np.clip(lengths, -4, 4))
        rivals = self.parameters, np.append(_PARABOLAS, self.parameters[_LENGTHS])
        posteriors = (Posterior(terms, points, values, is_unordered, each) for each in rivals)
        return max(posteriors, key=lambda posterior: posterior.likelihood)

    def _ascent(self, terms: "_Terms", values: Floats) -> Floats:
        """Returns the gradient of the log likelihood, with the best overall scale put in."""
        parameters, count = self.parameters, len(values)
        weights, (bumps, falls) = np.exp(parameters), terms.bumps(parameters)
        covariance = terms.covariance(parameters, bumps)
        # Less noise would be lost in rounding, and a trend alone has a singular covariance.
        noise = max(weights[_NOISE], _ROUND_OFF * covariance.trace())
        inverse = np.linalg.inv(covariance + noise * np.eye(count))
        squeezed, shares = _squeezed(values, parameters)
        alpha = inverse @ squeezed
        scale = max(float(alpha @ squeezed) / count, TINY)
        tension = 0.5 * (np.outer(alpha, alpha / scale) - inverse)
        ascent, lengths = np.empty(len(parameters)), parameters[_LENGTHS]
        ascent[:_BUMPS] = weights[:_BUMPS] * (terms.trends * tension).sum(axis=(1, 2))
        ascent[_BUMPS] = weights[_BUMPS] * (bumps * tension).sum()
        ascent[_NOISE] = weights[_NOISE] * tension.trace()
        ascent[_SQUEEZE] = alpha @ (shares.mean() - shares) / scale - shares.sum() - _SQUEEZE_PRIOR
        by_length = np.tensordot(falls * tension, terms.squares, 2)
        ascent[_LENGTHS] = (
            weights[_BUMPS] * weights[_LENGTHS] ** 2 * by_length
            - (lengths - lengths.mean()) / _LENGTH_SPREAD**2
            - (lengths.mean() - _USUAL_LENGTH) / len(lengths)
        )
        return ascent


def _squeezed(values: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """Returns the logarithms of the heights plus an offset, and the offset's share in each."""
    heights = values - values.min()
    heights = heights / np.median(heights[heights > 0]) / math.exp(parameters[_SQUEEZE])
    logarithms = np.log1p(heights)
    return logarithms - logarithms.mean(), 1 / (1 + heights)


class _Terms:
    """What the covariance of two sets of points is made of."""

    def __init__(self, first: Floats, second: Floats, is_unordered: Flags) -> None:
        self.squares = (first[:, None] - second) ** 2
        self.squares[..., is_unordered] = 0.5 * (self.squares[..., is_unordered] > 0)
        products = 4 * first[:, ~is_unordered] @ second[:, ~is_unordered].T
        squares = 16 * first[:, ~is_unordered] ** 2 @ (second[:, ~is_unordered] ** 2).T
        alike = (self.squares[..., is_unordered] == 0).sum(axis=-1)
        self.trends = np.array([products + alike, squares, products**2])

    def bumps(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Matern's kernel of order 5/2, and its slope in half the squared distance."""
        distances = np.sqrt(5 * self.squares @ np.exp(2 * parameters[_LENGTHS]))
        decay = np.exp(-distances)
        return (1 + distances + distances**2 / 3) * decay, -5 / 3 * (1 + distances) * decay

    def covariance(self, parameters: Floats, bumps: Floats | None = None) -> Floats:
        weights = np.exp(parameters[: _BUMPS + 1])
        bumps = self.bumps(parameters)[0] if bumps is None else bumps
        trend = np.tensordot(weights[:_BUMPS], self.trends, 1)
        return np.asarray(_LEVEL + trend + weights[_BUMPS] * bumps)


class Posterior:
    """Of the squeezed values."""

    def __init__(
        self, terms: _Terms, points: Floats, values: Floats, is_unordered: Flags, parameters: Floats
    ) -> None:
        self._points, self._is_unordered, self._parameters = points, is_unordered, parameters
        covariance = terms.covariance(parameters)
        variances, axes = np.linalg.eigh(covariance)
        variances = np.maximum(variances + math.exp(parameters[_NOISE]), _ROUND_OFF * variances[-1])
        squeezed, shares = _squeezed(values, parameters)
        self._whitening = axes / np.sqrt(variances)
        self._whitened = squeezed @ self._whitening
        self._scale = float(self._whitened @ self._whitened) / len(points)
        stretch = (np.log(shares) - parameters[_SQUEEZE]).sum()
        self.likelihood = float(stretch - 0.5 * np.log(self._scale * variances).sum())
        self._least = float((covariance @ self._whitening @ self._whitened).min())

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The means and the deviations."""
        terms = _Terms(points, self._points, self._is_unordered)
        whitened = terms.covariance(self._parameters) @ self._whitening
        squares, weights = (2 * points[:, ~self._is_unordered]) ** 2, np.exp(self._parameters)
        length = squares.sum(axis=1)
        trends = np.array([length + self._is_unordered.sum(), (squares**2).sum(axis=1), length**2])
        prior = _LEVEL + weights[_BUMPS] + weights[:_BUMPS] @ trends
        variances = np.maximum(prior - (whitened**2).sum(axis=1), 0)
        return whitened @ self._whitened, np.sqrt(self._scale * variances)

    def expected_gains(self, points: Floats) -> Floats:
        """Jones, Schonlau and Welch's expected improvement (1998)."""
        from scipy.special import ndtr

        means, deviations = self.predict(points)
        gains = self._least - means
        z = np.clip(gains / (deviations + TINY), -30, 30)
        gains = gains * ndtr(z) + deviations * np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
        return np.asarray(np.nan_to_num(gains))
