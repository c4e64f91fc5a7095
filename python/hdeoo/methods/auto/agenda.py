"""What to do next: descend first, then study the problem, and then let the schedule decide."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Indices
from hdeoo.methods.auto import parts
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.structure import Structure
from hdeoo.methods.auto.numerics import HUGE
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.probes import noise, sampling
from hdeoo.methods.auto.probing import Probing
from hdeoo.methods.auto.schedule import Schedule
from hdeoo.methods.auto.searches.arm import Arm
from hdeoo.methods.base import Search

_LONGEST_OPENING = 100  # evaluations for each variable
_OPENING_BESIDE_INTEGERS = 3  # likewise: the integers have most of the say
_OPENING_UNDER_TIES = 0.8  # of the horizon, where there is no structure to wait for
_OPENING_ENDS_BELOW = 1e-12  # a turn's gain, as a share of all so far
_CLEAR_GAIN = 30  # times the noise
_MORE_THAN_LUCK = 8  # likewise
STEP_DOUBLES = 2**22  # of residuals or gradients in a step, since a checkpoint holds them all
UNPAID_JOBS = 8  # in a row, after which new points are sought outright
_SHORTEST_TURN = 60  # evaluations
_CHEAPER_FROM_MEMORY = 4  # times, as the schedule reckons an answer
_LEAST_PAID_SHARE = 0.25  # of a turn; more answers from memory would only take time


@dataclass(frozen=True, eq=False)
class Job:
    search: Callable[[Context], Search[object]]
    arm: Arm | None = None  # None for a probe
    purpose: str | None = None  # the schedule's; None for what comes before all else


@dataclass
class Opening:
    is_on: bool = True
    gain: float = 0.0
    next_noise_check: int = 0  # in the descent's evaluations


@dataclass
class Agenda:
    free: Indices  # the variables that can move
    opening: Opening = field(default_factory=Opening)
    probing: Probing = field(default_factory=Probing)
    schedule: Schedule = field(default_factory=Schedule)
    arms: list[Arm] = field(default_factory=list)
    # What the arms were made for: the objective's structure, joined by these constraints.
    structure: Structure = field(default_factory=Structure)
    joining: Flags = unset(bool)
    was_feasible: bool = True

    def __post_init__(self) -> None:
        self._descents_at_work = 0  # that gained in their last turn

    def arrange(self, context: Context) -> None:
        """Makes the arms that the structure calls for. Those that it has already are kept."""
        knowledge, self.structure = context.knowledge, self.probing.structure
        self.joining = knowledge.binding.flags.copy()
        if self.structure.is_known and self.joining.any() and len(knowledge.sparsity.is_known):
            pattern = knowledge.sparsity.pattern(self.free, np.append(False, self.joining))
            self.structure = self.structure.joined_by(pattern, self.free)
            is_tied = (pattern.sum(axis=0) > 0) & ~context.is_real[self.free]
            self.structure = self.structure.with_tied_integers(is_tied, self.free)
        self.arms = parts.arms_for(self.structure, self.free, context, self.arms)

    def next_job(self, context: Context, running: list[Job]) -> Job | None:
        busy = [job.arm for job in running if job.arm]
        may_probe = len(busy) == len(running)
        if context.is_feasible and not self.was_feasible:
            self._start_afresh()
        self.was_feasible &= context.is_feasible
        if self.opening.is_on:
            waiting = (arm for arm in self.arms if arm.is_descent and not arm.has_opened)
            descent = next((arm for arm in waiting if arm.suits(context)), None)
            if descent is None:  # one may yet suit, once a point has shown all its outputs
                self.opening.is_on = not context.is_feasible and context.oracle.width == 2
            elif descent not in busy or (descent.shares_its_turns and context.space.flows):
                return Job(lambda context: self._open(descent, context), descent)
        if not self.opening.is_on and may_probe and self.probing.is_due(context):
            return Job(self._probe)
        if (
            not self.opening.is_on
            and may_probe
            and self.probing.needs_sensitivity(context, self.free)
        ):
            return Job(lambda context: self.probing.measure_sensitivity(context, self.free))
        has_new_ties = context.knowledge.binding.flags.sum() > self.joining.sum()
        if not self.opening.is_on and may_probe and has_new_ties:
            return Job(self._rejoin)
        if (choice := self.schedule.choose(self.arms, busy, context)) is None:
            return None if running else Job(self._probe)
        arm, purpose = choice
        return Job(lambda context: self._give_turn(arm, context), arm, purpose)

    def is_on_its_way(self, context: Context) -> bool:
        """One gradient can take longer than the user's patience, and an infeasible path too."""
        if self._descents_at_work or (self.opening.is_on and context.is_feasible):
            return True
        return any(arm.expected_gain(context) > context.noise for arm in self.arms)

    def has_converged(self, context: Context) -> bool:
        return any(
            arm.is_at_the_bottom(context) and len(arm.columns) == len(self.free)
            for arm in self.arms
        )

    def _start_afresh(self) -> None:
        """Gains in violation say nothing about the gains in value that are to come."""
        self.arms = [arm.without_record() for arm in self.arms]
        self.opening.gain, self.was_feasible = 0.0, True

    def _open(self, descent: Arm, context: Context) -> Search[None]:
        opening, n = self.opening, len(self.free)
        if descent.spent == 0 and not len(context.space.x0):
            descent.expect_no_guess()
        is_check_due = descent.spent >= opening.next_noise_check or context.is_coarse
        if is_check_due and descent.needs_noise_checks:
            opening.next_noise_check = 2 * descent.spent + 1
            if not (yield from noise.seems_known(context)):
                yield from noise.measure_noise(context)
        score, was_feasible = context.score, context.is_feasible
        descent = yield from self._give_turn(descent, context, 3 * n + 6 * context.batch)
        gain = min(score - context.score, HUGE)
        opening.gain += gain if was_feasible else 0.0
        least_gain = _OPENING_ENDS_BELOW * opening.gain
        if context.is_coarse:
            least_gain = max(least_gain, _CLEAR_GAIN * context.noise)
        is_gaining = descent.is_under_way or (descent.failures == 0 and gain > least_gain)
        has_time = descent.spent < self._opening_length(descent, context)
        descent.has_opened = not (is_gaining and has_time)

    def _opening_length(self, descent: Arm, context: Context) -> float:
        """A long run on many variables gains more from knowing the structure early."""
        n = len(self.free)
        if descent.spreads_its_start:
            return context.horizon
        if (
            len(descent.columns) < n
            and context.is_feasible
            and (descent.needs_noise_checks or context.is_bound(descent.columns))
        ):
            return _OPENING_BESIDE_INTEGERS * n
        if context.knowledge.extras.count and not (
            descent.needs_noise_checks or context.is_bound(descent.columns)
        ):
            return context.horizon  # it is fast, and ends by itself
        is_tied = self.probing.is_all_tied(context, self.free)
        if is_tied or not (context.is_feasible and context.is_real.all()):
            return _OPENING_UNDER_TIES * context.horizon
        return n * min(max(1e4 * n / context.horizon, 3000 / n), _LONGEST_OPENING)

    def _probe(self, context: Context) -> Search[None]:
        yield from self.probing.run(context, self.free)
        self.arrange(context)

    def _rejoin(self, context: Context) -> Search[None]:
        yield from self.probing.learn_what_constraints_read(context, self.free)
        self.arrange(context)

    def _turn_length(self, size: int, context: Context) -> int:
        """Some gradients' worth: fewer on a small budget, and for a large part."""
        sweeps = float(np.clip(context.horizon / (100 * len(self.free)), 2, 20))
        to_fill_rounds = 6 * context.batch * size // len(context.x)
        return max(_SHORTEST_TURN, int(sweeps * min(size, 200 + size // 4)), to_fill_rounds)

    def _give_turn(self, arm: Arm, context: Context, evaluations: int = 0) -> Search[Arm]:
        before, paid, score = context.evaluations, context.paid, context.score
        x, was_feasible = context.x.copy(), context.is_feasible
        most = (
            STEP_DOUBLES // context.oracle.full_width + 1
            if context.knowledge.extras.count
            else np.inf
        )
        context.allow(min(evaluations or self._turn_length(len(arm.columns), context), most))
        is_gaining = arm.is_descent and arm.spent > 0 and arm.failures == 0
        self._descents_at_work += is_gaining
        arm = yield from self._guarded_turn(arm, context)
        self._descents_at_work -= is_gaining
        if context.is_random and context.is_feasible and context.score < score:
            may_be_luck = score - context.score < _MORE_THAN_LUCK * context.noise
            if may_be_luck or context.knowledge.noise.is_outdated(context.score):
                yield from noise.measure_again(context)
            if context.score > score:
                context.x, context.score = x, score
        if context.evaluations == before:  # or a search that breaks at once could loop for ever
            yield from sampling.try_points(context, sampling.random_points(context))
        gain, spent = score - context.score, context.evaluations - before
        if context.is_feasible and not was_feasible:
            gain = abs(context.score) + 1  # it has no measure, and must not dwarf all later ones
        context.knowledge.scales.follow(context.x)
        # Among integers many answers come from memory, and those cost only time.
        has_integers = not context.is_real[arm.columns].all()
        cost = max(context.paid - paid, spent // _CHEAPER_FROM_MEMORY, 1) if has_integers else spent
        self.schedule.record(arm, self.arms, context, gain, cost)
        owed = int(_LEAST_PAID_SHARE * spent) - (context.paid - paid)
        if owed > 0 and not context.is_real[self.free].any():
            yield from sampling.try_new_points(context, owed)
        return arm

    def _guarded_turn(self, arm: Arm, context: Context) -> Search[Arm]:
        """Returns the arm, or the new one that replaces it if its numbers have gone bad."""
        failures = context.knowledge.failures
        was_trusting = not failures.are_sporadic
        try:
            yield from arm.turn(context)
            # Until calls were seen to fail at random, their answers went into the curvature.
            if not (was_trusting and failures.are_sporadic and arm.is_descent):
                return arm
        except (ArithmeticError, np.linalg.LinAlgError):
            pass
        new = arm.renewed()
        self.arms = [new if other is arm else other for other in self.arms]
        return new
