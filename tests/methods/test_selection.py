"""The epsilon level of the DE methods."""

import numpy as np
import pytest

from support import bowl, optimizer_for, solve


def on_a_circle(x):
    return x.sum(axis=1), None, (x * x).sum(axis=1) - 2


@pytest.mark.parametrize("method", ["de", "jde", "code", "oxde", "hdeoo", "lshade"])
def test_an_equality_is_met_at_its_best_point(method):
    given = {"options": {"population": 20}, "vectorized": True, "max_evals": 12_000}
    result = solve(method, on_a_circle, [(-2, 2)] * 2, constraints="returned", **given)
    assert result.success and result.fun == pytest.approx(-2, abs=1e-3)


@pytest.mark.parametrize("method", ["de", "jde", "code", "hdeoo"])
def test_members_are_always_scored_at_the_present_level(method):
    optimizer, levels = optimizer_for(method, constraints="returned", max_evals=3000), []
    searcher = optimizer._run.method
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(bowl(points), equalities=points[:, 0] - 1)
        levels.append(searcher.selection.level)
        members = searcher.points()
        scores = searcher.space.kernels.feasible_first(
            bowl(members), np.abs(members[:, 0] - 1), levels[-1]
        )
        assert np.array_equal(searcher.population.scores(), scores)
    assert levels == sorted(levels, reverse=True) and levels[0] > 0.1 and levels[-1] == 1e-6


def test_inequalities_need_no_level():
    optimizer = optimizer_for("de", constraints=lambda x: 4.9 - x[0])
    optimizer.tell(bowl(optimizer.ask()))
    assert optimizer._run.method.selection.level == 1e-6
