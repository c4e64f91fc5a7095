"""CoDE (Wang, Cai and Zhang, 2011): three strategies, each with settings from a fixed pool."""

from dataclasses import dataclass

import numpy as np

from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats, Indices
from hdeoo.methods import base

_POOL_F = np.array([1.0, 1.0, 0.8])
_POOL_CR = np.array([0.1, 0.9, 0.2])


@dataclass(frozen=True, kw_only=True)
class CodeSettings(base.PopulationSettings):
    """Options of `code`."""

    population: int = base.population_option(30, least=6)
    repair: str = base.repair_option("reflect")


class Code(base.PopulationMethod[CodeSettings]):
    """Composite DE: three trials for each member"""

    settings_type = CodeSettings

    @classmethod
    def rows_needed(cls, settings: CodeSettings, dim: int) -> float:
        return 5 * settings.population

    def step(self) -> base.Search[None]:
        space, members, size = self.space, self.members, self.settings.population
        draws = space.uniforms(8 * size).reshape(8, size)
        entries = (3 * draws[:3]).astype(np.int64)
        scales, rates = _POOL_F[entries], _POOL_CR[entries]

        rand_1 = self.rand_1_bin(members, scales[0], rates[0], self.settings.repair)
        # These donors may repeat, and may be the member itself, as in the authors' code.
        r1, r2, r3 = (size * draws[3:6]).astype(np.int64)
        donors = np.array([members, r1, members, r2, r3]).T
        current_to_rand = self._two_differences(donors, draws[6], scales[1], 1.0)
        donors = space.random.donors(members, size, 5)
        rand_2 = self._two_differences(donors, draws[7], scales[2], rates[2])

        trials = space.kernels.joined(rand_1, space.kernels.joined(current_to_rand, rand_2))
        self.selection.select(trials, (yield trials))

    def _two_differences(
        self, donors: Indices, first: Floats, second: Floats, rates: Floats | float
    ) -> Batch:
        space, scales, repair = self.space, np.array([first, second]).T, self.settings.repair
        key = space.random.key()
        return space.kernels.trials(
            self.population, space.box, self.members, donors, scales, rates, key, repair
        )
