"""L-SRTDE (Stanovov and Semenkin, 2024): DE whose F and greed follow its rate of success.

It has two populations of one size: the newest successes, and the best ones. Both are lists of
members of one pool, so a trial can draw on both, and a success is stored once.
"""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._guards import checks
from hdeoo._types import Floats, Indices, Tree
from hdeoo.methods import base
from hdeoo.methods.shrinking import GENERATIONS_PER_STEP, ShrinkingMethod, ShrinkingSettings

_MEMBERS_PER_VARIABLE = 20
_SCALE_SPREAD, _RATE_SPREAD = 0.02, 0.05  # the deviations of F and CR
_RANK_PRESSURE = 3  # rank k of N is drawn with the weight exp(-3 k / N)


@dataclass(frozen=True, kw_only=True)
class LsrtdeSettings(ShrinkingSettings):
    """Options of `lsrtde`. The population starts at 20 D by default."""

    memory: int = base.option(5, checks.whole_number, 1, 100_000)
    repair: str = base.repair_option("redraw")

    def first_size(self, dim: int) -> int:
        return self.population or _MEMBERS_PER_VARIABLE * dim


class Lsrtde(ShrinkingMethod[LsrtdeSettings]):
    """DE that adapts F to its rate of success, in a large and shrinking population"""

    settings_type = LsrtdeSettings

    @classmethod
    def rows_needed(cls, settings: LsrtdeSettings, dim: int) -> float:
        return settings.first_size(dim) * (7 + 100 / dim)

    def start(self) -> base.Search[None]:
        yield from super().start()
        self._newest = self._best = self._population.scores().argsort(kind="stable")
        self._population = self._selection.doubled()
        self._memory = np.ones(self.settings.memory)  # of CR; the oldest entry is first
        self._success_rate = 0.5

    def step(self) -> base.Search[None]:
        kernels, box, dim = self.space.kernels, self.space.box, self.space.dim
        rng, repair = self.space.generator(), self.settings.repair
        for _ in range(GENERATIONS_PER_STEP):
            size, pool_scores = self._size(), self._population.scores()
            targets, donors = self._donors(rng, self._shrink(size, pool_scores))
            scales, rates = self._controls(rng, size)
            key = self.space.random.key()
            trials = kernels.trials(
                self._population, box, targets, donors, scales.repeat(2), rates, key, repair
            )
            outputs = yield trials
            before, after = pool_scores[targets], self._selection.scores(outputs)
            # A tie between two failures is no success, or failures would displace sound members.
            won = ((after <= before) & (after < base.INFINITE_SCORE)).nonzero()[0]
            shares = kernels.mutant_shares(rates, won, dim, key)
            if means := kernels.successful_means(shares, shares, before[won], after[won]):
                oldest, *others = self._memory.tolist()
                self._memory = np.array([*others, (oldest + means[1]) / 2])
            self._selection.replace(trials, outputs, won, self._admit(len(won)))
            self._success_rate = len(won) / size
            self._evaluations += size

    def _shrink(self, size: int, pool_scores: Floats) -> Indices:
        """Drops the worst of both populations, and returns the newest in order of score."""
        self._best = self._best[pool_scores[self._best].argsort(kind="stable")[:size]]
        kept = pool_scores[self._newest].argsort(kind="stable")[:size]
        ranked: Indices = self._newest[kept]
        if size < len(self._newest):
            kept.sort()
            self._newest = self._newest[kept]
        return ranked

    def _donors(self, rng: np.random.Generator, ranked: Indices) -> tuple[Indices, Indices]:
        """Draws the targets x, and the rows (x, e, x, a, b) for x + F (e - x) + F (a - b)."""
        size, draws = len(ranked), rng.random((4, len(ranked)))
        elite_count = max(2, int(0.7 * math.exp(-7 * self._success_rate) * size))
        draws[2] = np.log1p(draws[2] * math.expm1(-_RANK_PRESSURE)) / -_RANK_PRESSURE
        x, e, a, b = (draws * [[size], [elite_count], [size], [size - 1]]).astype(np.int64)
        b += b >= e
        targets, donors = ranked[x], np.empty((size, 5), np.int64)
        donors[:, 0] = donors[:, 2] = targets
        donors[:, 1], donors[:, 4] = self._best[e], self._best[b]
        donors[:, 3] = ranked.take(a, mode="clip")  # the logarithm may round up to the end
        return targets, donors

    def _controls(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """Draws an F and a CR for each trial."""
        # Rounded, since the last bit of tanh differs between C libraries.
        mean_scale = round(0.4 + 0.25 * math.tanh(5 * self._success_rate), 6)
        normals = rng.standard_normal((2, size))
        mean_rates = self._memory[(rng.random(size) * len(self._memory)).astype(np.int64)]
        rates = np.minimum(np.maximum(mean_rates + _RATE_SPREAD * normals[1], 0.0), 1.0)
        return mean_scale + _SCALE_SPREAD * normals[0], rates

    def _admit(self, count: int) -> Indices:
        """Returns free places in the pool for successes, which oust the oldest of the newest."""
        staying, is_used = self._newest[count:], np.zeros(2 * self._first_size, bool)
        is_used[staying] = is_used[self._best] = True
        places = (~is_used).nonzero()[0][:count]
        self._newest = np.concatenate([staying, places])
        self._best = np.concatenate([self._best, places])
        return places

    def state(self) -> Tree:
        return {
            **super().state(),
            "newest": self._newest.copy(),
            "best": self._best.copy(),
            "memory": self._memory.copy(),
            "success_rate": self._success_rate,
        }

    def restore(self, state: Tree) -> None:
        super().restore(state)
        self._newest, self._best = state["newest"].copy(), state["best"].copy()
        self._memory, self._success_rate = state["memory"].copy(), state["success_rate"]

    def points(self) -> Floats:
        order = self._population.scores()[self._best].argsort(kind="stable")
        return np.array([self._population.point(m) for m in self._best[order[: len(self._newest)]]])
