"""`auto`: cooperative coevolution that learns the structure, then spends where it gains most.

This file has the `Method` that the driver sees: its steps, what it reports, and its saved state.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hdeoo._guards import checks
from hdeoo._types import Floats, Indices, Tree
from hdeoo.methods import base
from hdeoo.methods.auto import portfolio, saving, steps
from hdeoo.methods.auto.cached_evaluator import CachedEvaluator
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.controller import UNPAID_JOBS, Controller, find_scales
from hdeoo.methods.auto.derivatives.residuals import is_near
from hdeoo.methods.auto.isolation import isolated
from hdeoo.methods.auto.knowledge import Knowledge
from hdeoo.methods.auto.knowledge.lattice import Lattice
from hdeoo.methods.auto.probes import sampling
from hdeoo.methods.auto.probing import Probing
from hdeoo.methods.auto.scheduler import SchedulerState
from hdeoo.methods.base import Search

__all__: list[str] = []

_LARGEST_BOUND = 1e150  # squares of distances must not overflow
_NEW_POINTS = 30  # that are sought outright where the searches only repeat known ones
_ESTIMATES = 3  # of the minimum under noise, which the driver compares with the best point
_CLOSE_ENOUGH = 0.01  # of the span, for a Jacobian to stand for that at the best point


def _steps(name: str, given: object) -> float | list[float] | None:
    """Checks the form. The driver checks the numbers against the variables."""
    if given is None:
        return None
    steps = checks.float_array(name, given)
    if np.isnan(steps).any():
        raise ValueError(f"{name} must not be NaN")
    return list(steps.ravel().tolist()) if steps.ndim else float(steps)


@dataclass(frozen=True, kw_only=True)
class AutoSettings(base.Settings):
    batch: int = base.option(1, checks.whole_number, 1)
    initial_step: float | list[float] | None = base.option(None, _steps)


class Auto(base.Method[AutoSettings]):
    """Learns which variables interact, and gives each part the optimiser that gains most"""

    settings_type = AutoSettings
    batches_are_iterations = True
    takes_infinite_bounds = True
    uses_extras = True
    can_run_asynchronously = True
    revision = 6
    reason_to_end = "evaluated every point in the box"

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
        knowledge = Knowledge(lattice=Lattice.of_integers(space.integers, lower, upper))
        evaluator = CachedEvaluator(space, knowledge, settings.batch > 1 or space.is_asynchronous)
        middle = sampling.middle(lower, upper)
        self._context = Context(
            space, knowledge, evaluator, lower, upper, middle, np.inf, settings.batch
        )
        self._controller = Controller(np.flatnonzero(lower < upper))
        self._controller.arrange(self._context)
        self._scheduling = SchedulerState(settings.batch)

    def start(self) -> Search[None]:
        yield from isolated(self._controller.start(self._context), self.space.kernels)

    def step(self) -> Search[None]:
        yield from isolated(self._step(), self.space.kernels)

    def asynchronous_step(self, first: base.Completion) -> base.AsynchronousStep:
        step = steps.asynchronous_step(self._context, self._controller, self._scheduling, first)
        return isolated(step, self.space.kernels)

    def _step(self) -> Search[None]:
        """Goes on until some point has really been evaluated, and not only found in the cache."""
        context, controller, paid = self._context, self._controller, self._context.paid
        step = steps.batch_step if context.batch > 1 else steps.serial_step
        for _ in range(UNPAID_JOBS):
            if controller.can_search(context):
                find_scales(context)
                yield from step(context, controller)
            else:
                yield from sampling.try_points(context, sampling.random_points(context))
            if context.paid > paid:
                return
        find_scales(context)
        yield from sampling.try_new_points(context, _NEW_POINTS)

    def sensitivity(self, x: Floats) -> base.Sensitivity | None:
        facts = self._context.knowledge.extras
        if not is_near(self._context, x, _CLOSE_ENOUGH + facts.relative_step):
            return None
        columns, jacobian = facts.jacobian_columns, facts.jacobian.to_scipy()
        return base.Sensitivity(columns, jacobian, min(max(facts.jacobian_error, 1e-9), 1e-3))

    def candidates(self) -> Floats:
        context, points = self._context, list[Floats]()
        solvers = sorted(
            self._controller.solvers,
            key=lambda solver: (not solver.needs_a_steady_share(context), -solver.spent),
        )
        for solver in solvers:
            if (part := solver.estimate(context)) is not None and len(points) < _ESTIMATES:
                points.append(context.x.copy())
                points[-1][solver.columns] = part
        return np.array([*points, context.x])

    def noise(self) -> float:
        return self._context.noise if self._context.is_random and self._context.is_feasible else 0.0

    def breakdowns(self) -> tuple[int, str]:
        return self._controller.breakdowns, self._controller.last_breakdown

    def quiet_evaluations(self) -> int:
        return 500 + 100 * self.space.dim

    def has_converged(self) -> bool:
        return self._controller.has_converged(self._context)

    def expects_gain(self) -> bool:
        return self._controller.expects_gain(self._context)

    def state(self) -> Tree:
        context, controller = self._context, self._controller
        cache = context.knowledge.cache.for_a_checkpoint()
        knowledge = dataclasses.replace(context.knowledge, cache=cache)
        names = {kind: name for name, kind in portfolio.SOLVERS.items()}
        return {
            "context": {
                "x": context.x.copy(),
                "score": context.score,
                "evaluations": context.evaluations,
            },
            "scheduler": saving.to_tree(self._scheduling),
            "knowledge": saving.to_tree(knowledge),
            "agenda": saving.to_tree(dataclasses.replace(controller, solvers=[])),
            "arms": [
                {"kind": names[type(solver)], **saving.to_tree(solver)}
                for solver in controller.solvers
            ],
        }

    def restore(self, state: Tree) -> None:
        context = self._context
        vars(context).update(state["context"], x=state["context"]["x"].copy())
        vars(context.knowledge).update(vars(saving.from_tree(Knowledge, state["knowledge"])))
        context.knowledge.cache.open(self.space.kernels)
        self._scheduling = saving.from_tree(SchedulerState, state["scheduler"])
        context.batch = self._scheduling.workers
        self._controller = saving.from_tree(Controller, state["agenda"])
        self._controller.solvers = [
            saving.from_tree(portfolio.SOLVERS[a.pop("kind")], a) for a in map(dict, state["arms"])
        ]

    def carry_over(self, old_state: Tree | None, x: Floats, score: float, evaluations: int) -> None:
        """Keeps the groups and the searches' learning. The probes are cheap, and are made anew."""
        context, controller = self._context, self._controller
        context.x, context.score = np.clip(x, context.lower, context.upper), score
        context.evaluations, self._scheduling.has_started = evaluations, True
        if old_state is None:
            return
        if "agenda" in old_state:
            probing = old_state["agenda"]["probing"]
        else:  # revisions 1 and 2
            probing = {**old_state["progress"], "structure": old_state["structure"]}
        controller.probing = saving.from_tree(
            Probing, probing | {"next_noise_check": 0, "slopes": {}}, is_old=True
        )
        controller.opening.is_on = not controller.probing.groupings
        if controller.probing.structure.is_known:
            controller.probing.horizon_at_grouping = context.horizon
        controller.probing.horizon_at_stairs = 0.0
        # What a search has learnt of other outputs rests on knowledge that is not kept.
        has_more = self.space.constraints or self.space.residuals or self.space.has_gradient
        known = [] if has_more else old_state["arms"]
        controller.solvers = [
            saving.from_tree(portfolio.SOLVERS[solver["kind"]], solver, is_old=True)
            for solver in known
            if solver["kind"] in portfolio.SOLVERS
        ]
        controller.arrange(context)

    def points(self) -> Floats:
        return self._context.x[None].copy()

    def groups(self) -> list[Indices]:
        return [group.copy() for group in self._controller.structure.components if len(group) > 1]
