"""Decides whether a cell, or a set of cells, has moved by more than chance would move it.

Figures are compared by their logarithms, with Student's t-test. Where both sides have the same
seeds there is also a paired test, since a seed often picks the instance too. Each t is turned into
the normal score z of the same probability. A positive z is a loss.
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

# A figure for each seed.
Figures = Mapping[int, float]


@dataclass(frozen=True)
class Change:
    ratio: float  # of the geometric means, new over old
    z: float  # of the more telling test
    z_to_pool: float  # of one test that is chosen beforehand, so that chance gives a normal score
    margin: float  # the least ratio that would count as a move


def compare(old: Figures, new: Figures) -> Change:
    before, after = (np.log([side[seed] for seed in sorted(side)]) for side in (old, new))
    shift, freedom = float(after.mean() - before.mean()), len(before) + len(after) - 2
    spread = math.sqrt((len(before) * before.var() + len(after) * after.var()) / freedom)
    tests = [(max(spread, _LEAST_SPREAD) * math.sqrt(1 / len(before) + 1 / len(after)), freedom)]
    if old.keys() == new.keys():
        spread = max(float(np.std(after - before, ddof=1)), math.sqrt(2) * _LEAST_SPREAD)
        tests.append((spread / math.sqrt(len(after)), len(after) - 1))
    scores = [
        math.copysign(stats.norm.isf(stats.t.sf(abs(shift) / error, freedom)), shift)
        for error, freedom in tests
    ]
    margin = min(error * stats.t.isf(stats.norm.sf(MOVED), freedom) for error, freedom in tests)
    return Change(math.exp(shift), max(scores, key=abs), scores[-1], math.exp(margin))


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
