"""jDE (Brest, Greiner, Boskovic, Mernik and Zumer, 2006): each member carries its own F and CR."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Tree
from hdeoo.methods import base


@dataclass(frozen=True, kw_only=True)
class JdeSettings(base.PopulationSettings):
    """Options of `jde`. F and CR are where every member starts."""

    F: float = base.scale_option(0.5)
    CR: float = base.share_option(0.9)
    tau_F: float = base.share_option(0.1)
    tau_CR: float = base.share_option(0.1)
    repair: str = base.repair_option("clip")


class Jde(base.PopulationMethod[JdeSettings]):
    """DE in which each member adapts its own F and CR"""

    settings_type = JdeSettings

    def __init__(self, settings: JdeSettings, space: base.Space) -> None:
        super().__init__(settings, space)
        self._controls = np.repeat([[settings.F], [settings.CR]], settings.population, axis=1)
        self._change_rates = np.array([[settings.tau_F], [settings.tau_CR]])

    def step(self) -> base.Search[None]:
        changes, fresh = self.space.uniforms(4 * len(self.members)).reshape(2, 2, -1)
        fresh[0] = 0.1 + 0.9 * fresh[0]
        tried = np.where(changes < self._change_rates, fresh, self._controls)
        trials = self.rand_1_bin(self.members, tried[0], tried[1], self.settings.repair)
        won = self.selection.select(trials, (yield trials), False)
        np.copyto(self._controls, tried, where=won)

    def state(self) -> Tree:
        return {**super().state(), "controls": self._controls.copy()}

    def restore(self, state: Tree) -> None:
        super().restore(state)
        self._controls = state["controls"].copy()
