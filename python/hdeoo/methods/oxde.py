"""OXDE (Wang, Cai and Zhang, 2012), which is also HDEOO's first stage.

Equation numbers are those of the HDEOO paper.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hdeoo import _checks
from hdeoo._orthogonal import array_rows
from hdeoo.kernels.interface import Batch
from hdeoo.methods import base


@dataclass(frozen=True, kw_only=True)
class OxdeSettings(base.PopulationSettings):
    """Options of `oxde`."""

    F: float = base.scale_option(0.9)
    CR: float = base.share_option(0.9)
    levels: int = base.option(3, _checks.prime)
    factors: int = base.option(4, _checks.whole_number, 2)
    repair: str = base.repair_option("reflect")


S = TypeVar("S", bound=OxdeSettings)


class Oxde(base.PopulationMethod[S]):
    """DE with orthogonal crossover for one member a generation"""

    settings_type = OxdeSettings

    @classmethod
    def rows_needed(cls, settings: S, dim: int) -> float:
        offspring = array_rows(settings.levels, settings.factors)
        return super().rows_needed(settings, dim) + offspring * (1 + 3 * settings.factors / dim)

    def __init__(self, settings: S, space: base.Space) -> None:
        super().__init__(settings, space)
        array = space.kernels.orthogonal_array(settings.levels, settings.factors)
        # With fewer coordinates than factors, each coordinate is a factor.
        self._array = np.ascontiguousarray(array[:, : space.dim])
        # Any member, and all the others after it, are slices of this.
        self._ring = np.tile(self.members, 2)

    def step(self) -> base.Search[None]:
        settings, size = self.settings, self.settings.population
        chosen = self.space.random.integer(size)
        others = self._ring[chosen + 1 : chosen + size]
        ordinary = self.rand_1_bin(others, settings.F, settings.CR, settings.repair)  # eq. 2, 3
        trials = self.space.kernels.joined(ordinary, self._offspring(chosen))
        self.population.select(trials, (yield trials))  # eq. 4

    def _offspring(self, member: int) -> Batch:
        """Quantised orthogonal crossover (eq. 5) with a mutant whose F is drawn from U(0, 1)."""
        space, settings = self.space, self.settings
        target = self._ring[member : member + 1]
        mutant = self.rand_1_bin(target, space.random.uniform(), 1.0, settings.repair)
        cuts = space.random.subset(space.dim - 1, self._array.shape[1] - 1) + 1
        return space.kernels.orthogonal_offspring(
            self.population, member, mutant, self._array, settings.levels, cuts
        )
