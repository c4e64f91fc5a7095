"""`auto`: cooperative coevolution that learns the structure, then spends where it gains most."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices, Tree
from hdeoo.methods import base
from hdeoo.methods.auto import noise, parts, saving
from hdeoo.methods.auto.arm import Arm
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.grouping import Grouping, Structure
from hdeoo.methods.auto.isolation import isolated
from hdeoo.methods.auto.schedule import Schedule
from hdeoo.methods.base import INFINITE_SCORE, Search

__all__: list[str] = []

_GROUPING_SHARE = 0.1  # of the budget, for all groupings together
_REGROUP_BELOW = 1e-5  # of the noise at the last grouping
_SAMPLES = 10
_LARGEST_BOUND = 1e150  # squares of distances must not overflow


@dataclass(frozen=True, kw_only=True)
class AutoSettings(base.Settings):
    """`auto` has no options."""


@dataclass
class Progress:
    next_noise_check: int = 0
    spent_on_grouping: int = 0
    groupings: int = 0


class Auto(base.Method[AutoSettings]):
    """Learns which variables interact, and gives each part the optimiser that gains most"""

    settings_type = AutoSettings
    batches_are_iterations = True
    takes_infinite_bounds = True

    @classmethod
    def rows_needed(cls, settings: AutoSettings, dim: int) -> float:
        return 1500 if dim < 10**6 else 450  # with many groups, each of which has its matrices

    def __init__(self, settings: AutoSettings, space: base.Space) -> None:
        super().__init__(settings, space)
        lower, upper = space.box.lower, space.box.upper
        lower, upper = (
            np.clip(np.clip(end, -_LARGEST_BOUND, _LARGEST_BOUND), lower, upper)
            for end in (lower, upper)
        )
        centre = np.clip(0.5 * lower + 0.5 * upper, lower, upper)
        self._context = Context(space, lower, upper, centre, np.inf)
        self._free = np.flatnonzero(lower < upper)
        self._arms: list[Arm] = []
        self._structure, self._schedule, self._progress = Structure(), Schedule(), Progress()

    def start(self) -> Search[None]:
        context = self._context
        yield from isolated(self._sample(np.vstack([self.space.x0, context.x])))

    def step(self) -> Search[None]:
        yield from isolated(self._step())

    def _sample(self, known: Floats) -> Search[None]:
        """Tries these points, and random ones in a random cube of the box's own shape."""
        context, dim = self._context, self.space.dim
        ends = self.space.uniforms(2 * _SAMPLES).reshape(2, -1, 1)
        uniform = self.space.uniforms(_SAMPLES * dim).reshape(-1, dim)
        shares = ends[0] + (ends[1] - ends[0]) * uniform
        drawn = context.lower + shares * (context.upper - context.lower)
        points = np.vstack([known, np.clip(drawn, context.lower, context.upper)])
        columns = np.arange(dim)
        scores = yield from context.values_of(columns, points)
        context.offer_best(columns, np.clip(points, context.lower, context.upper), scores)

    def _step(self) -> Search[None]:
        context, progress = self._context, self._progress
        if not abs(context.score) < INFINITE_SCORE or len(self._free) == 0:
            yield from self._sample(self.space.x0[:0])
        elif context.evaluations >= progress.next_noise_check:
            yield from noise.measure_noise(context)
            progress.next_noise_check = context.evaluations + max(1000, 3 * self.space.dim)
            if self._should_group():
                yield from self._group()
        else:
            yield from self._give_turn()

    def _should_group(self) -> bool:
        """Again once the value has fallen so far that weak interactions can show."""
        structure = self._structure
        has_cleared = self._context.noise < _REGROUP_BELOW * structure.noise
        return self._progress.groupings == 0 or (has_cleared and not structure.is_certain)

    def _group(self) -> Search[None]:
        context, progress, before = self._context, self._progress, self._context.evaluations
        allowance = _GROUPING_SHARE * max(self.space.budget, before) - progress.spent_on_grouping
        if progress.groupings == 0:
            allowance *= 0.6  # the rest is kept for regrouping
        elif allowance < 1.3 * progress.spent_on_grouping / progress.groupings:
            return
        found = yield from Grouping(context, self._free, allowance).find()
        progress.spent_on_grouping += context.evaluations - before
        progress.groupings += 1
        if found.is_known or not self._arms:
            self._structure, self._arms = found, parts.arms_for(found, self._free, self._arms)
        self._structure.noise = found.noise

    def _turn_length(self, size: int) -> int:
        """Some gradients' worth: fewer on a small budget, and for a large part."""
        sweeps = float(np.clip(self.space.budget / (100 * len(self._free)), 2, 20))
        return max(60, int(sweeps * min(size, 200 + size // 4)))

    def _give_turn(self) -> Search[None]:
        context = self._context
        arm = self._schedule.choose(self._arms, context)
        evaluations, score = context.evaluations, context.score
        x = context.x.copy() if context.is_random else context.x
        yield from arm.turn(context, self._turn_length(len(arm.columns)))
        if context.is_random and context.score < score:
            yield from noise.measure_again(context)
            if context.score > score:
                context.x, context.score = x, score
        gain, spent = score - context.score, context.evaluations - evaluations
        self._schedule.record(arm, self._arms, context, gain, spent)

    def state(self) -> Tree:
        context, names = self._context, {kind: name for name, kind in parts.ARMS.items()}
        changing = ("score", "noise", "is_random", "is_rounded", "roughness", "evaluations")
        return {
            "context": {"x": context.x.copy(), **{key: getattr(context, key) for key in changing}},
            "arms": [{"kind": names[type(arm)], **saving.to_tree(arm)} for arm in self._arms],
            "structure": saving.to_tree(self._structure),
            "schedule": saving.to_tree(self._schedule),
            "progress": saving.to_tree(self._progress),
        }

    def restore(self, state: Tree) -> None:
        vars(self._context).update(state["context"], x=state["context"]["x"].copy())
        self._arms = [saving.from_tree(parts.ARMS[arm["kind"]], arm) for arm in state["arms"]]
        self._structure = saving.from_tree(Structure, state["structure"])
        self._schedule = saving.from_tree(Schedule, state["schedule"])
        self._progress = saving.from_tree(Progress, state["progress"])

    def points(self) -> Floats:
        return self._context.x[None].copy()

    def groups(self) -> list[Indices]:
        return [component.copy() for component in self._structure.components]
