"""HDEOO (Dong, Deng, Tan and Peng, 2016): OXDE's generation, then opposition-based learning."""

from dataclasses import dataclass

from hdeoo._guards import checks
from hdeoo.methods import base
from hdeoo.methods.oxde import Oxde, OxdeSettings


@dataclass(frozen=True, kw_only=True)
class HdeooSettings(OxdeSettings):
    """Options of `hdeoo`."""

    opposition_share: float = base.share_option(0.2)
    opposition_interval: str = base.option("box", checks.choice, ("box", "population"))


class Hdeoo(Oxde[HdeooSettings]):
    """DE with orthogonal crossover and opposition-based learning"""

    settings_type = HdeooSettings

    def __init__(self, settings: HdeooSettings, space: base.Space) -> None:
        super().__init__(settings, space)
        share = settings.opposition_share
        self._opposed = max(1, round(share * settings.population)) if share else 0

    def step(self) -> base.Search[None]:
        yield from super().step()  # stage 1

        space, settings, random = self.space, self.settings, self.space.random
        if self._opposed == 0:
            return
        members = random.subset(0, settings.population, self._opposed)
        interval = space.box if settings.opposition_interval == "box" else self.population.extent()
        opposites = space.kernels.opposites(  # stage 2, eq. 9
            self.population, members, random.uniform(), interval, space.box, random.key()
        )
        self.selection.merge(opposites, (yield opposites))
