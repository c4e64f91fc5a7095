"""Chooses `auto`'s next job: the opening descent, then probes, then the allocation's choice."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto import portfolio
from hdeoo.methods.auto.allocation import Allocation
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.scales import Scales
from hdeoo.methods.auto.knowledge.structure import Structure
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.opening import Opening, longest_opening, try_first_points
from hdeoo.methods.auto.probes import noise, sampling
from hdeoo.methods.auto.probing import Probing
from hdeoo.methods.auto.searches.solver import Solver
from hdeoo.methods.base import INFINITE_SCORE, Search

_SIGNIFICANT_GAIN = 8  # times the noise
STEP_DOUBLES = 2**22  # of residuals or gradients in a step, since a checkpoint holds them all
UNPAID_JOBS = 8  # in a row that the cache answers in full, after which new points are sought
_SHORTEST_TURN = 60  # evaluations
_SWEEPS_IN_A_TURN = 2, 20  # the least and the most; a sweep is an evaluation for each variable
_SWEEPS_IN_AN_OPENING_TURN = 3
_TURNS_IN_A_RUN = 100  # if those sweeps allow
_ROUNDS_IN_A_TURN = 6  # at least, where points are evaluated in batches
_CHEAPER_FROM_MEMORY = 4  # times, as the allocation reckons an answer
_LEAST_PAID_SHARE = 0.25  # of a turn; more answers from memory would only take time


@dataclass(frozen=True, eq=False)
class Job:
    search: Callable[[Context], Search[object]]
    solver: Solver | None = None  # None for a probe
    purpose: str | None = None  # the allocation's; None for what comes before all else


def find_scales(context: Context) -> None:
    """Sets the variables' scales once, from the first point that has a value."""
    if not len(context.span):
        has_guess, steps = len(context.space.x0) > 0, context.space.initial_step
        context.knowledge.scales = Scales.around(
            context.x, has_guess, context.lower, context.upper, steps
        )


def _confirm_gain(context: Context, old_x: Floats, old_score: float) -> Search[None]:
    """Under noise, goes back to the old point if a gain does not stand a second measurement."""
    may_be_luck = old_score - context.score < _SIGNIFICANT_GAIN * context.noise
    if may_be_luck or context.knowledge.noise.is_outdated(context.score):
        yield from noise.measure_again(context)
    if context.score > old_score:
        context.x, context.score = old_x, old_score


@dataclass
class Controller:
    free: Indices  # the variables that can move
    opening: Opening = field(default_factory=Opening)
    probing: Probing = field(default_factory=Probing)
    allocation: Allocation = field(default_factory=Allocation)
    solvers: list[Solver] = field(default_factory=list)
    # What the solvers were made for: the objective's structure, joined by these constraints.
    structure: Structure = field(default_factory=Structure)
    joining: Flags = unset(bool)
    was_feasible: bool = True
    breakdowns: int = 0  # solvers that were restarted after a numerical error
    last_breakdown: str = ""

    def __post_init__(self) -> None:
        self._descents_at_work = 0  # that gained in their last turn

    def arrange(self, context: Context) -> None:
        """Makes the solvers that the structure calls for. Those that it has already are kept."""
        knowledge, self.structure = context.knowledge, self.probing.structure
        self.joining = knowledge.binding.flags.copy()
        if self.structure.is_known and self.joining.any() and len(knowledge.sparsity.is_known):
            pattern = knowledge.sparsity.pattern(self.free, np.append(False, self.joining))
            self.structure = self.structure.joined_by(pattern, self.free)
            is_tied = (np.diff(pattern.starts) > 0) & ~context.is_real[self.free]
            self.structure = self.structure.with_tied_integers(is_tied, self.free)
        self.solvers = portfolio.solvers_for(self.structure, self.free, context, self.solvers)

    def start(self, context: Context) -> Search[None]:
        return try_first_points(self.solvers, context)

    def can_search(self, context: Context) -> bool:
        """Whether a point has a value, and a variable can move."""
        return abs(context.score) < INFINITE_SCORE and len(self.free) > 0

    def next_job(self, context: Context, running: list[Job]) -> Job | None:
        """Returns the opening's job, or else a probe that is due, or else a solver's turn."""
        busy = [job.solver for job in running if job.solver]
        is_probing = len(busy) < len(running)
        if context.is_feasible and not self.was_feasible:
            self._clear_records()
        self.was_feasible &= context.is_feasible
        if sole := self._sole_solver(context):
            if sole in busy or is_probing:
                return None
            self.opening.is_on &= not sole.spent  # its first turn only tests the objective
            if self.probing.is_due(context) and context.space.constraints:
                return Job(self.probing.check_outputs)
            return Job(partial(self._give_turn, sole), sole)
        if self.opening.is_on and (job := self._opening_job(context, busy)):
            return job
        if not (self.opening.is_on or is_probing) and (job := self._due_probe(context)):
            return job
        if choice := self.allocation.choose(self.solvers, busy, context):
            solver, purpose = choice
            return Job(partial(self._give_turn, solver), solver, purpose)
        return None if running else Job(self._probe)

    def _sole_solver(self, context: Context) -> Solver | None:
        whole = (solver for solver in self.solvers if len(solver.columns) == len(self.free))
        return next((solver for solver in whole if solver.needs_every_turn(context)), None)

    def _opening_job(self, context: Context, busy: list[Solver]) -> Job | None:
        if (descent := self.opening.next_descent(self.solvers, context)) is None:
            return None
        is_available = descent not in busy or (
            descent.shares_its_turns and context.space.is_asynchronous
        )
        return Job(partial(self._open, descent), descent) if is_available else None

    def _due_probe(self, context: Context) -> Job | None:
        if self.probing.is_due(context):
            return Job(self._probe)
        if self.probing.needs_sensitivity(context, self.free):
            return Job(partial(self.probing.measure_sensitivity, free=self.free))
        if np.count_nonzero(context.knowledge.binding.flags) > np.count_nonzero(self.joining):
            return Job(self._rejoin)
        return None

    def expects_gain(self, context: Context) -> bool:
        """Whether a gain is to come, so that the user's `patience` should not end the run."""
        if not self.can_search(context):
            return False
        if self._descents_at_work or (self.opening.is_on and context.is_feasible):
            return True
        return any(solver.expected_gain(context) > context.noise for solver in self.solvers)

    def has_converged(self, context: Context) -> bool:
        return any(
            solver.has_converged(context) and len(solver.columns) == len(self.free)
            for solver in self.solvers
        )

    def _clear_records(self) -> None:
        """Clears the solvers' records, since gains in violation do not predict gains in value."""
        self.solvers = [solver.without_record() for solver in self.solvers]
        self.opening.gain, self.was_feasible = 0.0, True

    def _open(self, descent: Solver, context: Context) -> Search[None]:
        yield from self.opening.prepare(descent, context)
        if self._sole_solver(context):  # noise has just been found
            return
        n, score, was_feasible = len(self.free), context.score, context.is_feasible
        length = _SWEEPS_IN_AN_OPENING_TURN * n + _ROUNDS_IN_A_TURN * context.batch
        descent = yield from self._give_turn(descent, context, length)
        goes_on = self.opening.goes_on(descent, context, score - context.score, was_feasible)
        longest = longest_opening(descent, context, n, self.probing.is_all_tied(context, self.free))
        descent.has_opened = not (goes_on and descent.spent < longest)

    def _probe(self, context: Context) -> Search[None]:
        structure, was_real = self.probing.structure, context.is_real
        yield from self.probing.run(context, self.free)
        is_same = self.probing.structure is structure and np.array_equal(context.is_real, was_real)
        if context.space.constraints is not None or not is_same:  # most probes find nothing new
            self.arrange(context)

    def _rejoin(self, context: Context) -> Search[None]:
        yield from self.probing.learn_what_constraints_read(context, self.free)
        self.arrange(context)

    def _turn_length(self, size: int, context: Context) -> int:
        """Returns some gradients' worth of evaluations; fewer on a small budget or a large part."""
        least, most = _SWEEPS_IN_A_TURN
        sweeps = min(max(context.horizon / (_TURNS_IN_A_RUN * len(self.free)), least), most)
        to_fill_rounds = _ROUNDS_IN_A_TURN * context.batch * size // len(context.x)
        return max(_SHORTEST_TURN, int(sweeps * min(size, 200 + size // 4)), to_fill_rounds)

    def _give_turn(self, solver: Solver, context: Context, evaluations: int = 0) -> Search[Solver]:
        before, paid_before, score = context.evaluations, context.paid, context.score
        x, was_feasible = context.x.copy(), context.is_feasible
        evaluations = evaluations or self._turn_length(len(solver.columns), context)
        if context.knowledge.extras.count:
            evaluations = min(evaluations, STEP_DOUBLES // context.evaluator.full_width + 1)
        context.allow(evaluations)
        is_gaining = solver.is_descent and solver.spent > 0 and solver.failures == 0
        self._descents_at_work += is_gaining
        solver = yield from self._guarded_turn(solver, context)
        self._descents_at_work -= is_gaining
        if context.is_random and context.is_feasible and context.score < score:
            yield from _confirm_gain(context, x, score)
        if context.evaluations == before:  # or a search that breaks at once could loop for ever
            yield from sampling.try_points(context, sampling.random_points(context))
        gain, spent = score - context.score, context.evaluations - before
        if context.is_feasible and not was_feasible:
            gain = abs(context.score) + 1  # it has no measure, and must not dwarf all later ones
        # Under noise a point also wanders without a gain, and wider spans would speed that up.
        if context.knowledge.scales.is_loose and (gain > context.noise or not context.is_random):
            context.knowledge.scales.follow(context.x)
        # Among integers many answers come from memory, and those cost only time.
        paid, has_integers = context.paid - paid_before, not context.is_real[solver.columns].all()
        cost = max(paid, spent // _CHEAPER_FROM_MEMORY, 1) if has_integers else spent
        self.allocation.record(solver, self.solvers, context, gain, cost)
        owed = int(_LEAST_PAID_SHARE * spent) - paid
        if owed > 0 and not context.is_real[self.free].any():
            yield from sampling.try_new_points(context, owed)
        return solver

    def _guarded_turn(self, solver: Solver, context: Context) -> Search[Solver]:
        """Returns the solver, or the new one that replaces it if its numbers have gone bad."""
        failures = context.knowledge.failures
        was_trusting = not failures.are_sporadic
        try:
            yield from solver.turn(context)
            # Until calls were seen to fail at random, their answers went into the curvature.
            if not (was_trusting and failures.are_sporadic and solver.is_descent):
                return solver
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            self.note_breakdown(solver, error)
        new = solver.renewed()
        self.solvers = [new if other is solver else other for other in self.solvers]
        return new

    def note_breakdown(self, solver: Solver, error: Exception) -> None:
        """Counts a numerical error for the summary, and logs its traceback."""
        self.breakdowns += 1
        self.last_breakdown = f"{type(error).__name__} in {type(solver).__name__}: {error}"
        logging.getLogger("hdeoo").info("a search broke down and is restarted", exc_info=error)
