"""Each kernel gives its NumPy twin's bits, on every instruction set."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hdeoo._kernels import BACKENDS, twin
from hdeoo._kernels.interface import REPAIRS
from support import on_each_instruction_set

SIZE = 9
dims = st.integers(1, 70) | st.just(1037)
keys = st.integers(0, 2**64 - 1)


def assert_twins_agree(function):
    expected = np.asarray(function(twin))
    for outcome in on_each_instruction_set(lambda: np.asarray(function(BACKENDS["cpp"]))):
        np.testing.assert_array_equal(outcome, expected)
        assert outcome.tobytes() == expected.tobytes()
    return expected


def scene(kernels, dim, key):
    """A cube, an uneven box with a fixed variable, or one as large as doubles allow."""
    rng = np.random.default_rng(key)
    lower = [np.full(dim, -2.0), rng.normal(size=dim), np.full(dim, -1.7e308)][key % 3]
    upper = [np.full(dim, 3.0), lower + np.arange(dim) % 5, np.full(dim, 1.7e308)][key % 3]
    box = kernels.box(lower, upper)
    scores = rng.integers(0, 4, SIZE).astype(float)
    return box, kernels.population(kernels.uniform_points(box, SIZE, key), scores), rng


def rows(batch):
    return batch.rows(0, batch.size)


@given(dims, keys)
def test_a_shrinking_population_with_an_archive(dim, key):
    def generations(kernels):
        box, population, rng = scene(kernels, dim, key)
        random, seen = kernels.random_stream(key), []
        for size in (9, 9, 8, 8, 8, 6, 5, 3, 3):
            population.keep_best(size)
            archived = population.limit_archive(size - 2, random.key())
            donors = random.pbest_donors(size, 2, archived)
            batch = kernels.trials(population, box, donors[:, 0], donors, 0.6, 0.8, key, "midpoint")
            population.select(batch, population.scores() + rng.integers(-2, 2, size))
            seen += [population.points(), population.archive(), population.scores(), donors]
            if size == 6:
                population.set_archive(population.archive()[::-1])
        return np.concatenate([array.ravel() for array in seen])

    assert_twins_agree(generations)


@given(dims, keys)
def test_replacement_and_the_shares_of_mutants(dim, key):
    def generations(kernels):
        box, population, rng = scene(kernels, dim, key)
        seen = []
        for count in (3, 0, SIZE):
            donors, rates = rng.integers(SIZE, size=(SIZE, 5)), rng.choice([0, 0.3, 0.9, 1], SIZE)
            batch = kernels.trials(population, box, donors[:, 0], donors, 0.6, rates, key, "redraw")
            won, members = rng.permutation(SIZE)[:count], rng.permutation(SIZE)[:count]
            population.replace(batch, rng.normal(size=SIZE), won, members)
            shares = kernels.mutant_shares(rates, won, dim, key)
            seen += [population.points().ravel(), population.scores(), shares]
        return np.concatenate(seen)

    assert_twins_agree(generations)


@given(dims, keys)
def test_adaptation(size, key):
    rng = np.random.default_rng(key)
    memory, normals = rng.choice([0, 0.01, 0.5, 1], (3, 2)), rng.normal(size=size)
    controls = assert_twins_agree(lambda kernels: kernels.drawn_controls(memory, 0.1, normals, key))
    numbers = [0.3, 1, 7, 5e-324, 0, 1e308, -1e308, np.inf, -np.inf][: 3 + key % 7]
    scores = rng.choice(numbers, (2, size))
    assert_twins_agree(lambda kernels: kernels.successful_means(*controls, *scores) or ())


@given(dims, keys)
def test_rounding(dim, key):
    def rounded(kernels):
        rng = np.random.default_rng(key)
        points = rng.integers(-20, 20, (SIZE, dim)) / 4 * rng.choice([1, 0.77, 2.0**51], dim)
        columns = np.flatnonzero(np.arange(dim) % 3 != 1)
        ends = rng.choice([0.0, 3.0, np.inf], (2, len(columns)))
        ranges = kernels.box(-ends[0], ends[1])
        return rows(kernels.rounded(kernels.given_points(points), columns, ranges))

    whole = assert_twins_agree(rounded)[:, ::3]
    assert (whole == np.floor(whole)).all() and not np.signbit(whole[whole == 0]).any()


@given(st.integers(0, 5), st.integers(0, 5), keys)
def test_violations_and_their_scores(inequalities, equalities, key):
    rng = np.random.default_rng(key)
    numbers = [0, 1e-9, -1e-9, 1e-3, -2, 3, 1e100, 1e200, -1e308, 1e308, np.inf, -np.inf, np.nan]
    values, table = rng.choice(numbers, 40), rng.choice(numbers, (40, inequalities + equalities))
    violations, _ = assert_twins_agree(lambda kernels: kernels.violations(table, inequalities))
    scores = assert_twins_agree(lambda kernels: kernels.feasible_first(values, violations, 1e-6))

    def place(f, v):
        if np.isnan(f) and v > 0:
            return 2, v
        return (3, 0) if np.isnan([f, v]).any() else (0, f) if v <= 1e-6 else (1, v)

    places = list(map(place, values, violations))
    assert np.array_equal(scores[:, None] < scores, [[a < b for b in places] for a in places])


@given(keys, st.integers(1, 40))
def test_fingerprints_tell_points_apart(key, dim):
    points = np.random.default_rng(key).choice([0.0, -0.0, 1, -1, 2, 0.5, 1e300], (300, dim))
    hashes = assert_twins_agree(lambda kernels: kernels.fingerprints(kernels.given_points(points)))
    assert np.array_equal(hashes[:, None] == hashes, (points[:, None] == points).all(axis=2))
    columns = np.random.default_rng(key).integers(dim, size=(300, 3))

    def of_embedded(kernels):
        parts = kernels.given_points(np.tile(points[:, :1], 3))
        return kernels.fingerprints(kernels.embedded(parts, points[0], columns))

    assert_twins_agree(of_embedded)


@given(keys, st.integers(8, 1000))
def test_random_streams(seed, size):
    def draws(kernels):
        random = kernels.random_stream(seed)
        scalars = [random.key() % 2**52, random.uniform(), random.integer(size)]
        donors = random.donors(np.arange(5), size, 7).ravel()
        noise = kernels.uniforms(seed, size, 5)
        return [*scalars, *random.subset(2, size + 2, 8), *donors, *noise, random.position]

    assert_twins_agree(draws)


@given(dims, keys, st.sampled_from(REPAIRS), st.sampled_from(["always", "if_none", "never"]))
def test_trials(dim, key, repair, forced):
    def trials(kernels):
        box, population, rng = scene(kernels, dim, key)
        differences = int(rng.integers(1, 4))
        donors = rng.integers(0, SIZE, (SIZE, 1 + 2 * differences))
        scales = rng.standard_cauchy((SIZE, differences))
        rates = np.array([0, 1, 1e-3, *rng.random(SIZE - 3)])
        members = np.arange(SIZE)
        points = rows(
            kernels.trials(population, box, members, donors, scales, rates, key, repair, forced)
        )
        assert ((box.lower <= points) & (points <= box.upper)).all()
        return points

    assert_twins_agree(trials)


@given(dims, keys, st.floats(0, 1))
def test_opposites(dim, key, k):
    def opposites(kernels):
        box, population, _ = scene(kernels, dim, key)
        members = np.array([0, 3, 8])
        intervals = box, population.extent()
        return [rows(kernels.opposites(population, members, k, i, box, key)) for i in intervals]

    assert_twins_agree(opposites)


@given(dims, keys, st.sampled_from([2, 3, 5]))
def test_orthogonal_offspring(dim, key, levels):
    def offspring(kernels):
        box, population, _ = scene(kernels, dim, key)
        cuts = kernels.random_stream(key).subset(1, dim, min(3, dim - 1))
        array, mate = (
            kernels.orthogonal_array(levels, len(cuts) + 1),
            kernels.uniform_points(box, 1, 5),
        )
        return rows(kernels.orthogonal_offspring(population, 2, mate, array, levels, cuts))

    assert_twins_agree(offspring)


@given(dims, keys, st.booleans())
def test_selection_and_sorting_with_ties(dim, key, ties_win):
    def generations(kernels):
        box, population, rng = scene(kernels, dim, key)
        seen = []
        for generation in range(4):
            rivals = [kernels.uniform_points(box, SIZE, 2 * generation + k) for k in range(2)]
            batch, scores = (
                kernels.joined(*rivals),
                rng.integers(-1, 4, 2 * SIZE) - 1.0 * generation,
            )
            seen.append(population.select(batch, scores, ties_win))
            population.merge(batch, rng.permutation(scores))
            seen += [population.points().ravel(), population.scores()]
        return np.concatenate(seen)

    assert_twins_agree(generations)


@given(dims, keys)
def test_points_lifted_from_fewer_variables(dim, key):
    def lifted(kernels):
        box, population, rng = scene(kernels, dim, key)
        parts, point = kernels.given_points(rng.normal(size=(4, 1))), population.point(0)
        free = kernels.given_points(rng.normal(size=(4, dim)) * 9)
        return [
            rows(kernels.embedded(parts, point, rng.integers(0, dim, 1))),
            rows(kernels.embedded(parts, point, rng.integers(0, dim, (4, 1)))),
            rows(kernels.weighted(parts, point, np.zeros(dim, np.int64), box)),
            rows(kernels.softened(free, box, 0.03)),
        ]

    assert_twins_agree(lifted)
