"""No call into the extension may crash the interpreter, which here would end the test run."""

import contextlib
import itertools

import numpy as np
import pytest

from hdeoo import _core
from hdeoo._kernels.interface import Term

REFUSALS = (TypeError, ValueError, IndexError, OverflowError, MemoryError, RuntimeError)


def objects():
    box = _core.box(np.zeros(5), np.ones(5))
    batch = _core.uniform_points(box, 4, 0)
    return box, batch, _core.population(batch, np.zeros(4))


def good_calls():
    box, batch, population = objects()
    members, scores, point = np.arange(4), np.zeros(4), np.zeros(5)
    random, objective = _core.random_stream(0), _core.benchmark("griewank", 5, point, 0, 0)
    one, array = _core.uniform_points(box, 1, 0), _core.orthogonal_array(3, 2)
    donors = np.zeros((4, 3), np.int64)

    def composite(*fields):
        return _core.composite(5, [Term(*fields)])

    def archiving(archive, capacity, size, donors):
        shrunk = objects()[2]
        shrunk.set_archive(archive)
        shrunk.limit_archive(capacity, 0)
        shrunk.keep_best(size)
        for score in (-1.0, -2.0):
            trials = _core.trials(shrunk, box, members, donors, 0.5, 0.5, 0, "clip")
            shrunk.select(trials, scores + score)
        return trials

    return [
        (_core.box, point, point),
        (_core.given_points, np.zeros((2, 5))),
        (_core.uniform_points, box, 3, 0),
        (_core.uniforms, 0, 0, 3),
        (_core.joined, batch, batch),
        (_core.softened, batch, box, 0.1),
        (_core.population, batch, scores),
        (_core.trials, population, box, members, donors, 0.5, 0.5, 0, "fold", "if_none"),
        (_core.orthogonal_array, 3, 4),
        (_core.orthogonal_offspring, population, 0, one, array, 3, np.array([2])),
        (_core.opposites, population, members, 0.5, box, box, 0),
        (_core.embedded, batch, point, np.arange(5)),
        (_core.weighted, batch, point, np.arange(5), box),
        (_core.benchmark, "quartic", 5, point, 0.0, 1.0),
        (composite, "ackley", 1.0, np.arange(5), point, np.eye(5)),
        (_core.call_each, np.sum, batch, 0, 4, 1.0, float),
        (_core.elementary, "sin", point),
        (_core.threads, 2),
        (type(objective).evaluate, objective, batch, 0, 4, 1.0, None),
        (_core.lowest, scores),
        (_core.violations, np.zeros((4, 3)), 2),
        (_core.feasible_first, scores, scores, 0.1),
        (_core.rounded, batch, np.arange(5), box),
        (_core.drawn_controls, np.zeros((3, 2)), 0.1, scores, 0),
        (_core.successful_means, scores, scores, scores + 1, scores),
        (type(population).rescore, population, scores),
        (type(random).pbest_donors, random, 4, 2, 3),
        (archiving, np.zeros((2, 5)), 3, 4, donors + 3),
        (type(batch).point, batch, 0),
        (type(batch).rows, batch, 0, 4),
        (type(population).select, population, batch, scores, True),
        (type(population).replace, population, batch, scores, members, members),
        (_core.mutant_shares, scores, members, 5, 0),
        (type(population).merge, population, batch, scores),
        (type(population).point, population, 0),
        (type(population).extent, population),
        (type(random).integer, random, 5),
        (type(random).subset, random, 1, 5, 2),
        (type(random).donors, random, members, 4, 3),
        *calls_of_searches(),
    ]


def calls_of_searches():
    x, keys, square, three = np.ones(4), np.arange(4), np.eye(4), np.ones((3, 4))

    def storing(width, capacity, keys, table, place, row):
        store = _core.point_store(width, capacity)
        for added in (np.arange(4) + 4, keys, np.arange(4) + 8):
            store.add(added, table)
        store.replace(place, row)
        return store.recall(store.keys()), store.are_all_new(keys)

    return [
        (storing, 4, 6, keys, square, 0, x),
        (lambda start, *given: _core.line(start).advance(*given), 1.0, x, x, -1.0),
        (_core.first_unknown, keys, -keys),
        (_core.are_finite, x),
        (_core.value_changes, x, 0.0),
        (_core.stencil_places, x, x, -x, 2 * x, x, 2),
        (_core.stencil_parabolas, x, np.ones((4, 2)), np.ones(8)),
        (_core.axis_reaches, x, x, -x, 2 * x, square, 0.1),
        (_core.axis_parabolas, np.ones(8), x, 0.1, 30.0),
        (_core.points_along, x, square, x, -x, x),
        (_core.largest_share, square, x),
        (_core.bracket_probes, three, three),
        (_core.narrowed_brackets, three, three, x, x),
        (_core.bfgs_update, square, x, x, x, 30.0),
        (_core.cma_change, square, x, keys, three, three, 1.0, three, x, square, square),
    ]


def wrong_values():
    misaligned = np.zeros(41, np.uint8)[1:].view(np.float64)
    other_box = _core.box(np.zeros(9), np.ones(9))
    return [
        *(None, "text", -1, 0, 7, 2**62, 2**64 - 1, np.nan, np.inf, [], [[1], [2, 3]], object()),
        *(np.empty(0), np.empty((0, 5)), np.empty((4, 0)), np.zeros((2, 2, 2)), np.array(1.0)),
        *(np.full(4, np.nan), np.full(4, -1), np.full((4, 3), 2**62), np.full(5, 99), misaligned),
        *(np.zeros(10)[::2], np.zeros((4, 9), np.int64), np.zeros(5, object), np.zeros(5, ">f8")),
        *(*objects(), other_box, _core.uniform_points(other_box, 0, 0)),
    ]


def use(made):
    """Recipes do their work late, so each must also be run."""
    _, batch, population = objects()
    if hasattr(made, "rows") and made.size < 100:
        made.rows(0, made.size)
        population.select(made, np.full(made.size, -1.0))
    if hasattr(made, "evaluate"):
        made.evaluate(batch, 0, 4, 1.0, None)


@pytest.mark.parametrize("number", range(len(good_calls())))
def test_any_wrong_argument_is_refused_or_harmless(number):
    function, *arguments = good_calls()[number]
    function(*arguments)
    refusals = 0
    for position, wrong in itertools.product(range(len(arguments)), wrong_values()):
        try:
            made = function(*arguments[:position], wrong, *arguments[position + 1 :])
        except REFUSALS:
            refusals += 1
            continue
        with contextlib.suppress(*REFUSALS):
            use(made)
    assert refusals > 0


def test_no_empty_object_can_be_made():
    for kind in map(type, objects()):
        for maker in (kind, kind.__base__, object):
            with pytest.raises(TypeError):
                maker.__new__(kind)


def test_a_batch_keeps_what_it_reads_alive():
    box, _, population = objects()
    expected = 0.5 - population.points()
    batch = _core.opposites(
        population, np.arange(4), 0.5, box, _core.box(-np.ones(5), np.ones(5)), 0
    )
    del box, population
    assert np.array_equal(batch.rows(0, 4), expected)


def test_endless_nesting_is_refused():
    _, batch, _ = objects()
    with pytest.raises(ValueError, match="nested"):
        for _ in range(100):
            batch = _core.joined(batch, batch)


def test_only_a_capsule_with_the_signature_is_called():
    from datetime import datetime_CAPI

    for impostor in (1234, None, datetime_CAPI):
        with pytest.raises((TypeError, ValueError)):
            _core.native_objective(impostor, 5)


def test_arguments_are_counted_and_go_by_position():
    random = _core.random_stream(0)
    for call in (random.integer, lambda: random.integer(1, 2), lambda: random.integer(limit=1)):
        with pytest.raises(TypeError):
            call()
    with pytest.raises(TypeError):
        del random.position
    assert random.position == 0
