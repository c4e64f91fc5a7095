"""Summing a trial as it is built, in tiles, and storing winners early, change no bit."""

import math

import numpy as np
import pytest

from hdeoo import _core
from hdeoo._kernels import twin

SIZE = 7
MEMBERS = np.arange(SIZE)
NO_SHIFT = np.empty(0)


def values_of(objective, batch, threads=None):
    values, failure = objective.evaluate(batch, 0, batch.size, math.inf, threads)
    assert failure is None and len(values) == batch.size
    return values


def scene(kernels, dim, half_width=5.0):
    box = kernels.box(np.full(dim, -half_width), np.full(dim, half_width))
    start = kernels.uniform_points(kernels.box(np.full(dim, -4.0), np.full(dim, 5.0)), SIZE, dim)
    return box, kernels.population(start, np.full(SIZE, 7.0 * dim))


def trials(kernels, population, box, key, repair="reflect"):
    donors = kernels.random_stream(key).donors(MEMBERS, SIZE, 3)
    rates = np.array([0, 0, 0, 0.3, 0.9, 1, 1])
    return kernels.trials(population, box, MEMBERS, donors, 0.8, rates, key, repair)


@pytest.mark.parametrize("name", ["sphere", "rosenbrock", "step", "rastrigin", "ackley"])
@pytest.mark.parametrize(("repair", "half_width"), [("reflect", 5), ("clip", 5), ("clip", 1e3)])
def test_a_trial_has_the_value_of_its_point(name, repair, half_width, instruction_set):
    """In the wide box, a population that has changed enough finds that it needs no repair."""
    for dim in [*range(1, 70), 96, 1000, 2047, 2048, 2049, 2560 + 33]:
        box, population = scene(_core, dim, half_width)
        for shift in (NO_SHIFT, np.linspace(-1, 2, dim)):
            objective = _core.benchmark(name, dim, shift, 1.0, 0.0)
            for key in range(3):
                batch = trials(_core, population, box, key, repair)
                stored = _core.given_points(batch.rows(0, SIZE))
                assert values_of(objective, batch).tolist() == values_of(objective, stored).tolist()
                population.select(batch, population.scores())


@pytest.mark.parametrize("dim", [5, 2100])
@pytest.mark.parametrize("name", ["sphere", "quartic"])
@pytest.mark.parametrize("thread_count", [None, 3])
@pytest.mark.parametrize("scores_of", [np.positive, np.negative, np.flip])
def test_selection_goes_by_scores_whatever_the_values_foretold(dim, name, thread_count, scores_of):
    objective = _core.benchmark(name, dim, NO_SHIFT, 0.0, 0.0)
    threads = thread_count and _core.threads(thread_count)
    scenes = {kernels: scene(kernels, dim) for kernels in (_core, twin)}
    for key in range(12):
        for kernels, (box, population) in scenes.items():
            unused, own = (
                trials(kernels, population, box, 99),
                trials(kernels, population, box, key),
            )
            mirrored = kernels.opposites(
                population, MEMBERS[:4], 0.5, population.extent(), box, key
            )
            batch = kernels.joined(own, own if key % 4 == 3 else mirrored)
            if kernels is _core:
                if key % 3 == 2:
                    values_of(objective, unused)
                values_of(objective, own, threads)
                scores = scores_of(values_of(objective, batch, threads))
            (population.merge if key % 2 else population.select)(batch, scores)
        ours, theirs = (population for _, population in scenes.values())
        assert np.array_equal(ours.points(), theirs.points())
        assert np.array_equal(ours.scores(), theirs.scores())


def test_an_outdated_batch_leaves_its_population_alone():
    box, population = scene(_core, 40)
    population.rescore(np.full(SIZE, math.inf))
    objective = _core.benchmark("sphere", 40, NO_SHIFT, 0.0, 0.0)
    outdated = trials(_core, population, box, 1)
    values_of(objective, outdated)
    population.keep_best(3)
    values_of(objective, outdated)
    fresh = _core.opposites(population, MEMBERS[:3], 0.5, box, box, 1)
    expected = fresh.rows(0, 3)
    population.select(fresh, values_of(objective, fresh))
    assert np.array_equal(population.points(), expected)
