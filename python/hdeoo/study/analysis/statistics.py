"""Summaries and significance tests. NaN ranks last here too."""

import functools
import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from hdeoo._driver.run.ranking import scores_of
from hdeoo._report.render.document import BETTER, SIMILAR, WORSE
from hdeoo._types import Floats

FEWEST_RUNS_TO_TEST = 4  # with three each, no rank-sum p-value is below 0.1
_MOST_RUNS_FOR_EXACT_TEST = 62  # of both sides: up to 31 each, it takes some milliseconds
_ROUND_OFF = 1e-12  # relative; a sum of a thousand terms is good to about a tenth of that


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


@np.errstate(all="ignore")
def median(values: Floats) -> float:
    ordered = np.sort(values)
    low, high = ordered[(len(values) - 1) // 2], ordered[len(values) // 2]
    return float(low if low == high else low / 2 + high / 2)


def tied(values: Floats, offset: float) -> Floats:
    """Makes values equal that differ only by round-off. `offset` was subtracted from them all."""
    result, anchor = values.copy(), math.nan
    for index in np.argsort(values).tolist():
        value = values.item(index)
        if not value - anchor <= _ROUND_OFF * (abs(anchor) + offset) < math.inf:
            anchor = value
        result[index] = anchor
    return result


def places(values: Floats, violations: Floats) -> Floats:
    """Numbers in the order of violation, and then of value."""
    first, second = (stats.rankdata(scores_of(column)) for column in (violations, values))
    return np.asarray(2 * len(values) * first + second, float)


@functools.lru_cache(maxsize=256)
def _rank_sums(doubled_ranks: tuple[int, ...], size: int) -> Floats:
    """Counts the ways in which `size` ranks give each sum. SciPy's exact test allows no ties."""
    ways = np.zeros((size + 1, sum(doubled_ranks) + 1))
    ways[0, 0] = 1
    for rank in doubled_ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    return np.array(ways[size])


def rank_sum(values: Floats, reference: Floats) -> tuple[float, bool]:
    """Returns the two-sided Wilcoxon rank-sum p-value, and whether `values` rank worse."""
    ranks = stats.rankdata(scores_of(np.concatenate([values, reference])))
    if np.ptp(ranks) == 0:
        return 1.0, False
    own, other = ranks[: len(values)], ranks[len(values) :]
    is_worse = bool(own.mean() > other.mean())
    if len(ranks) > _MOST_RUNS_FOR_EXACT_TEST:
        return float(stats.mannwhitneyu(own, other).pvalue), is_worse
    ways = _rank_sums(tuple(np.sort(2 * ranks).astype(int).tolist()), len(own))
    centre = len(own) * (len(ranks) + 1)
    is_as_extreme = np.abs(np.arange(len(ways)) - centre) >= abs(2 * own.sum() - centre)
    return float(ways[is_as_extreme].sum() / ways.sum()), is_worse


def holm_adjusted(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values)
    stepped = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return [min(1.0, float(p)) for p in stepped[np.argsort(order)]]


def verdicts(
    samples: Sequence[Floats], reference: Floats, alpha: float, holm: bool
) -> list[tuple[str, float]]:
    """Returns how each sample compares with the reference, and its p-value."""
    tests = [rank_sum(sample, reference) for sample in samples]
    p_values = holm_adjusted([p for p, _ in tests]) if holm else [p for p, _ in tests]
    return [
        (SIMILAR if p >= alpha else WORSE if is_worse else BETTER, p)
        for p, (_, is_worse) in zip(p_values, tests, strict=True)
    ]


def friedman(means: Floats) -> tuple[Floats, float]:
    """Returns each column's mean rank, and Friedman's p-value or NaN where that does not apply."""
    ranks = stats.rankdata(scores_of(means.ravel()).reshape(means.shape), axis=1)
    p_value = np.nan
    if means.shape[1] >= 3 and len(means) >= 2 and np.ptp(ranks) > 0:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            p_value = float(stats.friedmanchisquare(*ranks.T).pvalue)
    return ranks.mean(axis=0), p_value


def critical_difference(methods: int, problems: int, alpha: float) -> float:
    """Returns the least difference of mean ranks that is significant by Nemenyi's test."""
    quantile = float(stats.studentized_range.ppf(1 - alpha, methods, np.inf))
    return quantile * math.sqrt(methods * (methods + 1) / (12 * problems))
