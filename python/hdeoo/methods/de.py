"""Classic differential evolution, DE/rand/1/bin (Storn and Price, 1997)."""

from dataclasses import dataclass

from hdeoo.methods import base


@dataclass(frozen=True, kw_only=True)
class DeSettings(base.PopulationSettings):
    """Options of `de`."""

    F: float = base.scale_option(0.5)
    CR: float = base.share_option(0.9)
    repair: str = base.repair_option("reflect")


class De(base.PopulationMethod[DeSettings]):
    """Classic differential evolution, DE/rand/1/bin"""

    settings_type = DeSettings

    def step(self) -> base.Search[None]:
        settings = self.settings
        trials = self.rand_1_bin(self.members, settings.F, settings.CR, settings.repair)
        self.selection.select(trials, (yield trials))
