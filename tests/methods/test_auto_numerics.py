"""Each numeric part of `auto`, alone."""

import math

import numpy as np
import pytest

from hdeoo import _kernels as kernels
from hdeoo.methods.auto.cached_evaluator import CachedEvaluator
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.differences import Stencil
from hdeoo.methods.auto.knowledge import Knowledge
from hdeoo.methods.auto.knowledge.scales import Scales
from hdeoo.methods.auto.numerics.cma import Cma
from hdeoo.methods.auto.numerics.kriging import Kriging
from hdeoo.methods.auto.numerics.lbfgs_memory import Memory
from hdeoo.methods.auto.numerics.parabola import parabola_vertex
from hdeoo.methods.auto.numerics.soft_box import SoftBox
from hdeoo.methods.auto.probes import noise
from hdeoo.methods.auto.searches.bfgs import Bfgs
from hdeoo.methods.auto.searches.lbfgs import Lbfgs
from hdeoo.methods.auto.searches.line_search import WolfeSearch, line_search
from hdeoo.methods.auto.searches.nonsmooth_lbfgs import NonsmoothLbfgs
from hdeoo.methods.base import Space
from hdeoo.methods.outputs import Outputs
from success_rate import succeeds

N = 6
ALL = np.arange(N)
rng = np.random.default_rng(0)
FACTOR = rng.standard_normal((N, N))
HESSIAN = FACTOR @ FACTOR.T + np.eye(N)
START = rng.uniform(-0.9, 0.9, N)


def quadratic(x):
    return 0.5 * x @ HESSIAN @ x


class Bench:
    """Drives a search on `fun` in the box of ±1."""

    def __init__(self, fun, x=START, batch=1):
        chosen, lower, upper = kernels.get("cpp"), -np.ones(N), np.ones(N)
        space = Space(chosen, chosen.box(lower, upper), N, chosen.random_stream(1), x[None], 1e4)
        self.fun, self.batches = fun, 0
        knowledge = Knowledge(scales=Scales.around(x, True, lower, upper))
        evaluator = CachedEvaluator(space, knowledge)
        self.context = Context(space, knowledge, evaluator, lower, upper, x.copy(), fun(x), batch)
        self.stencil = Stencil(self.context, ALL, x, self.context.score)

    def run(self, search):
        outputs = None
        try:
            while True:
                with np.errstate(all="ignore"):
                    batch = search.send(outputs)
                points = batch.rows(0, batch.size)
                assert np.abs(points).max() <= 1
                scores = np.nan_to_num([self.fun(x) for x in points], nan=np.inf)
                outputs = Outputs(scores, scores)
                self.batches += 1
        except StopIteration as end:
            return end.value


@pytest.mark.parametrize("x", [START, np.sign(START)])
def test_differences_are_exact_on_a_quadratic_even_in_a_corner(x):
    bench = Bench(quadratic, x)
    gradient, curvature, _ = bench.run(bench.stencil.central(np.full(N, 0.01)))
    assert gradient == pytest.approx(HESSIAN @ x) and curvature == pytest.approx(HESSIAN.diagonal())
    assert bench.run(bench.stencil.forward(np.full(N, 0.01), curvature)) == pytest.approx(gradient)


def test_a_difference_that_fails_is_taken_on_the_other_side():
    bench = Bench(lambda x: math.nan if (x > START).any() else quadratic(x))
    reach, exact = np.full(N, 1e-7), pytest.approx(HESSIAN @ START, abs=1e-4)
    assert bench.run(bench.stencil.forward(reach)) == exact
    assert bench.run(bench.stencil.central(reach))[0] == exact


def test_the_first_differences_find_their_own_reach():
    weights = np.array([1e-10, 1, 1, 1, 1, 1])
    bench = Bench(lambda x: math.nan if abs(x[5] - START[5]) > 1e-6 else 10 + x @ weights)
    gradient, _, reach = bench.run(bench.stencil.first(1e-3))
    assert gradient == pytest.approx(weights, rel=1e-3, abs=0)
    assert reach[5] <= 1e-6 < reach[1] < reach[0]


@pytest.mark.parametrize("stride", [1e-6, 1, 1e3])
@pytest.mark.parametrize("batch", [1, 64])
def test_a_line_search_ends_near_the_bottom(stride, batch):
    bench = Bench(quadratic, batch=batch)
    context, directions = bench.context, np.array([-0.5 * START])
    slopes = directions @ HESSIAN @ START
    step = bench.run(line_search(context, ALL, (START, context.score), directions, slopes, stride))
    assert step.score == context.score < 0.25 * quadratic(START)
    assert context.x == pytest.approx(START + step.length * directions[0])


def test_the_limited_memory_is_bfgs():
    memory, steps = Memory(), np.random.default_rng(1).standard_normal((30, N))
    memory.clear(N, 3 * N)
    for step in steps:
        memory.add(step, HESSIAN @ step)
    last = HESSIAN @ steps[-1]
    inverse = np.eye(N) * (steps[-1] @ last) / (last @ last)
    for step in steps[-len(memory.steps) :]:
        change = HESSIAN @ step
        projection = np.eye(N) - np.outer(step, change) / (step @ change)
        inverse = projection @ inverse @ projection.T + np.outer(step, step) / (step @ change)
    assert memory.newton_steps(START, np.ones(N))[0] == pytest.approx(-inverse @ START)


@pytest.mark.parametrize("kind", [Bfgs, Lbfgs])
@pytest.mark.parametrize("centre", [0.1, 1.5])
def test_a_descent_ends_where_the_gradient_points_out_or_vanishes(kind, centre):
    target = centre * np.sign(START[::-1]) * (ALL % 2)
    bench = Bench(lambda x: quadratic(x - target))
    bench.context.allow(50 * N)
    bench.run(kind(ALL).turn(bench.context))
    x = bench.context.x
    assert np.clip(x - HESSIAN @ (x - target), -1, 1) == pytest.approx(x, abs=1e-6)


def test_the_nonsmooth_descent_rests_at_a_zero_gradient():
    points = []
    bench, solver = Bench(lambda x: points.append(x.copy()) or 1.0), NonsmoothLbfgs(ALL)
    bench.context.allow(50 * N)
    bench.run(solver.turn(bench.context))
    assert np.abs(np.array(points) - START).max() < 0.01
    assert len(points) < 2 * N and solver.stalls == 1


def test_a_parabolas_vertex():
    x = np.array([[0.0, 0], [1, 1], [4, 4]])
    vertices = parabola_vertex(x, (x - 3) ** 2 * [1, -1])
    assert vertices[0] == 3 and np.isnan(vertices[1])


def test_the_soft_box_and_its_inverse():
    box, x = (
        SoftBox(kernels.get("cpp"), np.zeros(5), np.full(5, 2.0)),
        np.array([0, 0.01, 1, 1.97, 2]),
    )
    assert box.image(box.preimage(x)) == pytest.approx(x)


def test_limited_cma_es_stays_finite_on_random_ranks():
    cma, draws = Cma.start(np.zeros(3), np.ones(3), 14, True), np.random.default_rng(0)
    for _ in range(2000):
        cma.update(kernels.get("cpp"), draws.standard_normal((14, 3)), draws.permutation(14))
        cma.sigma *= 1.5
        cma.limit(np.ones(3))
        assert np.abs(cma.paths[1:] / cma.scales).max() < 100
    assert np.isfinite(cma.points(np.eye(3))).all()


def test_spans_come_from_a_snug_box_or_else_from_the_guess():
    lower, upper = np.array([0, -1e9, -1e150, 0, -50]), np.array([10, 1e9, 1e150, 1e20, 50])
    scales = Scales.around(np.array([2, -300, 1e-5, 0, 0]), True, lower, upper)
    assert scales.span.tolist() == [10, 1200, 4e-5, 4, 100]
    scales.follow(np.array([9, 1e8, 1e-5, 100, 0]))
    assert scales.span.tolist() == [10, 2e9, 4e-5, 400, 100]


@pytest.mark.parametrize(
    ("spoil", "is_random", "size"),
    [
        (lambda f, draws: f, False, 1e-15),
        (lambda f, draws: round(f, 4), False, 3e-5),
        (lambda f, draws: f + 0.01 * draws.standard_normal(), True, 0.01),
        (lambda f, draws: f + 0.01 * draws.standard_cauchy(), True, 0.02),
        (lambda f, draws: 1e10 if draws.random() < 0.4 else f, False, 1e-15),
        (lambda f, draws: float(draws.random() < 0.5), True, 0.5),
    ],
)
@succeeds(2, of=5)  # sixteen values with heavy tails can give any deviation
def test_the_noise_is_measured(spoil, is_random, size):
    draws = np.random.default_rng(2)
    bench = Bench(lambda x: spoil(quadratic(x), draws))
    for _ in range(3):
        bench.run(noise.measure_noise(bench.context))
    assert bench.context.is_random == is_random and size / 5 < bench.context.noise < 5 * size


@pytest.mark.parametrize("kink", [1e-3, 0.4, 1.3, 500])
@pytest.mark.parametrize("growth", [2, 4])
def test_a_weak_wolfe_step_ends_just_past_a_kink(kink, growth):
    """The function falls with slope -1 up to the kink, and then rises ten times as fast."""
    wolfe = WolfeSearch(growth)
    for _ in range(25):
        if wolfe.length >= 1.1 * kink:
            wolfe.shorten(0.3)
        elif wolfe.accepts(-1 if wolfe.length < kink else 10, -1):
            break
    assert kink <= wolfe.length < 1.1 * kink


def test_kriging_fits_a_trend_whose_noise_is_lost_in_rounding():
    """A far point makes the covariance large, and points that nearly coincide make it singular."""
    points = np.array([[0.0], [1.0], [50.0], [np.nextafter(50, 51)], [np.nextafter(50, 49)]])
    parameters = np.array([-8.0, 3.0, -25.0, -25.0, -27.0, 18.0, 0.0])
    model = Kriging(parameters, np.full(len(parameters), 0.1))
    posterior = model.fit(points, points[:, 0] ** 2, np.zeros(1, bool))
    assert np.all(np.diff(posterior.predict(np.array([[0.0], [20.0], [40.0]]))[0]) > 0)
