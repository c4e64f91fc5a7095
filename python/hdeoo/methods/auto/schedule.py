"""Decides whose turn it is.

Most evaluations go to the arm that has lately gained most for each. Gain alone would never start
a search for a better basin, nor notice that another arm has become the best, so each of those has
a share of its own.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo.methods.auto import contest
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics import LARGEST_FULL_MATRIX
from hdeoo.methods.auto.searches.arm import Arm

_SHARES = {"exploit": 0.66, "explore": 0.25, "revisit": 0.05, "survey": 0.04}
# Among kinks or noise, short steps keep gaining a little without leading anywhere.
_ROUGH_SHARES = {"exploit": 0.17, "explore": 0.8, "revisit": 0.01, "survey": 0.02}
_ONE_BASIN_SHARES = {"exploit": 0.88, "explore": 0.07, "revisit": 0.03, "survey": 0.02}
_FAILURES_TO_SLEEP = 2
_CLEAR_OF_NOISE = 10
_SLOW_DESCENT = 400  # evaluations for each variable, after which it is not waited for
_SHORT_RUN = 500  # evaluations for each variable, too few to try what is unlikely to be needed


def _is_long_descent(arms: list[Arm]) -> bool:
    """A descent leads on a large part. Other basins can wait until it has reached the bottom."""
    gaining = [arm for arm in arms if arm.failures == 0 and arm.rate < np.inf]
    leader = max(gaining, key=lambda arm: arm.rate, default=None)
    if leader is None or not leader.is_descent:
        return False
    return not leader.is_reserve and len(leader.columns) > LARGEST_FULL_MATRIX


def _is_descending(arm: Arm) -> bool:
    return arm.is_descent and arm.failures == 0 and arm.spent < _SLOW_DESCENT * len(arm.columns)


def _outruns_noise(arm: Arm, context: Context) -> bool:
    """Noise does not yet hinder this descent."""
    gain = arm.rate * len(arm.columns)  # for each gradient
    return _is_descending(arm) and _CLEAR_OF_NOISE * context.noise < gain < np.inf


def _shares(arms: list[Arm], context: Context) -> dict[str, float]:
    if context.is_coarse and any(_outruns_noise(arm, context) for arm in arms):
        return _ONE_BASIN_SHARES
    if context.is_rough or context.is_coarse:
        return _ROUGH_SHARES
    verdicts = [arm.saw_one_basin() for arm in arms]
    has_one_basin = verdicts.count(True) > verdicts.count(False)
    return _ONE_BASIN_SHARES if has_one_basin or _is_long_descent(arms) else _SHARES


def _promise(arm: Arm) -> float:
    """The gain for each evaluation if spending as much again won the explorer's stake."""
    return 0.0 if arm.is_reserve else arm.stake() / max(arm.spent, 1)


@dataclass
class Schedule:
    # Evaluations that each purpose has had, over its share. The lowest goes next.
    clocks: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_SHARES, 0.0))

    def choose(self, arms: list[Arm], busy: list[Arm], context: Context) -> tuple[Arm, str] | None:
        """An arm that is not busy, and the purpose of its turn."""
        last_gains: dict[int, int] = {}
        for arm in arms:
            last_gains[arm.component] = max(last_gains.get(arm.component, 0), arm.last_gain)
        descending = {arm.component for arm in arms if _is_descending(arm)}
        arms = [
            arm
            for arm in arms
            if arm.suits(context)
            and arm not in busy
            and not (arm.needs_a_minimum and arm.component in descending and not arm.spent)
        ]
        if not arms:
            return None

        def is_awake(arm: Arm) -> bool:
            if arm.failures < _FAILURES_TO_SLEEP:
                return True
            has_news = last_gains[arm.component] > arm.last_turn
            return not arm.is_explorer and (has_news or context.noise < 0.01 * arm.last_noise)

        def own_prospect(arm: Arm) -> float:
            is_untried_reserve = arm.is_reserve and arm.rate == np.inf
            return arm.rate if is_awake(arm) and not (is_untried_reserve and is_short) else 0.0

        def prospect(arm: Arm) -> float:
            return max(own_prospect(arm), 0.1 * _promise(arm) if arm.has_evidence() else 0.0)

        is_short = context.horizon < _SHORT_RUN * len(context.x)
        explorers = [arm for arm in arms if arm.is_explorer and not arm.is_reserve]
        explorer = max(explorers, key=lambda arm: (_promise(arm), -arm.spent), default=None)
        refiners = [arm for arm in arms if not arm.is_explorer]
        offers = {
            "exploit": max((arm for arm in arms if prospect(arm) > 0), key=prospect, default=None),
            "explore": explorer,
            "revisit": min(filter(is_awake, refiners), key=lambda arm: arm.last_turn, default=None),
            "survey": min(arms, key=lambda arm: arm.spent * (1 if arm.is_explorer else 4)),
        }
        open_offers = {purpose: arm for purpose, arm in offers.items() if arm is not None}
        purpose = min(open_offers, key=self.clocks.__getitem__)
        if not busy:
            self.clocks = {
                name: max(clock, self.clocks[purpose]) for name, clock in self.clocks.items()
            }
        arm = open_offers[purpose]
        if purpose == "explore" or (purpose == "exploit" and prospect(arm) > own_prospect(arm)):
            arm = contest.next_explorer(arm, arms, context)
        return arm, purpose

    def charge(self, purpose: str, spent: int, arms: list[Arm], context: Context) -> None:
        self.clocks[purpose] += spent / _shares(arms, context)[purpose]

    def record(self, arm: Arm, arms: list[Arm], context: Context, gain: float, spent: int) -> None:
        arm.spent += spent
        contest.record(arm, arms, gain if gain > 100 * context.noise else 0.0, spent)
        arm.last_turn, arm.last_noise = context.evaluations, context.noise
        if gain > 2 * context.noise:
            rate = min(gain, 1e300) / spent
            # Rates mostly fall, and geometrically, so that is how they are averaged.
            is_steady = arm.failures == 0 and rate < arm.rate < np.inf
            arm.rate = rate**0.7 * arm.rate**0.3 if is_steady else rate
            arm.failures, arm.last_gain = 0, context.evaluations
        else:
            known = [other.rate for other in arms if other.failures == 0 and other.rate < np.inf]
            level = min(arm.rate, max(known, default=context.noise / spent))
            arm.rate = max(0.01 * level, 1e-300)
            arm.failures += 1
