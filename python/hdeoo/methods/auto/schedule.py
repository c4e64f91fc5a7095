"""Decides whose turn it is.

Most evaluations go to the arm that has lately gained most for each. Gain alone would never start
a search for a better basin, nor notice that another arm has become the best, so each of those has
a share of its own.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo.methods.auto.arm import Arm, Racer
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.evolution import LARGEST_FULL_MATRIX
from hdeoo.methods.auto.quasi_newton import QuasiNewton

_SHARES = {"exploit": 0.66, "explore": 0.25, "revisit": 0.05, "survey": 0.04}
# Among kinks or noise, short steps keep gaining a little without leading anywhere.
_ROUGH_SHARES = {"exploit": 0.17, "explore": 0.8, "revisit": 0.01, "survey": 0.02}
_ONE_BASIN_SHARES = {"exploit": 0.88, "explore": 0.07, "revisit": 0.03, "survey": 0.02}
_LEADERS_ADVANTAGE = 5
_LONGEST_WAIT = 3  # in a race, as turns of the others
_FAILURES_TO_SLEEP = 2


def _is_long_descent(arms: list[Arm]) -> bool:
    """Quasi-Newton leads on a large part. Other basins can wait until it has reached the bottom."""
    gaining = [arm for arm in arms if arm.failures == 0 and arm.rate < np.inf]
    leader = max(gaining, key=lambda arm: arm.rate, default=None)
    if not isinstance(leader, QuasiNewton):
        return False
    return not leader.is_reserve and len(leader.columns) > LARGEST_FULL_MATRIX


def _shares(arms: list[Arm], context: Context) -> dict[str, float]:
    if context.is_rough or context.is_coarse:
        return _ROUGH_SHARES
    verdicts = [arm.saw_one_basin() for arm in arms]
    has_one_basin = verdicts.count(True) > verdicts.count(False)
    return _ONE_BASIN_SHARES if has_one_basin or _is_long_descent(arms) else _SHARES


def _promise(arm: Arm) -> float:
    """The gain for each evaluation if spending as much again won the explorer's stake."""
    return 0.0 if arm.is_reserve else arm.stake() / max(arm.spent, 1)


def _next_in_race(arm: Arm, arms: list[Arm], context: Context) -> Arm:
    """Of the racers on this arm's part, the one in front gets most turns, unless it is stuck."""
    if not isinstance(arm, Racer):
        return arm
    rivals = [
        other
        for other in arms
        if isinstance(other, Racer) and np.array_equal(other.columns, arm.columns)
    ]
    front = min((max(rival.gap, 0.0) for rival in rivals if rival.stalls == 0), default=0.0)
    chosen = min(rivals, key=lambda rival: rival.race_clock)
    # Under noise nobody can tell who is in front.
    is_in_front = chosen.stalls == 0 and chosen.gap <= front and not context.is_random
    latest = max(rival.race_clock for rival in rivals)
    chosen.race_clock = max(chosen.race_clock, latest - 2 * _LONGEST_WAIT) + (
        1 / _LEADERS_ADVANTAGE if is_in_front else min(1 + chosen.stalls, _LONGEST_WAIT)
    )
    return chosen


@dataclass
class Schedule:
    # Evaluations that each purpose has had, over its share. The lowest goes next.
    clocks: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_SHARES, 0.0))
    purpose: str = "exploit"

    def choose(self, arms: list[Arm], context: Context) -> Arm:
        arms = [arm for arm in arms if arm.suits(context)]
        last_gains: dict[int, int] = {}
        for arm in arms:
            last_gains[arm.component] = max(last_gains.get(arm.component, 0), arm.last_gain)

        def is_awake(arm: Arm) -> bool:
            if arm.failures < _FAILURES_TO_SLEEP:
                return True
            has_news = last_gains[arm.component] > arm.last_turn
            return not arm.is_explorer and (has_news or context.noise < 0.01 * arm.last_noise)

        def prospect(arm: Arm) -> float:
            own = arm.rate if is_awake(arm) else 0.0
            return max(own, 0.1 * _promise(arm)) if arm.has_evidence() else own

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
        self.purpose = min(open_offers, key=self.clocks.__getitem__)
        now = self.clocks[self.purpose]
        self.clocks = {purpose: max(clock, now) for purpose, clock in self.clocks.items()}
        arm = open_offers[self.purpose]
        return _next_in_race(arm, arms, context) if self.purpose == "explore" else arm

    def record(self, arm: Arm, arms: list[Arm], context: Context, gain: float, spent: int) -> None:
        self.clocks[self.purpose] += spent / _shares(arms, context)[self.purpose]
        arm.spent += spent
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
