"""OXDE (Wang, Cai and Zhang, 2012), which is also HDEOO's first stage.

Equation numbers are those of the HDEOO paper.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hdeoo._guards import checks
from hdeoo._kernels.interface import Batch
from hdeoo._types import Indices
from hdeoo.methods import base
from hdeoo.methods.orthogonal import array_rows


@dataclass(frozen=True, kw_only=True)
class OxdeSettings(base.PopulationSettings):
    """Options of `oxde`."""

    F: float = base.scale_option(0.9)
    CR: float = base.share_option(0.9)
    levels: int = base.option(3, checks.prime)
    factors: int = base.option(4, checks.whole_number, 2)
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
        self._cut_count = self._array.shape[1] - 1
        # Each member alone, and all the others, as views made once.
        ring, size = np.tile(self.members, 2), settings.population
        self._splits = [(ring[m : m + 1], ring[m + 1 : m + size]) for m in range(size)]

    def step(self) -> base.Search[None]:
        settings = self.settings
        chosen = self.space.random.integer(settings.population)
        alone, others = self._splits[chosen]
        ordinary = self.rand_1_bin(others, settings.F, settings.CR, settings.repair)  # eq. 2, 3
        trials = self.space.kernels.joined(ordinary, self._offspring(chosen, alone))
        self.selection.select(trials, (yield trials))  # eq. 4

    def _offspring(self, member: int, target: Indices) -> Batch:
        """Quantised orthogonal crossover (eq. 5) with a mutant whose F is drawn from U(0, 1)."""
        space, settings = self.space, self.settings
        mutant = self.rand_1_bin(target, space.random.uniform(), 1.0, settings.repair)
        cuts = space.random.subset(1, space.dim, self._cut_count)
        return space.kernels.orthogonal_offspring(
            self.population, member, mutant, self._array, settings.levels, cuts
        )
