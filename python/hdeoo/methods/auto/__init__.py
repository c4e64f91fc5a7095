"""`auto`: cooperative coevolution that learns the structure, then spends where it gains most."""

from dataclasses import dataclass

import numpy as np

from hdeoo._guards import checks
from hdeoo._types import Floats, Indices, Tree
from hdeoo.methods import base
from hdeoo.methods.auto import saving
from hdeoo.methods.auto.agenda import Agenda, Progress
from hdeoo.methods.auto.context import Context, Traits
from hdeoo.methods.auto.isolation import isolated
from hdeoo.methods.auto.probes import sampling
from hdeoo.methods.auto.probes.grouping import Structure
from hdeoo.methods.auto.probes.lattice import Lattice
from hdeoo.methods.auto.probes.scales import Scales
from hdeoo.methods.auto.rounds import Rounds
from hdeoo.methods.auto.schedule import Schedule
from hdeoo.methods.base import INFINITE_SCORE, Search

__all__: list[str] = []

_LARGEST_BOUND = 1e150  # squares of distances must not overflow


@dataclass(frozen=True, kw_only=True)
class AutoSettings(base.Settings):
    batch: int = base.option(1, checks.whole_number, 1)


def _agenda_for(space: base.Space) -> type[Agenda]:
    if space.constraints is None:
        return Agenda
    # Its solvers take long to import.
    from hdeoo.methods.auto.constrained_agenda import ConstrainedAgenda

    return ConstrainedAgenda


class Auto(base.Method[AutoSettings]):
    """Learns which variables interact, and gives each part the optimiser that gains most"""

    settings_type = AutoSettings
    batches_are_iterations = True
    takes_infinite_bounds = True
    revision = 2

    @classmethod
    def rows_needed(cls, settings: AutoSettings, dim: int) -> float:
        own = 1500 if dim < 10**6 else 450  # with many groups, each of which has its matrices
        return own + 8 * (settings.batch - 1)

    def __init__(self, settings: AutoSettings, space: base.Space) -> None:
        super().__init__(settings, space)
        lower, upper = space.box.lower, space.box.upper
        lower, upper = (
            np.clip(np.clip(end, -_LARGEST_BOUND, _LARGEST_BOUND), lower, upper)
            for end in (lower, upper)
        )
        middle, free = sampling.middle(lower, upper), np.flatnonzero(lower < upper)
        self._context = Context(space, lower, upper, middle, np.inf, batch=settings.batch)
        self._context.traits.lattice = Lattice.of_integers(space.integers, lower, upper)
        self._agenda = _agenda_for(space)(free)
        self._agenda.arrange(self._context)

    def start(self) -> Search[None]:
        yield from isolated(self._start())

    def step(self) -> Search[None]:
        yield from isolated(self._step())

    def _start(self) -> Search[None]:
        """Random points could draw the search out of a good guess's basin before it is known."""
        context, points = self._context, self.space.x0
        if not len(points):
            points = np.vstack([context.x, sampling.random_points(context, 1)])
        yield from sampling.try_points(context, points)

    def _step(self) -> Search[None]:
        context, agenda = self._context, self._agenda
        if not abs(context.score) < INFINITE_SCORE or len(agenda.free) == 0:
            yield from sampling.try_points(context, sampling.random_points(context))
            return
        if not len(context.span):
            context.traits.scales = Scales.around(
                context.x, len(self.space.x0) > 0, context.lower, context.upper
            )
        if context.batch > 1:
            yield from Rounds(context, agenda).run()
        elif job := agenda.next_job(context, []):
            before = context.evaluations
            yield from job.search(context)
            if job.purpose:
                agenda.schedule.charge(
                    job.purpose, context.evaluations - before, agenda.arms, context
                )

    def state(self) -> Tree:
        context, agenda = self._context, self._agenda
        names = {kind: name for name, kind in agenda.kinds().items()}
        return {
            "context": {
                "x": context.x.copy(),
                "score": context.score,
                "evaluations": context.evaluations,
            },
            "traits": saving.to_tree(context.traits),
            "arms": [{"kind": names[type(arm)], **saving.to_tree(arm)} for arm in agenda.arms],
            "structure": saving.to_tree(agenda.structure),
            "schedule": saving.to_tree(agenda.schedule),
            "progress": saving.to_tree(agenda.progress),
        }

    def restore(self, state: Tree) -> None:
        context, agenda = self._context, self._agenda
        vars(context).update(state["context"], x=state["context"]["x"].copy())
        context.traits = saving.from_tree(Traits, state["traits"])
        agenda.arms = [saving.from_tree(agenda.kinds()[arm["kind"]], arm) for arm in state["arms"]]
        agenda.structure = saving.from_tree(Structure, state["structure"])
        agenda.schedule = saving.from_tree(Schedule, state["schedule"])
        agenda.progress = saving.from_tree(Progress, state["progress"])

    def carry_over(self, old_state: Tree | None, x: Floats, score: float, evaluations: int) -> None:
        """Keeps the groups and the searches' learning. The probes are cheap, and are made anew."""
        context, agenda = self._context, self._agenda
        context.x, context.score = np.clip(x, context.lower, context.upper), score
        context.evaluations = evaluations
        if old_state is None:
            return
        agenda.structure = saving.from_tree(Structure, old_state["structure"])
        agenda.progress = saving.from_tree(Progress, old_state["progress"])
        agenda.progress.is_opening &= not agenda.progress.groupings
        agenda.progress.next_noise_check = 0
        if agenda.structure.is_known:
            agenda.progress.horizon_at_grouping = context.horizon
        kinds = agenda.kinds()
        known = [tree for tree in old_state["arms"] if tree["kind"] in kinds]
        agenda.arms = [saving.from_tree(kinds[tree["kind"]], tree) for tree in known]
        agenda.arrange(context)

    def points(self) -> Floats:
        return self._context.x[None].copy()

    def groups(self) -> list[Indices]:
        return [component.copy() for component in self._agenda.structure.components]
