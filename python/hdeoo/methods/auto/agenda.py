"""What to do next: descend first, then study the objective, and then let the schedule decide."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Indices
from hdeoo.methods.auto import parts
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.probes import noise, sampling
from hdeoo.methods.auto.probes.grouping import Grouping, Structure
from hdeoo.methods.auto.probes.stairs import Stairs
from hdeoo.methods.auto.schedule import Schedule
from hdeoo.methods.auto.searches.arm import Arm
from hdeoo.methods.auto.searches.descent import Descent
from hdeoo.methods.base import Search

_GROUPING_SHARE = 0.1  # of the horizon, for all groupings together
_REGROUP_BELOW = 1e-5  # of the noise at the last grouping
_SURVEYING_REACH = 0.2  # of the span: without a guess, the trend counts and not the nearest dip
_LONGEST_OPENING = 100  # evaluations for each variable
_OPENING_BESIDE_INTEGERS = 3  # likewise
_LONG_RUN = 150  # evaluations for each variable, of which one can be spared to look for stairs
_OPENING_ENDS_BELOW = 1e-12  # a turn's gain, as a share of all so far
_CLEAR_GAIN = 30  # times the noise


@dataclass(frozen=True, eq=False)
class Job:
    search: Callable[[Context], Search[None]]
    arm: Arm | None = None  # None for a probe
    purpose: str | None = None  # the schedule's; None for what comes before all else


@dataclass
class Progress:
    is_opening: bool = True
    opening_gain: float = 0.0
    next_opening_check: int = 0  # of the noise, in the descent's evaluations
    next_noise_check: int = 0
    spent_on_grouping: int = 0
    groupings: int = 0
    evaluations_at_grouping: int = 0
    horizon_at_grouping: float = 0.0
    horizon_at_stairs: float = 0.0


@dataclass
class Agenda:
    free: Indices  # the variables that can move
    arms: list[Arm] = field(default_factory=list)
    structure: Structure = field(default_factory=Structure)
    schedule: Schedule = field(default_factory=Schedule)
    progress: Progress = field(default_factory=Progress)

    @staticmethod
    def kinds() -> dict[str, type[Arm]]:
        return parts.ARMS

    def arrange(self, context: Context) -> None:
        """Makes the arms that the structure calls for. Those that it has already are kept."""
        self.arms = parts.arms_for(self.structure, self.free, context.is_real, self.arms)

    def next_job(self, context: Context, running: list[Job]) -> Job | None:
        progress, busy = self.progress, [job.arm for job in running if job.arm]
        if progress.is_opening:
            descent = next((arm for arm in self.arms if arm.is_descent), None)
            if descent is None:
                progress.is_opening = False
            elif descent not in busy:
                return Job(lambda context: self._open(descent, context), descent)
        elif self._is_probe_due(context) and len(busy) == len(running):
            return Job(self._probe)
        if (choice := self.schedule.choose(self.arms, busy, context)) is None:
            return None if running else Job(self._probe)
        arm, purpose = choice
        return Job(lambda context: self._give_turn(arm, context), arm, purpose)

    def _open(self, descent: Arm, context: Context) -> Search[None]:
        """A long run on many variables gains more from knowing the structure early."""
        progress, n = self.progress, len(self.free)
        if isinstance(descent, Descent) and descent.spent == 0 and not len(context.space.x0):
            descent.first_reach = _SURVEYING_REACH
        if descent.spent >= progress.next_opening_check or context.is_coarse:
            progress.next_opening_check = 2 * descent.spent + 1
            if not (yield from noise.seems_known(context)):
                yield from noise.measure_noise(context)
        score = context.score
        yield from self._give_turn(descent, context, 3 * n + 6 * context.batch)
        gain = min(score - context.score, 1e300)
        progress.opening_gain += gain
        sweeps = min(max(1e4 * n / context.horizon, 3000 / n), _LONGEST_OPENING)
        if not context.is_real.all():  # the integers have most of the say
            sweeps = min(sweeps, _OPENING_BESIDE_INTEGERS)
        least_gain = _OPENING_ENDS_BELOW * progress.opening_gain
        if context.is_coarse:
            least_gain = max(least_gain, _CLEAR_GAIN * context.noise)
        is_gaining = descent.failures == 0 and gain > least_gain
        progress.is_opening = is_gaining and descent.spent < sweeps * n

    def _is_probe_due(self, context: Context) -> bool:
        is_outdated = context.is_coarse and not context.is_random and noise.is_outdated(context)
        return is_outdated or context.evaluations >= self.progress.next_noise_check

    def _probe(self, context: Context) -> Search[None]:
        yield from noise.measure_noise(context)
        if self._should_look_for_stairs(context):
            if (yield from Stairs(context).find()):  # then others may show from the next point
                context.traits.is_rounded, context.traits.noise = False, 0.0
                self.arrange(context)
                yield from noise.measure_noise(context)
            else:
                self.progress.horizon_at_stairs = context.horizon
        if self._should_group(context):
            yield from self._group(context)
        self.progress.next_noise_check = context.evaluations + max(1000, 3 * len(context.x))

    def _should_look_for_stairs(self, context: Context) -> bool:
        is_worth_it = context.is_coarse or context.horizon > _LONG_RUN * len(self.free)
        is_due = context.horizon > 4 * self.progress.horizon_at_stairs
        return is_worth_it and is_due and not context.is_random

    def _should_group(self, context: Context) -> bool:
        """Again once weak interactions can show, or once a longer run can afford it.

        A kink joins variables only near it, so among kinks also as the run moves on.
        """
        structure, progress = self.structure, self.progress
        has_separable = structure.is_known and sum(map(len, structure.components)) < len(self.free)
        has_moved_on = context.evaluations > 4 * progress.evaluations_at_grouping
        if context.is_rough and has_separable and has_moved_on:
            return True
        has_cleared = context.noise < _REGROUP_BELOW * structure.noise
        has_grown = context.horizon > 4 * progress.horizon_at_grouping
        was_cut_short = (
            progress.spent_on_grouping >= 0.5 * _GROUPING_SHARE * progress.horizon_at_grouping
        )
        return (has_cleared and not structure.is_certain) or (
            has_grown and (was_cut_short or not structure.is_known)
        )

    def _group(self, context: Context) -> Search[None]:
        progress, before = self.progress, context.evaluations
        allowance = _GROUPING_SHARE * context.horizon - progress.spent_on_grouping
        if progress.groupings == 0:
            allowance *= 0.6  # the rest is kept for regrouping
        elif allowance < 1.3 * progress.spent_on_grouping / progress.groupings:
            return
        found = yield from Grouping(context, self.free, allowance).find()
        progress.spent_on_grouping += context.evaluations - before
        progress.groupings += 1
        progress.evaluations_at_grouping, progress.horizon_at_grouping = before, context.horizon
        if found.is_known:
            self.structure = found
            self.arrange(context)
        self.structure.noise = found.noise

    def _turn_length(self, size: int, context: Context) -> int:
        """Some gradients' worth: fewer on a small budget, and for a large part."""
        sweeps = float(np.clip(context.horizon / (100 * len(self.free)), 2, 20))
        return max(
            60, int(sweeps * min(size, 200 + size // 4)), 6 * context.batch * size // len(context.x)
        )

    def _give_turn(self, arm: Arm, context: Context, evaluations: int = 0) -> Search[None]:
        before, score = context.evaluations, context.score
        x = context.x.copy() if context.is_random else context.x
        context.allow(evaluations or self._turn_length(len(arm.columns), context))
        failures, was_trusting = context.traits.failures, not context.traits.failures.are_sporadic
        try:
            yield from arm.turn(context)
            # Until calls were seen to fail at random, their answers went into the curvature.
            is_spoilt = was_trusting and failures.are_sporadic and isinstance(arm, Descent)
        except (ArithmeticError, np.linalg.LinAlgError):
            is_spoilt = True
        if is_spoilt:
            spoilt, arm = arm, parts.renewed(arm)
            self.arms = [arm if other is spoilt else other for other in self.arms]
        may_be_luck = score - context.score < _CLEAR_GAIN * context.noise
        is_doubtful = context.score < score and (may_be_luck or noise.is_outdated(context))
        if context.is_random and is_doubtful:
            yield from noise.measure_again(context)
            if context.score > score:
                context.x, context.score = x, score
        if context.evaluations == before:  # or a search that breaks at once could loop for ever
            yield from sampling.try_points(context, sampling.random_points(context))
        context.traits.scales.follow(context.x)
        self.schedule.record(
            arm, self.arms, context, score - context.score, context.evaluations - before
        )
