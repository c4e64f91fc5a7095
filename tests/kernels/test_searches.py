"""The kernels of `auto`'s searches: what they compute, and that the twins agree to the bit."""

import math

import numpy as np
import pytest

from hdeoo import _kernels as kernels

BOTH = [kernels.get("cpp"), kernels.get("numpy")]
each_backend = pytest.mark.parametrize("chosen", BOTH, ids=["cpp", "numpy"])


def same(first, second):
    if isinstance(first, tuple):
        return all(same(*pair) for pair in zip(first, second, strict=True))
    if first is None or second is None:
        return first is second
    return np.array_equal(first, second, equal_nan=True)


def calls(seed):
    """With values that are missing, points on bounds, and sizes far apart."""
    rng = np.random.default_rng(seed)
    n, size = int(rng.integers(1, 12)), int(rng.integers(4, 20))

    def normal(*shape):
        return rng.standard_normal(shape)

    def values(*shape):
        odd = rng.choice([math.nan, math.inf, np.finfo(float).max], shape)
        return np.where(rng.random(shape) < 0.2 * (seed % 2), odd, normal(*shape))

    lower, upper = -1 - rng.random(n), 1 + rng.random(n)
    x, span = np.clip(normal(n) * rng.choice([0, 0.1, 2]), lower, upper), upper - lower
    steps, site = 10.0 ** rng.uniform(-20, 1, n), (x, span, lower, upper)
    move, brackets = normal(n), np.sort(normal(3, n), axis=0)
    roots = normal(2, n, n) if seed % 3 else np.empty((2, 0))
    z = normal(size, n)
    generation = z, np.vecdot(z, z), rng.permutation(size), normal(3, size), rng.random((3, 4))
    return {
        "first_unknown": (rng.integers(5, size=size), rng.integers(-1, 1, size)),
        "are_finite": (values(size, n),),
        "value_changes": (values(size, n), 0.3),
        "stencil_places": (*site, steps, 1 + seed % 2),
        "stencil_parabolas": (x, x[:, None] + normal(n, 2), values(2 * n)),
        "axis_reaches": (*site, normal(n, n), steps[0]),
        "axis_parabolas": (values(2 * n), steps, 0.01, 30.0),
        "points_along": (x, values(2, n), rng.random(3), lower, upper),
        "largest_share": (values(2, n), span),
        "bracket_probes": (brackets, values(3, n)),
        "narrowed_brackets": (brackets, values(3, n), normal(n), values(n)),
        "bfgs_update": (normal(n, n), normal(n), move, steps[0] * move + values(n) / 9, 30.0),
        "cma_change": (*generation, math.sqrt(n), normal(3, n), span, *roots),
    }


@pytest.mark.parametrize("name", calls(0))
def test_twins_agree(name):
    for seed in range(100):
        assert same(*(getattr(chosen, name)(*calls(seed)[name]) for chosen in BOTH)), seed


def test_lines_agree():
    rng = np.random.default_rng(0)
    for _ in range(200):
        lines, length = [chosen.line(0.0) for chosen in BOTH], 1.0
        for _ in range(5):
            lengths = length * rng.choice([0.5, 1, 2], 2)
            scores = rng.choice([*rng.standard_normal(6), math.inf, 1.0], 2)
            first, second = (line.advance(lengths, scores, -1.0) for line in lines)
            assert same(first, second)
            length = first[2]


def test_stores_agree_while_they_forget():
    rng, stores = np.random.default_rng(0), [chosen.point_store(2, 20) for chosen in BOTH]
    for _ in range(300):
        keys = rng.integers(-900, 900, rng.choice([1, 3, 25]))
        table = rng.random((len(keys), rng.choice([2, 2, 2, 3])))
        assert same(*((s.are_all_new(keys), s.add(keys, table), s.keys()) for s in stores))
        assert same(*(store.recall(keys) for store in stores))


@each_backend
def test_a_full_store_keeps_the_latest(chosen):
    store = chosen.point_store(1, 8)
    for key in range(9):
        assert store.add(np.array([key]), np.array([[key / 2]]))
    assert not store.add(np.array([9, 8]), np.ones((2, 1)))
    assert not store.add(np.array([9, 9]), np.ones((2, 1)))
    store.replace(0, np.array([-1.0]))
    assert store.keys().tolist() == [4, 5, 6, 7, 8]
    assert same(store.recall(np.array([8, 3, 4])), ([4, -1, 0], [[4], [math.nan], [-1]]))


@each_backend
def test_the_next_stride_is_a_parabolas_vertex(chosen):
    def after(*lengths, wall=math.inf):
        lengths = np.array(lengths, float)
        scores = np.where(lengths < wall, (lengths - 2) ** 2, math.inf)
        return chosen.line(4.0).advance(lengths, scores, -4.0)

    assert after(1) == pytest.approx((1, 1, 2, 1))
    assert after(0.5, 1) == pytest.approx((1, 1, 2, 1))
    assert after(1.5, 3) == pytest.approx((1.5, 0.25, 2, 0.25))
    assert after(10)[:3] == pytest.approx((0, 4, 2))
    assert after(1, 5, wall=5) == pytest.approx((1, 1, 2, 1))


@each_backend
def test_a_bfgs_update_meets_the_secant_condition(chosen):
    rng = np.random.default_rng(0)
    axes, gradient, move = rng.standard_normal((4, 4)), *rng.standard_normal((2, 4))
    change = 0.2 * move + 0.01 * rng.standard_normal(4)
    new_axes, slopes, growth = chosen.bfgs_update(axes, axes @ gradient, move, change, 30.0)
    assert new_axes.T @ new_axes @ np.linalg.solve(axes, change) == pytest.approx(move @ axes)
    assert slopes == pytest.approx(new_axes @ gradient) and growth > 2
    assert chosen.bfgs_update(axes, gradient, move, -change, 30.0) is None
