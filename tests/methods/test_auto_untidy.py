"""`auto` on problems as users bring them: a guess, a loose box, failures and many workers."""

import math
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from scipy.optimize import rosen
from scipy.spatial.distance import pdist

import hdeoo
from hdeoo.methods.auto import portfolio
from hdeoo.methods.auto.searches.bfgs import Bfgs
from hdeoo.methods.auto.searches.cma_es import CmaEs
from success_rate import succeeds

TIMES = np.linspace(0, 10, 40)
BEST = np.linspace(1, 3, 5)


def auto(fun, bounds, evaluations, seed=1, **given):
    return hdeoo.minimize(fun, bounds, method="auto", max_evals=evaluations, seed=seed, **given)


def decay(p):
    with np.errstate(all="ignore"):
        return np.sum((p[0] * np.exp(-p[1] * TIMES) + p[2] - 2.5 * np.exp(-0.7 * TIMES) - 0.4) ** 2)


def bowl(x):
    return np.sum(np.cumsum(x - BEST) ** 2)


@pytest.mark.parametrize("box", [(-9, 9), (-1e9, 1e9), (0, 1e20), (0, None), (-np.inf, np.inf)])
@pytest.mark.parametrize(("fun", "guess"), [(rosen, [1.2, 0.8, 0.9, 1.7]), (decay, [2, 1, 0.5])])
def test_a_good_guess_is_followed_down_early_in_any_box(fun, guess, box):
    assert auto(fun, [box] * len(guess), 100 * len(guess), x0=guess).fun < 1e-12


def test_a_good_guess_keeps_to_its_own_basin_at_first():
    def two_wells(x):
        return min(np.sum((x - 3) ** 2), 1e-3 * np.sum((x + 30) ** 2) - 1)

    assert auto(two_wells, [(-50, 50)] * 4, 60, x0=[3.2, 2.9, 3.1, 2.8]).fun == pytest.approx(0)
    assert auto(two_wells, [(-50, 50)] * 4, 4000, x0=[3.2, 2.9, 3.1, 2.8]).fun == pytest.approx(-1)


@pytest.mark.parametrize("guess", [0.0, 0.5])
def test_variables_of_very_different_sizes(guess):
    units = np.logspace(-8, 8, 5)
    assert auto(lambda x: bowl(x / units), None, 1000, x0=guess * units).fun < 1e-12


def test_a_minimum_far_from_the_guess():
    assert auto(lambda x: bowl(x * 1e-7), None, 2000, x0=np.ones(5)).fun < 1e-12


@pytest.mark.parametrize("box", [(-1e6, 1e6), (0, np.inf), (-np.inf, np.inf)])
def test_a_loose_box_without_a_guess(box):
    assert auto(decay, [box] * 3, 3000).fun < 1e-12


@pytest.mark.parametrize("failure", [np.nan, np.inf, 1e10])
def test_a_model_that_is_valid_only_near_the_guess(failure):
    def fragile(x):
        return bowl(x) if np.abs(x - BEST).max() < 0.01 else failure

    assert auto(fragile, [(-100, 100)] * 5, 1000, x0=BEST + 0.009).fun < 1e-15


BLURS = {
    "six digits": lambda x, rng: float(f"{rosen(x):.6g}"),
    "three decimals": lambda x, rng: round(rosen(x), 3),
    "single precision": lambda x, rng: rosen(x.astype(np.float32)),
    "an inner solver's ripples": lambda x, rng: rosen(x) * (1 + 1e-6 * np.sin(1e6 * x.sum())),
    "a fixed stream of random numbers": lambda x, rng: rosen(x) + 1e-14 * zlib.crc32(x.tobytes()),
    "slight noise": lambda x, rng: rosen(x) + 1e-4 * rng.normal(),
    "slight noise in proportion": lambda x, rng: rosen(x) * (1 + 1e-6 * rng.normal()),
}


@pytest.mark.parametrize("blur", BLURS)
def test_slightly_blurred_values_are_descended_on_a_small_budget(blur):
    rng = np.random.default_rng(0)
    result = auto(lambda x: BLURS[blur](x, rng), [(-5, 5)] * 10, 1200, x0=np.zeros(10))
    assert rosen(result.x) < 0.02


@pytest.mark.parametrize("failure", ["NaN", "code", "garbage"])
@pytest.mark.parametrize("chance", [0.02, 0.2])
@pytest.mark.parametrize("seed", [0, 1, 43])
def test_calls_that_fail_at_random(failure, chance, seed):
    rng = np.random.default_rng(seed)

    def flaky(x):
        answer = {"NaN": np.nan, "code": 1e10, "garbage": 1e4 / rng.random()}[failure]
        return answer if rng.random() < chance else bowl(x)

    assert auto(flaky, [(-5, 5)] * 5, 1000, seed).fun < 1e-12


@pytest.mark.parametrize("shape", ["heavy tail", "failures"])
def test_outliers_do_not_swell_the_noise(shape):
    rng, seen = np.random.default_rng(1), []

    def noisy(x):
        seen.append(bowl(x))
        if shape == "failures":
            return 1e10 if rng.random() < 0.1 else seen[-1] + 0.01 * rng.standard_normal()
        return seen[-1] + 0.01 * abs(rng.standard_cauchy())

    assert bowl(auto(noisy, [(-5, 5)] * 5, 3000).x) < 0.02


def test_noise_without_bounds():
    rng = np.random.default_rng(1)
    result = auto(lambda x: bowl(x / 100) + 0.01 * rng.standard_normal(), None, 5000, x0=np.ones(5))
    assert bowl(result.x / 100) < 0.05


@pytest.mark.parametrize("seed", range(4))
def test_an_outcome_that_is_0_or_1_at_random(seed):
    rng, distances = np.random.default_rng(seed), []

    def trial(x):
        distances.append(np.sum((x - [1, 2, 3]) ** 2))
        return float(rng.random() < 1 - 0.5 * np.exp(-distances[-1] / 10))

    assert auto(trial, [(-5, 5)] * 3, 4000, seed).nfev == 4000
    assert np.median(distances[2000:]) < 39  # the mean of random points


@pytest.mark.provokes_breakdowns
@pytest.mark.parametrize("fault", [np.linalg.LinAlgError, OverflowError, None])
def test_a_search_whose_numbers_go_bad_starts_anew(fault, monkeypatch):
    turn, runs = CmaEs.turn, []

    def spoilt(self, context):
        runs.append(self.runs)
        if len(runs) == 3:
            if fault:
                raise fault
            self.cma.mean[0] = np.nan
        yield from turn(self, context)

    monkeypatch.setattr(CmaEs, "turn", spoilt)
    monkeypatch.setattr(portfolio, "SOLVERS", {"evolution": CmaEs})
    assert auto(bowl, [(-5, 5)] * 5, 3000).fun < 1e-10
    assert runs[2] > 0 == runs[3]


@pytest.mark.provokes_breakdowns
def test_a_breakdown_is_counted_shown_and_logged(monkeypatch, caplog):
    calls = []

    def divides_by_zero(self, context):
        calls.append(self)
        return 1 / 0

    assert "restarts" not in str(auto(bowl, [(-5, 5)] * 5, 600))
    monkeypatch.setattr(Bfgs, "_directions", divides_by_zero)
    with caplog.at_level("INFO", "hdeoo"):
        result = auto(bowl, [(-5, 5)] * 5, 600)
    summary = " ".join(str(result).split())
    assert calls and result.nfev == 600
    assert f" {len(calls)} after a numerical error" in summary
    assert "ZeroDivisionError in Bfgs" in summary
    assert caplog.text.count("in divides_by_zero") == len(calls)


def test_an_error_that_is_not_numerical_ends_the_run(monkeypatch):
    monkeypatch.setattr(Bfgs, "_directions", lambda self, context: [][0])
    with pytest.raises(IndexError):
        auto(bowl, [(-5, 5)] * 5, 600)


@pytest.mark.parametrize("scale", [1e-300, 1e-170, 1e79, 1e200])
def test_noisy_values_of_any_size_break_no_search(scale):
    rng = np.random.default_rng(0)
    result = auto(lambda x: scale * (x @ x + 0.01 * rng.normal()), [(-3, 4)] * 3, 1500)
    assert "restarts" not in str(result) and result.x @ result.x < 0.1


def energy(x):
    """The Lennard-Jones energy of the atoms in each row."""
    squares = np.array([pdist(atoms, "sqeuclidean") for atoms in x.reshape(len(x), -1, 3)])
    with np.errstate(all="ignore"):
        sixth = 1 / (squares * squares * squares)
        return 4 * np.sum(sixth * (sixth - 1), axis=1)


@succeeds(3, of=10)
def test_hopping_finds_the_best_of_many_basins(monkeypatch):
    """Thirteen atoms form an icosahedron, which few descents find."""
    solvers = {name: portfolio.SOLVERS[name] for name in ("bfgs", "hopping")}
    monkeypatch.setattr(portfolio, "SOLVERS", solvers)
    result = auto(energy, [(-1.6, 1.6)] * 39, 30_000, target=-44.326, vectorized=True)
    assert result.fun <= -44.326


@succeeds(2, of=6)
def test_hopping_leaves_a_basin_that_most_descents_find():
    """Six atoms form an octahedron."""
    result = auto(energy, [(-1.4, 1.4)] * 18, 60_000, target=-12.712, vectorized=True)
    assert result.fun <= -12.712


@succeeds(8, of=10)
def test_steep_walls_hide_no_interaction():
    optimizer = hdeoo.Optimizer([(-2.5, 2.5)] * 114, method="auto", max_evals=1e6, seed=1)
    while not optimizer.result.groups:
        optimizer.tell(energy(optimizer.ask()))
    assert [len(group) for group in optimizer.result.groups] == [114]


def test_a_run_without_a_known_end_finds_the_groups():
    def pairs(x):
        return np.sum((x[:, ::2] * x[:, 1::2] - 1) ** 2 + np.cos(5 * x[:, ::2]), axis=1)

    result = auto(pairs, [(-3, 3)] * 100, math.inf, patience=20_000, vectorized=True)
    assert [group.tolist() for group in result.groups] == [[j, j + 1] for j in range(0, 100, 2)]


def test_a_short_run_that_is_extended_finds_the_groups(tmp_path):
    problem, file = hdeoo.problems.cec2013(4, instance=1), tmp_path / "run.npz"
    assert auto(problem, None, 12_000, checkpoint=file).groups == []
    assert len(auto(problem, None, 150_000, checkpoint=file).groups) == 7


def rounds_of_32(problem, **given):
    sizes = []

    def counted(x):
        sizes.append(len(x))
        return problem(x)

    result = auto(counted, problem.bounds, 1e6, target=1e-6, vectorized=True, **given)
    assert result.fun <= 1e-6
    return sum(math.ceil(size / 32) for size in sizes), sizes


@succeeds(2, of=4)
@pytest.mark.parametrize(("name", "share"), [("rosenbrock", 0.7), ("rastrigin", 1)])
def test_batch_fills_rounds_with_useful_points(name, share):
    problem = hdeoo.problems.get(name, 20, shift=1)
    rounds, sizes = rounds_of_32(problem, options={"batch": 32})
    assert max(sizes) == 32 and np.mean(sizes) > 0.9 * 32
    assert rounds < share * rounds_of_32(problem)[0]


def test_with_batch_the_gains_of_separate_parts_are_joined():
    def blocks(x):
        return np.sum(np.cumsum(x.reshape(len(x), 8, 12) - 1, axis=2) ** 4, axis=(1, 2))

    result = auto(
        blocks, [(-3, 4)] * 96, 150_000, vectorized=True, target=1e-12, options={"batch": 128}
    )
    assert len(result.groups) == 8 and result.fun < 1e-12


def test_with_batch_a_run_resumes_exactly_and_ignores_the_workers(tmp_path):
    given = {"options": {"batch": 7}}
    whole = auto(rosen, [(-3, 3)] * 12, 5000, **given)
    auto(
        rosen,
        [(-3, 3)] * 12,
        5000,
        checkpoint=tmp_path / "run",
        callback=lambda s: s.nfev > 2000,
        **given,
    )
    with ThreadPoolExecutor(2) as pool:
        resumed = auto(
            rosen, [(-3, 3)] * 12, 5000, checkpoint=tmp_path / "run", workers=pool, **given
        )
    assert np.array_equal(whole.history, resumed.history) and np.array_equal(whole.x, resumed.x)


def blas_threads():
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


def test_blas_threads_are_the_users():
    libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
    before, seen = blas_threads(), set()
    both_began = threading.Barrier(2)

    def run(seed):
        def loss(x):
            seen.update(library.get_num_threads() for library in libraries)
            return rosen(x.T)

        both_began.wait()
        auto(loss, [(-5, 5)] * 50, 10_000, seed, vectorized=True)

    def limited():
        with threadpoolctl.threadpool_limits(1):
            return blas_threads()

    auto(rosen, [(-5, 5)] * 5, 100)
    with ThreadPoolExecutor(2) as pool:
        assert pool.submit(limited).result() == {1}  # no run has kept its hold on the library
        list(pool.map(run, [1, 2]))
    assert seen == blas_threads() == before
