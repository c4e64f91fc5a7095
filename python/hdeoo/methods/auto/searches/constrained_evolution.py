"""CMA-ES on an augmented Lagrangian, for constraints that are rough or noisy."""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats
from hdeoo.kernels.interface import INFEASIBLE_SCORE
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics.augmented_lagrangian import AugmentedLagrangian
from hdeoo.methods.auto.numerics.soft_box import SoftBox
from hdeoo.methods.auto.searches.evolution import Evolution
from hdeoo.methods.base import Search

_EQUAL_UP_TO = 10  # variables; on smooth problems with more, it falls ever further behind SQP
_NOISY = 1e-9  # of an output's spread


@dataclass(eq=False)
class ConstrainedEvolution(Evolution):
    lagrangian: AugmentedLagrangian = field(default_factory=AugmentedLagrangian)

    is_needed: bool = False  # whether differences are of little use

    def first_share(self) -> float:
        return 1.0 if self.is_needed else min(1.0, _EQUAL_UP_TO / len(self.columns))

    def _ranked(self, context: Context, box: SoftBox, points: Floats) -> Search[Floats]:
        scores, outputs = yield from context.outputs_of(self.columns, points, repair=box.inside)
        self._offer(context, box, points[scores.argmin()], float(scores.min()))
        if self.cma.generation == 0:
            noise, spread = context.traits.output_noise, np.ptp(outputs, axis=0)
            is_noisy = len(noise) and ((noise > _NOISY * spread) & (spread > 0)).any()
            self.is_needed = bool(is_noisy) or not context.is_real.all()
        self.lagrangian.adapt(outputs, context.inequalities, len(self.columns))
        return self.lagrangian.merits(outputs, context.inequalities)

    def _behind(self, context: Context, merit: float) -> float:
        return super()._behind(context, merit) if context.score < INFEASIBLE_SCORE else 0.0

    def _noise(self, context: Context) -> float:
        return context.noise if context.score < INFEASIBLE_SCORE else context.traits.noise

    def _is_stagnant(self, median: float) -> bool:
        """The merit rises as the multipliers grow, so only a still one is stagnant."""
        last = self.last_window
        return super()._is_stagnant(median) and self.last_window - last <= 0.01 * abs(self.gap)

    def _restart(self, context: Context) -> SoftBox:
        self.lagrangian = AugmentedLagrangian()
        return super()._restart(context)
