"""No sequence of values makes a method raise, warn, leave the box or stop making points."""

import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hdeoo.methods import METHODS
from support import SMALL, bowl, one_by_one, optimizer_for

pytestmark = pytest.mark.filterwarnings("error")
HUGE = sys.float_info.max
EXTREMES = [np.nan, np.inf, -np.inf, HUGE, -HUGE, 5e-324, 0.0, -0.0, 1.0]
# Each maps a generator, the honest values and the evaluations' numbers to the values told.
MOODS = {
    "honest": lambda rng, true, n: true,
    "flat": lambda rng, true, n: np.zeros(len(n)),
    "failing": lambda rng, true, n: np.full(len(n), np.nan),
    "a coin": lambda rng, true, n: rng.integers(0, 2, len(n)).astype(float),
    "heavy tails": lambda rng, true, n: true + rng.standard_cauchy(len(n)) ** 3,
    "outliers": lambda rng, true, n: np.where(rng.random(len(n)) < 0.2, 1e10, true),
    "ever better": lambda rng, true, n: -(1.3 ** np.minimum(n, 2700)),
    "ever worse": lambda rng, true, n: n.astype(float),
    "denormal": lambda rng, true, n: true * 1e-320,
    "huge": lambda rng, true, n: rng.uniform(-1, 1, len(n)) * HUGE,
    "any size": lambda rng, true, n: rng.normal(size=len(n)) * 10 ** rng.uniform(-300, 300, len(n)),
    "extremes": lambda rng, true, n: rng.choice(EXTREMES, len(n)),
}
spells = st.lists(
    st.tuples(st.sampled_from(list(MOODS)), st.integers(1, 500)), min_size=1, max_size=4
)


def told(spells, rng, true, numbers):
    """The moods take turns, each for its number of evaluations."""
    ends = np.cumsum([length for _, length in spells])
    turn = np.searchsorted(ends, numbers % ends[-1], side="right")
    return np.choose(turn, [MOODS[mood](rng, true, numbers) for mood, _ in spells])


def endure(method, dim, seed, of_objective, of_constraints=None, **given):
    rng, lower, upper = np.random.default_rng(seed), np.full(dim, -3.0), np.arange(dim) + 2.0
    options = SMALL.get(method, {} if method == "auto" else {"population": 10})
    bounds = np.column_stack([lower, upper])
    optimizer = optimizer_for(method, bounds, options=options, seed=seed, max_evals=1000, **given)
    count = 0
    while not optimizer.done:
        points = optimizer.ask()
        assert len(points) and ((lower <= points) & (points <= upper)).all()
        numbers, count = count + np.arange(len(points)), count + len(points)
        outputs = [told(of_objective, rng, bowl(points), numbers)]
        if of_constraints:
            outputs += [told(of_constraints, rng, points[:, j] - 1, numbers) for j in (0, -1)]
        optimizer.tell(*outputs)
    assert optimizer.result.nfev == count
    # One integer has only six values.
    is_small = dim == 1 and np.any(given.get("integrality"))
    assert count == 1000 or (is_small and "every point in the box" in optimizer.result.message)


@pytest.mark.parametrize("mood", MOODS)
def test_one_mood_throughout(method, mood):
    endure(method, 3, 1, [(mood, 1)])


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=10)
@given(st.sampled_from([1, 2, 5, 20]), st.integers(0, 1000), spells)
def test_changing_moods(method, dim, seed, of_objective):
    endure(method, dim, seed, of_objective)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=8)
@given(st.sampled_from([1, 2, 5, 20]), st.integers(0, 1000), spells, spells, st.booleans())
@example(1, 0, [("honest", 1)], [("honest", 1)], True)
def test_under_constraints(method, dim, seed, of_objective, of_constraints, has_integers):
    integrality = has_integers & (np.arange(dim) % 2 == 0)
    given = {"constraints": "returned", "integrality": integrality}
    endure(method, dim, seed, of_objective, of_constraints, **given)


@pytest.mark.parametrize("mood", MOODS)
@pytest.mark.parametrize(
    "given",
    [
        {"max_evals": 25},
        {"max_evals": 400, "noisy": True, "constraints": lambda x: 1 - x[0]},
        {"max_evals": 400, "noisy": True, "asynchronous": True},
    ],
    ids=["few calls", "noisy", "one by one"],
)
def test_autos_other_ways(mood, given):
    rng, spells, seen = np.random.default_rng(0), [(mood, 40), ("honest", 10), (mood, 999)], []

    def model(x):
        assert (np.abs(x) <= 3).all()
        seen.append(x)
        return told(spells, rng, bowl(x[None]), np.array([len(seen)]))[0]

    one_by_one(optimizer := optimizer_for("auto", [(-3, 3)] * 3, **given), model)
    assert optimizer.result.nfev == len(seen) == given["max_evals"] and str(optimizer.result)
