"""The methods meet their publications."""

import numpy as np
import pytest

import hdeoo
from support import Spy, solve

# Brest et al. (2006), Table II: D = 30, 100 members. Generations, then (mean, sd) of jDE and DE.
BREST = {
    "sphere": (1500, (1.1e-28, 1.0e-28), (8.2e-14, 5.9e-14)),
    "schwefel12": (5000, (3.1e-14, 5.9e-14), (6.8e-11, 7.4e-11)),
    "rosenbrock": (20000, (0, 0), (0, 0)),
    "step": (1500, (0, 0), (0, 0)),
    "quartic": (3000, (3.15e-3, 7.5e-4), (4.63e-3, 1.2e-3)),
    "schwefel226": (9000, (-12569.4866, 1e-4), (-11080.1, 574.7)),
    "rastrigin": (5000, (0, 0), (69.2, 38.8)),
    "ackley": (1500, (7.7e-15, 1.4e-15), (9.7e-8, 4.2e-8)),
    "griewank": (2000, (0, 0), (0, 0)),
    "penalized1": (1500, (6.6e-30, 7.9e-30), (7.9e-15, 8.0e-15)),
    "penalized2": (1500, (5.0e-29, 3.9e-29), (5.1e-14, 4.8e-14)),
}


@pytest.mark.parametrize("name", BREST)
@pytest.mark.parametrize("method", ["jde", "de"])
@pytest.mark.slow
def test_brests_table(method, name):
    generations, *published = BREST[name]
    mean, sd = published[method == "de"]
    problem = hdeoo.problems.get(name, 30)
    values = [
        hdeoo.minimize(
            problem,
            method=method,
            options={"repair": "clip"},
            max_evals=100 * (generations + 1),
            seed=seed,
        ).fun
        for seed in range(5)
    ]
    # Printed zeros leave room for round-off in the last bits of x.
    assert abs(np.median(values) - mean) <= 2 * sd + (1e-25 if mean == 0 else 0)


@pytest.mark.parametrize(
    ("method", "options", "sizes"),
    [
        ("hdeoo", {}, [100, 108, 20, 108, 20]),
        ("hdeoo", {"opposition_share": 0.5, "levels": 5}, [100, 124, 50, 124]),
        ("oxde", {}, [100, 108, 108]),
        ("jde", {}, [100, 100, 100]),
        ("code", {}, [30, 90, 90]),
        # The start; two groups of 1 + 2 batches; the members; a weighting of 1 + 1 + 1 batches.
        (
            "decc-g",
            {"group_size": 3, "group_generations": 2, "weighting_generations": 1},
            [100] * 8 + [1, 100, 100, 1],
        ),
    ],
)
def test_evaluations_in_each_generation(method, options, sizes):
    spy = Spy()
    solve(method, spy, options=options, vectorized=True)
    assert [len(values) for values in spy.values[: len(sizes)]] == sizes


def test_hdeoo_without_opposition_is_oxde():
    assert solve("hdeoo", options={"opposition_share": 0}).fun == solve("oxde").fun


@pytest.mark.parametrize(
    ("method", "low", "high"), [("oxde", 1e-64, 1e-54), ("code", 1e-72, 1e-62)]
)
def test_the_sphere_at_the_authors_own_settings(method, low, high):
    """D = NP = 30 and 300,000 evaluations, where independent ports reach about 1e-59 and 1e-67."""
    problem = hdeoo.problems.get("sphere", 30)
    assert (
        low < hdeoo.minimize(problem, method=method, options={"population": 30}, seed=1).fun < high
    )


def test_hdeoo_owes_its_lead_to_the_origin():
    def final(method, shift):
        return solve(method, hdeoo.problems.get("sphere", 200, shift), None, max_evals=100_000).fun

    assert final("hdeoo", None) < 1e-15 * final("oxde", None)
    assert final("hdeoo", 1) > 0.1 * final("oxde", 1)


def test_decc_g_solves_a_shifted_separable_problem():
    problem, options = hdeoo.problems.get("sphere", 40, shift=1), {"group_size": 10}
    assert solve("decc-g", problem, None, options=options, max_evals=400_000).fun < 1e-15
