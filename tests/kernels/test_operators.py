"""The kernels do what their definitions say, which agreement between twins cannot show."""

import numpy as np
import pytest

from hdeoo import _kernels as kernels
from seed_shift.sitecustomize import shifted


@pytest.fixture
def k(backend):
    return kernels.get(backend)


def population_of(k, points, scores=None):
    points = np.array(points, float)
    return k.population(k.given_points(points), np.array(scores or [0] * len(points), float))


def masks(k, rate, forced, count=2000, dim=100):
    """1 where a trial took the mutant's coordinate."""
    population, box = population_of(k, [[0] * dim, [1] * dim]), k.box(np.zeros(dim), np.ones(dim))
    targets, donors = np.zeros(count, np.int64), np.ones((count, 3), np.int64)
    return k.trials(population, box, targets, donors, 0.5, rate, 7, "clip", forced).rows(0, count)


@pytest.mark.parametrize(
    ("repair", "expected"),
    [
        ("reflect", [8, 3, 0, 4]),
        ("clip", [10, 0, 10, 4]),
        ("midpoint", [8, 3, 8, 4]),
        ("fold", [8, 3, 5, 4]),
    ],
)
def test_repairs(k, repair, expected):
    population = population_of(k, [[6] * 4, [12, -3, 35, 4]])
    box = k.box(np.zeros(4), np.full(4, 10.0))
    trial = k.trials(population, box, np.array([0]), np.array([[1, 0, 0]]), 0.5, 1.0, 0, repair)
    assert trial.rows(0, 1).tolist() == [expected]


@pytest.mark.parametrize("rate", [0.1, 0.5, 0.9])
def test_crossover_takes_coordinates_independently_at_its_rate(k, rate):
    taken = masks(k, rate, "never")
    assert taken.mean() == pytest.approx(rate, abs=0.004)
    assert np.abs(np.corrcoef(taken.T) - np.eye(100)).max() < 0.11
    assert taken.sum(axis=1).var() == pytest.approx(100 * rate * (1 - rate), rel=0.12)


def test_forced_coordinates(k):
    assert (masks(k, 0.0, "never") == 0).all()
    for forced in ("always", "if_none"):
        taken = masks(k, 0.0, forced)
        assert (taken.sum(axis=1) == 1).all()
        assert taken.sum(axis=0).min() > 5
    assert np.array_equal(masks(k, 0.5, "if_none"), masks(k, 0.5, "never"))


def test_donors_are_distinct_and_uniform(k):
    donors = k.random_stream(shifted(3)).donors(np.full(12000, 2), 5, 3)
    triples, counts = np.unique(donors, axis=0, return_counts=True)
    assert len(triples) == 4 * 3 * 2
    assert all(len({2, *triple}) == 4 for triple in triples.tolist())
    assert np.abs(counts - 500).max() < 90


def test_subsets_are_uniform(k):
    random = k.random_stream(shifted(4))
    subsets, counts = np.unique(
        [random.subset(0, 5, 2) for _ in range(3000)], axis=0, return_counts=True
    )
    assert len(subsets) == 10
    assert np.abs(counts - 300).max() < 65


def test_opposites_follow_equation_9_or_are_drawn_in_the_interval(k):
    box, interval = k.box(np.zeros(2), np.full(2, 10.0)), k.box(np.full(2, 2.0), np.full(2, 6.0))
    batch = k.opposites(population_of(k, [[1, 9]]), np.zeros(50, np.int64), 0.5, interval, box, 1)
    inside, drawn = batch.rows(0, 50).T
    assert (inside == 3).all()
    assert 2 <= drawn.min() < 3 and 5 < drawn.max() <= 6


def test_ties(k):
    rival = k.given_points(np.array([[7.0], [8.0]]))
    for ties_win, expected in ((True, [7, 8]), (False, [1, 8])):
        population = population_of(k, [[1], [2]], [5, 5])
        population.select(rival, np.array([5.0, 4.0]), ties_win)
        assert population.points().ravel().tolist() == expected
    population = population_of(k, [[1], [2]], [5, 5])
    population.merge(rival, np.array([5.0, 4.0]))
    assert population.points().ravel().tolist() == [8, 1]
