"""Decides whose turn it is.

Most evaluations go to the arm that has lately gained most for each. Gain alone would never start
a search for a better basin, nor notice that another arm has become the best, so each of those
purposes has a share of its own.

Where the objective gives its gradient, an arm that ignores it is *handicapped*. It gets no turn
merely for being untried, news does not wake it, and the turns that shares give it count tenfold.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo.methods.auto import explorers
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics import HUGE, LARGEST_FULL_MATRIX, TINY
from hdeoo.methods.auto.searches.arm import Arm

_SHARES = {"exploit": 0.66, "explore": 0.25, "revisit": 0.05, "survey": 0.04}
# Among kinks or noise, short steps keep gaining a little without leading anywhere.
_ROUGH_SHARES = {"exploit": 0.17, "explore": 0.8, "revisit": 0.01, "survey": 0.02}
_ONE_BASIN_SHARES = {"exploit": 0.88, "explore": 0.07, "revisit": 0.03, "survey": 0.02}
# Beside those, while a search averages noise away.
_STEADY_SHARE = 6.0
_FAILURES_TO_SLEEP = 2
_WAKING_FALL = 0.01  # of the noise: what was too small to see may then show
_LEAST_GAIN, _CLEAR_GAIN, _NEW_BASIN_GAIN = 2, 10, 100  # times the noise
# The least gain, times the slack. Descents find the last digits, where others only creep.
_SLACK_FOR_DESCENTS, _SLACK_FOR_OTHERS = 1e-3, 2
_SLOW_DESCENT = 400  # evaluations for each variable, after which it is not waited for
_SHORT_RUN = 500  # evaluations for each variable, too few to try what is unlikely to be needed
_TRUST_IN_PROMISES = 0.1  # beside gains that were really made
_SURVEY_OF_EXPLORERS = 4  # times as much as of other arms, since their gains come late
_AFTER_FAILURE = 0.01  # of the leading rate, so that the arm waits until that has fallen
_HANDICAP = 10


def _is_descending(arm: Arm) -> bool:
    return arm.is_descent and arm.failures == 0 and arm.spent < _SLOW_DESCENT * len(arm.columns)


def _is_long_descent(arms: list[Arm]) -> bool:
    """A descent leads on a large part. Other basins can wait until it has reached the bottom."""
    gaining = [arm for arm in arms if arm.failures == 0 and arm.rate < np.inf]
    leader = max(gaining, key=lambda arm: arm.rate, default=None)
    if leader is None or not leader.is_descent:
        return False
    return not leader.is_reserve and len(leader.columns) > LARGEST_FULL_MATRIX


def _outruns_noise(arm: Arm, context: Context) -> bool:
    """Noise does not yet hinder this descent."""
    gain = arm.rate * len(arm.columns)  # for each gradient
    return _is_descending(arm) and _CLEAR_GAIN * context.noise < gain < np.inf


def _shares(arms: list[Arm], context: Context) -> dict[str, float]:
    if context.is_coarse and any(_outruns_noise(arm, context) for arm in arms):
        return _ONE_BASIN_SHARES
    if context.is_rough or context.is_coarse:
        return _ROUGH_SHARES
    verdicts = [arm.saw_one_basin() for arm in arms]
    has_one_basin = verdicts.count(True) > verdicts.count(False)
    return _ONE_BASIN_SHARES if has_one_basin or _is_long_descent(arms) else _SHARES


def _is_handicapped(arm: Arm, context: Context) -> bool:
    if not context.has_gradient or arm.is_descent or arm.needs_a_minimum:
        return False
    return bool(context.is_real[arm.columns].all())


def _promise(arm: Arm) -> float:
    """The gain for each evaluation if spending as much again won the explorer's stake."""
    return 0.0 if arm.is_reserve else arm.stake() / max(arm.spent, 1)


class _Candidates:
    """The arms that could have the next turn, and the one that each purpose would choose."""

    def __init__(self, arms: list[Arm], busy: list[Arm], context: Context) -> None:
        self._context, self._noise = context, context.noise
        self._is_short_run = context.horizon < _SHORT_RUN * len(context.x)
        self._last_gains: dict[int, int] = {}  # in each component
        for arm in arms:
            earlier = self._last_gains.get(arm.component, 0)
            self._last_gains[arm.component] = max(earlier, arm.last_gain)
        suited = [arm for arm in arms if arm.suits(context)]
        descending = {arm.component for arm in suited if _is_descending(arm)}
        # An explorer that has found a better basin follows it down by itself.
        taken = {arm.component for arm in suited if arm.is_explorer and arm.is_under_way}
        self.arms = [
            arm
            for arm in suited
            if arm not in busy
            and not (arm.is_descent and arm.component in taken)
            and not (arm.needs_a_minimum and arm.component in descending and not arm.spent)
        ]

    def _is_awake(self, arm: Arm) -> bool:
        """An arm that keeps failing sleeps until something has changed for it."""
        if arm.failures < _FAILURES_TO_SLEEP:
            return True
        if arm.is_explorer or _is_handicapped(arm, self._context):
            return False
        has_news = self._last_gains[arm.component] > arm.last_turn
        return has_news or self._noise < _WAKING_FALL * arm.last_noise

    def rate(self, arm: Arm) -> float:
        """An untried arm's is infinite, so that each gets a first turn."""
        is_luxury = arm.rate == np.inf and (
            (arm.is_reserve and self._is_short_run) or _is_handicapped(arm, self._context)
        )
        return arm.rate if not is_luxury and self._is_awake(arm) else 0.0

    def prospect(self, arm: Arm) -> float:
        promise = _TRUST_IN_PROMISES * _promise(arm) if arm.has_evidence() else 0.0
        return max(self.rate(arm), promise)

    def exploit(self) -> Arm | None:
        best = max(self.arms, key=self.prospect)
        return best if self.prospect(best) > 0 else None

    def explore(self) -> Arm | None:
        chosen = (arm for arm in self.arms if arm.is_explorer and not arm.is_reserve)
        return max(chosen, key=lambda arm: (_promise(arm), -arm.spent), default=None)

    def revisit(self) -> Arm | None:
        awake = (arm for arm in self.arms if not arm.is_explorer and self._is_awake(arm))
        return min(awake, key=lambda arm: arm.last_turn, default=None)

    def average(self) -> Arm | None:
        return next((arm for arm in self.arms if arm.needs_a_steady_share(self._context)), None)

    def survey(self) -> Arm | None:
        return min(
            self.arms, key=lambda a: a.spent * (1 if a.is_explorer else _SURVEY_OF_EXPLORERS)
        )


_PURPOSES = {
    "exploit": _Candidates.exploit,
    "explore": _Candidates.explore,
    "revisit": _Candidates.revisit,
    "survey": _Candidates.survey,
    "average": _Candidates.average,
}


@dataclass
class Schedule:
    # Evaluations that each purpose has had, over its share. The lowest goes next.
    clocks: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_PURPOSES, 0.0))

    def choose(self, arms: list[Arm], busy: list[Arm], context: Context) -> tuple[Arm, str] | None:
        """An arm that is not busy, and the purpose of its turn."""
        candidates = _Candidates(arms, busy, context)
        if not candidates.arms:
            return None
        for purpose in sorted(_PURPOSES, key=self.clocks.__getitem__):
            if arm := _PURPOSES[purpose](candidates):
                break
        assert arm  # a survey always has one
        if not busy:  # a purpose that has no arm saves nothing up
            now = self.clocks[purpose]
            self.clocks = {name: max(clock, now) for name, clock in self.clocks.items()}
        is_on_promise = purpose == "exploit" and candidates.prospect(arm) > candidates.rate(arm)
        if purpose == "explore" or is_on_promise:
            arm = explorers.next_explorer(arm, candidates.arms, context)
        return arm, purpose

    def charge(self, purpose: str, spent: int, arms: list[Arm], context: Context) -> None:
        if purpose in ("revisit", "survey") and context.has_gradient:
            spent *= _HANDICAP
        share = _STEADY_SHARE if purpose == "average" else _shares(arms, context)[purpose]
        self.clocks[purpose] += spent / share

    def record(self, arm: Arm, arms: list[Arm], context: Context, gain: float, spent: int) -> None:
        noise = context.noise
        arm.spent += spent
        if gain <= (_SLACK_FOR_DESCENTS if arm.is_descent else _SLACK_FOR_OTHERS) * context.slack:
            gain = 0.0
        news = gain if gain > _NEW_BASIN_GAIN * noise else 0.0
        handicap = _HANDICAP if _is_handicapped(arm, context) else 1
        explorers.record(arm, arms, news, handicap * spent)
        arm.last_turn, arm.last_noise = context.evaluations, noise
        if gain > _LEAST_GAIN * noise:
            rate = min(gain, HUGE) / spent
            # Rates mostly fall, and geometrically, so that is how they are averaged.
            is_steady = arm.failures == 0 and rate < arm.rate < np.inf
            arm.rate = rate**0.7 * arm.rate**0.3 if is_steady else rate
            arm.failures, arm.last_gain = 0, context.evaluations
        elif (expected := arm.expected_gain(context)) > _CLEAR_GAIN * noise:
            arm.rate, arm.failures = min(expected, HUGE) / spent, 0
        else:
            known = [other.rate for other in arms if other.failures == 0 and other.rate < np.inf]
            level = min(arm.rate, max(known, default=noise / spent))
            arm.rate = max(_AFTER_FAILURE * level, TINY)
            arm.failures += 1
