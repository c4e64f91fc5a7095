"""HDEOO (Dong, Deng, Tan and Peng, 2016): OXDE's generation, then opposition-based learning."""

from dataclasses import dataclass

from hdeoo import _checks
from hdeoo.methods import base
from hdeoo.methods.oxde import Oxde, OxdeSettings


@dataclass(frozen=True, kw_only=True)
class HdeooSettings(OxdeSettings):
    """Options of `hdeoo`."""

    opposition_share: float = base.share_option(0.2)
    opposition_interval: str = base.option("box", _checks.choice, ("box", "population"))


class Hdeoo(Oxde[HdeooSettings]):
    """DE with orthogonal crossover and opposition-based learning"""

    settings_type = HdeooSettings

    def step(self) -> base.Search[None]:
        yield from super().step()  # stage 1

        space, settings, random = self.space, self.settings, self.space.random
        if settings.opposition_share == 0:
            return
        count = max(1, round(settings.opposition_share * settings.population))
        members = random.subset(settings.population, count)
        interval = space.box if settings.opposition_interval == "box" else self.population.extent()
        opposites = space.kernels.opposites(  # stage 2, eq. 9
            self.population, members, random.uniform(), interval, space.box, random.key()
        )
        self.population.merge(opposites, (yield opposites))
