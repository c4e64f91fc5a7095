"""CMA-ES with diagonal decoding and the active update (Akimoto and Hansen, 2020).

Samples are mean + sigma D sqrt(C) z. D learns quickly while the correlations C are weak. Without C
this is the diagonal CMA-ES, whose memory is linear. The *plain* variant has the update of Hansen's
tutorial (2016): D learns only through C, and the negative weights are small.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdeoo._kernels.interface import Kernels
from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.numerics.fields import unset


class Rates(NamedTuple):
    """The learning rates of C or of D, from the number of parameters that it has."""

    rank_one: float
    path: float
    weights: Floats  # of the ranked samples, times the rank-mu rate

    @classmethod
    def of(cls, n: int, parameters: float, raw: Floats, mu_eff: float, is_plain: bool) -> "Rates":
        size, good, bad = len(raw), raw.clip(min=0), (-raw).clip(min=0)
        rank_one = 1 / (2 * (parameters / n + 1) * (n + 1) ** 0.75 + mu_eff / 2)
        mu_factor = mu_eff + 1 / mu_eff - 2 + size / (2 * (size + 5))
        rank_mu = min(mu_factor * rank_one, 1 - rank_one)
        mu_eff_bad = bad.sum() ** 2 / (bad @ bad)
        bad_total = min(1 + rank_one / rank_mu, 1 + 2 * mu_eff_bad / (mu_eff + 2))
        if is_plain:
            bad_total = min(bad_total, (1 - rank_one - rank_mu) / (n * rank_mu))
        weights = good / good.sum() - bad_total * bad / bad.sum()
        return cls(rank_one, math.sqrt(mu_eff * rank_one) / 2, rank_mu * weights)


class Constants:
    def __init__(self, n: int, size: int, is_plain: bool = False) -> None:
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        self.weights: Floats = raw.clip(min=0) / raw.clip(min=0).sum()
        self.mu_eff = mu_eff = float(1 / (self.weights @ self.weights))
        self.sigma_path = (mu_eff + 2) / (n + mu_eff + 5)
        self.damping = 1 + self.sigma_path + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
        self.expected_norm = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        full = Rates.of(n, n * (n + 1) / 2, raw, mu_eff, is_plain)
        diagonal = Rates.of(n, n, raw, mu_eff, is_plain)
        # The three evolution paths (sigma, C, D) are rows of one array, and so are their rates.
        self.ranked_weights = np.array([self.weights, full.weights, diagonal.weights])
        path = np.array([self.sigma_path, full.path, diagonal.path])
        rank_one = np.array([0, full.rank_one, diagonal.rank_one])
        gain, rank_mu = np.sqrt(path * (2 - path) * mu_eff), self.ranked_weights.sum(axis=1)
        self.rates = np.column_stack([1 - path, gain, rank_one, rank_one + rank_mu])
        self.full_rate = float(self.rates[1, -1])
        self.longest_path = math.sqrt((2 + 4 / (n + 1)) * n)
        # Decomposing C costs n^3, so it waits for some n samples.
        self.decompose_every = max(1, round(n * max(4, n / 25) / size))


constants = functools.lru_cache(maxsize=256)(Constants)
_identity = functools.lru_cache(maxsize=8)(np.eye)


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
    is_plain: bool = False

    @classmethod
    def start(cls, mean: Floats, scales: Floats, size: int, is_full: bool) -> "Cma":
        n = len(mean)
        cma = cls(mean, scales, 1.0, size, np.zeros((3, n)))
        if is_full:
            cma.root, cma.inverse_root, cma.pending = np.eye(n), np.eye(n), np.zeros((n, n))
        return cma

    def points(self, z: Floats) -> Floats:
        steps = (z.dot(self.root) if len(self.root) else z) * (self.sigma * self.scales)
        steps += self.mean
        return steps

    def reflect(self, z: Floats, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        """Moves samples into the box, by a random part of the distance that they were outside."""
        points = self.points(z)
        excess = points - points.clip(lower, upper)
        rows = excess.any(axis=1).nonzero()[0]
        inside = points[rows] - excess[rows] * rng.uniform(1, 2, (len(rows), len(lower)))
        steps = (inside.clip(lower, upper) - self.mean) / (self.sigma * self.scales)
        moved = steps.dot(self.inverse_root)
        # Across a narrow valley the move is many deviations long, which would upset the update.
        lengths, longest = np.linalg.norm(moved, axis=1, keepdims=True), math.sqrt(len(lower)) + 2
        z[rows] = moved * (longest / np.maximum(lengths, longest))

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

    def update(self, kernels: Kernels, z: Floats, order: Indices) -> None:
        """`order` ranks the rows of `z`, best first."""
        n, fixed = len(self.mean), constants(len(self.mean), self.size, self.is_plain)
        self.generation += 1
        filled = math.sqrt(1 - (1 - fixed.sigma_path) ** (2 * self.generation))
        step, self.paths, norm, growth, rows, weighted_rows = kernels.cma_change(
            z,
            np.vecdot(z, z),
            order,
            fixed.ranked_weights,
            fixed.rates,
            filled * fixed.longest_path,
            self.paths,
            self.scales,
            self.root,
            self.inverse_root,
        )
        self.mean = self.mean + self.sigma * step
        change = fixed.sigma_path / fixed.damping * (norm / fixed.expected_norm - filled)
        self.sigma *= math.exp(min(change, 1.0))
        if not self.is_plain:
            self.scales = self.scales * np.exp(growth * (0.5 / self.diagonal_damping))
        if len(self.root):
            self.pending += weighted_rows.T.dot(rows)
            self.pending.reshape(-1)[:: n + 1] -= fixed.full_rate
            if self.generation % fixed.decompose_every == 0:
                self._decompose()

    def _decompose(self) -> None:
        identity, change = _identity(len(self.mean)), self.pending
        if not math.isfinite(square := np.vdot(change, change)):
            self.sigma = 0.0  # a scale has underflowed, and this run is over
            return
        # Shrinks the change if it could take more than three quarters of any variance.
        if square > 0.75**2:
            try:
                np.linalg.cholesky(0.75 * identity + change)
            except np.linalg.LinAlgError:
                change = change * (-0.75 / np.linalg.eigvalsh(change)[0])
        covariance = self.root.dot(identity + change).dot(self.root)
        deviations = np.sqrt(covariance.diagonal())
        self.scales = self.scales * deviations
        variances, axes = np.linalg.eigh(covariance / deviations / deviations[:, None])
        lengths = np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))
        self.root, self.inverse_root = (axes * lengths).dot(axes.T), (axes / lengths).dot(axes.T)
        self.diagonal_damping = max(1.0, float(lengths[-1] / lengths[0]) - 1)
        self.pending = np.zeros(identity.shape)
