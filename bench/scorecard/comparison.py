"""Decides whether a cell, or a set of cells, has moved by more than chance would move it.

Figures are compared by their logarithms, with Student's t-test. Seeds that both sides have
also get a paired test, since a seed often picks the instance too. Each t is turned into the
normal score z of the same probability. A positive z is a loss.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

# Chance passes this once in 2,000 tests, and half of those look like gains.
MOVED = 3.5
# And this once in 100.
DOUBTFUL = 2.6
# Seeds that agree exactly would make any change significant, however small.
_LEAST_SPREAD = 0.03
FEWEST_SEEDS = 5

# A figure for each seed.
Figures = Mapping[int, float]


@dataclass(frozen=True)
class Change:
    ratio: float  # of the geometric means, new over old; on the shared seeds if they are paired
    z: float  # of the more telling test
    z_to_pool: float  # of one test that is chosen beforehand, so that chance gives a normal score
    margin: float  # the least ratio that would count as a move


@dataclass(frozen=True)
class _TTest:
    shift: float  # of the mean logarithm
    standard_error: float
    degrees_of_freedom: int

    @property
    def z(self) -> float:
        tail = stats.t.sf(abs(self.shift) / self.standard_error, self.degrees_of_freedom)
        return math.copysign(stats.norm.isf(tail), self.shift)

    @property
    def margin(self) -> float:
        t = stats.t.isf(stats.norm.sf(MOVED), self.degrees_of_freedom)
        return math.exp(t * self.standard_error)


def _unpaired(old: Figures, new: Figures) -> _TTest:
    before, after = np.log(list(old.values())), np.log(list(new.values()))
    freedom = len(before) + len(after) - 2
    spread = math.sqrt((len(before) * before.var() + len(after) * after.var()) / freedom)
    error = max(spread, _LEAST_SPREAD) * math.sqrt(1 / len(before) + 1 / len(after))
    return _TTest(float(after.mean() - before.mean()), error, freedom)


def _paired(ratios: Sequence[float]) -> _TTest:
    shifts = np.log(ratios)
    spread = max(float(shifts.std(ddof=1)), math.sqrt(2) * _LEAST_SPREAD)
    return _TTest(float(shifts.mean()), spread / math.sqrt(len(shifts)), len(shifts) - 1)


def compare(old: Figures, new: Figures) -> Change:
    tests = [_unpaired(old, new)]
    if len(ratios := [new[seed] / old[seed] for seed in old if seed in new]) >= FEWEST_SEEDS:
        tests.append(_paired(ratios))
    scores, margin = [test.z for test in tests], min(test.margin for test in tests)
    return Change(math.exp(tests[-1].shift), max(scores, key=abs), scores[-1], margin)


def pooled_z(changes: Sequence[Change]) -> float:
    """Combines cells by Stouffer's method, which shows small losses that many of them share.

    Scores are clipped, so that one cell cannot decide for the others.
    """
    scores = np.clip([change.z_to_pool for change in changes], -MOVED, MOVED)
    return float(scores.sum() / math.sqrt(len(scores)))


def verdict(z: float) -> str:
    if abs(z) > MOVED:
        return "WORSE" if z > 0 else "BETTER"
    if abs(z) > DOUBTFUL:
        return "worse?" if z > 0 else "better?"
    return ""
