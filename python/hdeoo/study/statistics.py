"""Summaries and significance tests. NaN ranks last here too."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from hdeoo._types import Floats
from hdeoo.driver.ranking import scores_of

WORSE, BETTER, SIMILAR = "worse", "better", "similar"
FEWEST_RUNS_TO_TEST = 4  # with three each, no rank-sum p-value is below 0.1


class Summary(NamedTuple):
    best: float
    worst: float
    mean: float
    sd: float  # NaN for a single run


@np.errstate(all="ignore")
def summary(values: Floats) -> Summary:
    ordered = np.sort(values)
    # Scaled, since the squares of values like 1e-200 would underflow.
    scale = float(np.abs(values).max())
    scale = scale if 0 < scale < np.inf else 1.0
    sd = float((values / scale).std(ddof=1)) * scale if len(values) > 1 else np.nan
    return Summary(float(ordered[0]), float(ordered[-1]), float(values.mean()), sd)


def rank_sum(values: Floats, reference: Floats) -> tuple[float, bool]:
    """The two-sided Wilcoxon rank-sum p-value, and whether `values` rank worse."""
    ranks = stats.rankdata(scores_of(np.concatenate([values, reference])))
    if np.ptp(ranks) == 0:
        return 1.0, False
    own, other = ranks[: len(values)], ranks[len(values) :]
    return float(stats.mannwhitneyu(own, other).pvalue), bool(own.mean() > other.mean())


def holm_adjusted(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values)
    stepped = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return [min(1.0, float(p)) for p in stepped[np.argsort(order)]]


def verdicts(
    samples: Sequence[Floats], reference: Floats, alpha: float, holm: bool
) -> list[tuple[str, float]]:
    """How each sample compares with the reference, and its p-value."""
    tests = [rank_sum(sample, reference) for sample in samples]
    p_values = holm_adjusted([p for p, _ in tests]) if holm else [p for p, _ in tests]
    return [
        (SIMILAR if p >= alpha else WORSE if is_worse else BETTER, p)
        for p, (_, is_worse) in zip(p_values, tests, strict=True)
    ]


def friedman(means: Floats) -> tuple[Floats, float]:
    """Each column's mean rank over the rows, and the p-value; NaN where the test does not apply."""
    ranks = stats.rankdata(scores_of(means.ravel()).reshape(means.shape), axis=1)
    p_value = np.nan
    if means.shape[1] >= 3 and len(means) >= 2 and np.ptp(ranks) > 0:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            p_value = float(stats.friedmanchisquare(*ranks.T).pvalue)
    return ranks.mean(axis=0), p_value
