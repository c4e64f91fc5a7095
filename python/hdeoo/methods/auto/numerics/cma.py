"""CMA-ES with diagonal decoding and the active update (Akimoto and Hansen, 2020).

Samples are mean + sigma D sqrt(C) z. D learns quickly while the correlations C are weak. Without C
this is the diagonal CMA-ES, whose memory is linear.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.numerics.fields import unset


@dataclass(frozen=True)
class Rates:
    """The learning rates of C or of D, from the number of parameters that it has."""

    rank_one: float
    path: float
    weights: Floats  # of the ranked samples, times the rank-mu rate

    @classmethod
    def of(cls, n: int, parameters: float, raw: Floats, mu_eff: float) -> "Rates":
        size, good, bad = len(raw), raw.clip(min=0), (-raw).clip(min=0)
        rank_one = 1 / (2 * (parameters / n + 1) * (n + 1) ** 0.75 + mu_eff / 2)
        mu_factor = mu_eff + 1 / mu_eff - 2 + size / (2 * (size + 5))
        rank_mu = min(mu_factor * rank_one, 1 - rank_one)
        mu_eff_bad = bad.sum() ** 2 / (bad @ bad)
        bad_total = min(1 + rank_one / rank_mu, 1 + 2 * mu_eff_bad / (mu_eff + 2))
        weights = good / good.sum() - bad_total * bad / bad.sum()
        return cls(rank_one, math.sqrt(mu_eff * rank_one) / 2, rank_mu * weights)


class Constants:
    def __init__(self, n: int, size: int) -> None:
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        self.weights: Floats = raw.clip(min=0) / raw.clip(min=0).sum()
        self.mu_eff = mu_eff = float(1 / (self.weights @ self.weights))
        self.sigma_path = (mu_eff + 2) / (n + mu_eff + 5)
        self.damping = 1 + self.sigma_path + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
        self.expected_norm = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self.full = Rates.of(n, n * (n + 1) / 2, raw, mu_eff)
        self.diagonal = Rates.of(n, n, raw, mu_eff)
        # The three evolution paths (sigma, C, D) are rows of one array.
        rates = np.array([[self.sigma_path], [self.full.path], [self.diagonal.path]])
        self.path_decay, self.path_gain = 1 - rates, np.sqrt(rates * (2 - rates) * mu_eff)
        # Decomposing C costs n^3, so it waits for some n samples.
        self.decompose_every = max(1, round(n * max(4, n / 25) / size))


constants = functools.lru_cache(maxsize=256)(Constants)


@dataclass
class Cma:
    mean: Floats = unset()
    scales: Floats = unset()  # D
    sigma: float = 1.0
    size: int = 0
    paths: Floats = unset()
    root: Floats = unset()  # sqrt(C); empty for the diagonal variant
    inverse_root: Floats = unset()
    pending: Floats = unset()  # the change of C since its last decomposition, in z's coordinates
    diagonal_damping: float = 1.0
    generation: int = 0

    @classmethod
    def start(cls, mean: Floats, scales: Floats, size: int, is_full: bool) -> "Cma":
        n = len(mean)
        cma = cls(mean, scales, 1.0, size, np.zeros((3, n)))
        if is_full:
            cma.root, cma.inverse_root, cma.pending = np.eye(n), np.eye(n), np.zeros((n, n))
        return cma

    def points(self, z: Floats) -> Floats:
        steps = (z @ self.root if len(self.root) else z) * (self.sigma * self.scales)
        steps += self.mean
        return steps

    def limit(self, deviations: Floats) -> None:
        """The paths are in the scales' units, so they shrink with them."""
        factors = np.minimum(1.0, deviations / (self.sigma * self.scales))
        self.scales = self.scales * factors
        self.paths[1:] *= factors
        # Or sigma and the scales could drift apart until one overflows.
        if self.sigma > 1e30:
            self.paths[1:] *= self.sigma
            self.scales, self.sigma = self.scales * self.sigma, 1.0

    def least_deviation(self) -> float:
        """For an integer, in its steps: then about one in a sample changes."""
        n = len(self.mean)
        return min(0.2, constants(n, self.size).mu_eff / n)

    def widen(self, deviations: Floats) -> None:
        self.scales = np.maximum(self.scales, deviations / self.sigma)

    def centre(
        self, z: Floats, order: Indices, points: Floats, wholes: Floats, mean_whole: Floats
    ) -> None:
        """Moves selected samples that changed an integer onto it, and others against that bias."""
        chosen = order[: len(order) // 2]
        moves, has_changed = (wholes - points)[chosen], wholes[chosen] != mean_whole
        bias = (moves * has_changed).sum(axis=0)
        against = moves * (~has_changed & (moves * bias < 0))
        share = np.minimum(1, np.nan_to_num(-bias / against.sum(axis=0)))
        change = (moves * has_changed + np.maximum(share, 0) * against) / (self.sigma * self.scales)
        change = np.clip(change, -3, 3)
        z[chosen] += change @ self.inverse_root if len(self.root) else change

    def update(self, z: Floats, order: Indices) -> None:
        """`order` ranks the rows of `z`, best first. Overwrites `z`."""
        n, is_full = len(self.mean), len(self.root) > 0
        fixed = constants(n, self.size)
        rank = order.argsort()
        self.generation += 1

        z_step = fixed.weights[rank] @ z
        step = (z_step @ self.root if is_full else z_step) * self.scales
        self.mean = self.mean + self.sigma * step
        paths = self.paths
        paths *= fixed.path_decay
        paths[0] += fixed.path_gain[0] * z_step
        norm = math.sqrt(paths[0] @ paths[0])
        filled = math.sqrt(1 - (1 - fixed.sigma_path) ** (2 * self.generation))
        change = fixed.sigma_path / fixed.damping * (norm / fixed.expected_norm - filled)
        self.sigma *= math.exp(min(change, 1.0))
        if (norm / filled) ** 2 < (2 + 4 / (n + 1)) * n:
            paths[1:] += fixed.path_gain[1:] * step

        whitened = paths[1:] / self.scales
        # Bad samples count at a standard length, which keeps C positive definite.
        lengths = np.where(2 * rank >= self.size, n / np.vecdot(z, z), 1.0)
        if is_full:
            whitened = whitened @ self.inverse_root
            self._gather(z, fixed.full.weights[rank] * lengths, whitened[0], fixed.full)
        rates = fixed.diagonal
        growth = (rates.weights[rank] * lengths) @ np.square(z, out=z) - rates.weights.sum()
        growth += rates.rank_one * (whitened[1] ** 2 - 1)
        self.scales = self.scales * np.exp(growth * (0.5 / self.diagonal_damping))
        if is_full and self.generation % fixed.decompose_every == 0:
            self._decompose()

    def _gather(self, z: Floats, weights: Floats, path: Floats, rates: Rates) -> None:
        rows = np.concatenate([z, path[None]])
        self.pending += (rows.T * np.append(weights, rates.rank_one)) @ rows
        self.pending.reshape(-1)[:: len(path) + 1] -= rates.weights.sum() + rates.rank_one

    def _decompose(self) -> None:
        identity, change = np.eye(len(self.mean)), self.pending
        if not np.isfinite(change).all():
            self.sigma = 0.0  # a scale has underflowed, and this run is over
            return
        # Shrinks the change if it could take more than three quarters of any variance.
        if np.linalg.norm(change) > 0.75:
            try:
                np.linalg.cholesky(0.75 * identity + change)
            except np.linalg.LinAlgError:
                change = change * (-0.75 / np.linalg.eigvalsh(change)[0])
        covariance = self.root @ (identity + change) @ self.root
        deviations = np.sqrt(covariance.diagonal())
        self.scales = self.scales * deviations
        variances, axes = np.linalg.eigh(covariance / deviations / deviations[:, None])
        lengths = np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))
        self.root, self.inverse_root = (axes * lengths) @ axes.T, (axes / lengths) @ axes.T
        self.diagonal_damping = max(1.0, float(lengths[-1] / lengths[0]) - 1)
        self.pending = np.zeros_like(identity)
