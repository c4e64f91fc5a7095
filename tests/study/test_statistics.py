import numpy as np
import pytest
from scipy import stats

from hdeoo.study import paper
from hdeoo.study.analysis import statistics


def test_the_papers_means_give_its_friedman_ranks():
    table, methods = paper.EXPERIMENTS[0].published(), ["HDEOO", "CoDE", "jDE", "OXDE"]
    means = [[float(table[f"f{k}", method]["mean"]) for method in methods] for k in range(1, 12)]
    ranks, p_value = statistics.friedman(np.array(means))
    assert ranks.round(2).tolist() == [1.23, 2.45, 3.00, 3.32]
    assert p_value < 0.001


def test_verdicts():
    reference = np.arange(10.0)
    samples = [reference + 20, reference - 20, reference + 0.5, np.full(10, np.nan)]
    found = statistics.verdicts(samples, reference, 0.05, holm=False)
    assert [verdict for verdict, _ in found] == ["worse", "better", "similar", "worse"]
    assert statistics.verdicts([np.zeros(5)], np.zeros(5), 0.05, holm=True) == [("similar", 1.0)]


def test_holms_correction():
    assert statistics.holm_adjusted([0.04, 0.01, 0.03, 0.9]) == pytest.approx(
        [0.09, 0.04, 0.09, 0.9]
    )
    reference = np.arange(4.0)
    for holm, verdict in ((False, "worse"), (True, "similar")):
        assert statistics.verdicts([reference + 9] * 2, reference, 0.05, holm)[0][0] == verdict


def test_summaries_of_tiny_values():
    summary = statistics.summary(np.array([1e-200, 3e-200, 2e-200]))
    assert summary == pytest.approx((1e-200, 3e-200, 2e-200, 1e-200), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("values", "reference"),
    [([1, 1, 1], [0, 0, 0]), ([0, 0, 1, 2, 5], [0, 2, 2, 7]), ([1, 2, 4, 8], [3, 9, 10, 11, 12])],
)
def test_p_values_are_those_of_all_permutations(values, reference):
    def distance(own, other):
        ranks = stats.rankdata(np.concatenate([own, other]))
        return abs(ranks[: len(own)].mean() - ranks.mean())

    expected = stats.permutation_test((values, reference), distance, alternative="greater").pvalue
    assert statistics.rank_sum(np.array(values), np.array(reference))[0] == pytest.approx(expected)


def test_only_round_off_ties():
    values = np.array([1e-200, 2e-200, 1, 1 + 1e-15, 1 + 1e-9, np.inf, -np.inf])
    assert statistics.tied(values, 0).tolist() == [1e-200, 2e-200, 1, 1, 1 + 1e-9, np.inf, -np.inf]
    assert statistics.tied(np.array([4e-13, -4e-13]), offset=2000).tolist() == [-4e-13] * 2


def test_the_critical_difference_in_demsars_example():
    assert statistics.critical_difference(4, 14, 0.05) == pytest.approx(1.25, abs=0.005)
