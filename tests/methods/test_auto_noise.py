"""How close `auto` comes to the true minimum under noise."""

import numpy as np
import pytest

import hdeoo
from success_rate import succeeds
from support import fingerprint

DIM = 16
rng = np.random.default_rng(3)
CENTRE, ROTATION = rng.uniform(-3, 3, DIM), np.linalg.qr(rng.normal(size=(DIM, DIM)))[0]
SHAPES = {
    "turned": lambda z: (z @ ROTATION) ** 2 @ np.logspace(-1, 1, DIM),
    "uneven": lambda z: z**2 @ np.logspace(-0.5, 5, DIM),
    "lopsided": lambda z: 4 * (np.expm1(z) - z).sum(axis=-1),
    "kinked": lambda z: 4 * np.abs(z @ ROTATION).sum(axis=-1),
    "rippled": lambda z: (0.5 * z**2 + 5 * np.sin(np.pi * z) ** 2).sum(axis=-1),
    "walled": lambda z: np.where(z.mean(axis=-1) > 0.6, np.nan, (z**2).sum(axis=-1)),
}


def true_value(shape, blur, bounds=((-5, 5),) * DIM, effort=500, centre=CENTRE, **given):
    noise = np.random.default_rng(1)

    def model(x):
        return blur(SHAPES[shape](x - centre), noise.normal(size=len(x)))

    given = {"noisy": True, "max_evals": effort * DIM, "vectorized": True} | given
    return SHAPES[shape](hdeoo.minimize(model, bounds, seed=1, **given).x - centre)


@succeeds(3, of=6)
@pytest.mark.parametrize(
    ("shape", "most"),
    {
        "turned": 0.03,
        "uneven": 1,
        "lopsided": 0.2,
        "kinked": 0.8,
        "rippled": 5,
        "walled": 0.1,
    }.items(),
)
def test_added_noise_is_averaged_away(shape, most):
    centre = np.random.default_rng(3).uniform(-3, 3, DIM)
    assert true_value(shape, np.add, centre=centre) < most


@succeeds(2, of=4)
def test_more_calls_give_a_better_point():
    short, long = (true_value("turned", np.add, effort=effort) for effort in (150, 1500))
    assert long < 0.2 * short


@pytest.mark.parametrize(
    ("shape", "most"), [("turned", 1e-5), ("lopsided", 1e-7), ("kinked", 1e-2)]
)
def test_noise_that_grows_with_the_value_on_a_short_budget(shape, most):
    assert true_value(shape, lambda f, normal: f * (1 + 0.1 * normal), effort=250) < most


@succeeds(2, of=4)
def test_a_minimum_on_the_bounds():
    bounds = [(-5, 5)] * (DIM - 4) + [(c + 1, c + 6) for c in CENTRE[-4:]]
    assert true_value("lopsided", np.add, bounds=bounds) < 16 * (np.e - 2) + 0.5


def test_a_guess_without_bounds():
    assert true_value("turned", np.add, bounds=None, x0=CENTRE + 2) < 0.05


def test_several_constraints_of_which_some_bind():
    def constraints(x):
        z = x - CENTRE
        return np.column_stack([((z - 2) ** 2)[:, :4].sum(axis=1) - 4, 1 - z[:, 8], z[:, 9] - 2])

    best = 4 * 5 * (np.e - 2)  # five variables are held 1 above their minimum
    assert best < true_value("lopsided", np.add, constraints=constraints) < best + 0.3


def test_both_backends_give_the_same_bits():
    first, second = (true_value("turned", np.add, effort=60, backend=b) for b in ("cpp", "numpy"))
    assert first == second


@succeeds(1, of=3)
def test_differences_stay_wide_over_a_flat_bottom():
    """Narrow slopes of a fourth power are smaller than wide ones, and that is no bias."""
    problem = hdeoo.problems.get("quartic", 1000, shift=1)
    result = hdeoo.minimize(problem, method="auto", max_evals=3e5, seed=1, noisy=True)
    assert problem._noiseless(result.x[None], backend="cpp")[0] < 0.01


MANY = 120
MIXTURES = np.linalg.qr(rng.normal(size=(MANY, 4)))[0]
WEIGHTS = rng.normal(0, 0.1, MANY)
BEST = WEIGHTS + 3 * MIXTURES[:, 0]


def well(x):
    """Levels off at 1, and only four mixtures matter. It is 0.9 at `WEIGHTS`."""
    return 1 - 1 / (1 + (((x - BEST) @ MIXTURES) ** 2).sum(axis=-1))


def bowl(x):
    return ((x - BEST) ** 2).sum(axis=-1) / 9


def train(fun, blur=0.03, fails=0.0, **given):
    noise = np.random.default_rng(1)

    def model(x):
        values = fun(x) + blur * noise.normal(size=len(x))
        return np.where(noise.random(len(x)) < fails, np.nan, values)

    given = {"x0": WEIGHTS, "noisy": True, "max_evals": 15 * MANY, "seed": 1} | given
    return hdeoo.minimize(model, vectorized=True, **given).x


@succeeds(2, of=4)
@pytest.mark.parametrize("fun", [well, bowl])
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"noisy": False},
        {"bounds": [(-1.5, 1.5)] * MANY},
        {"fails": 0.05},
        {"options": {"batch": 16}},
        {"options": {"initial_step": 0.2}},
    ],
    ids=lambda given: str(given)[:30],
)
def test_many_variables_gain_within_a_few_arrays(fun, given):
    assert fun(train(fun, **given)) < 0.25


@succeeds(2, of=4)
@pytest.mark.parametrize("fun", [well, bowl])
def test_a_few_rows_move_along_a_constraint(fun):
    def limit(x):
        return (x - WEIGHTS) @ MIXTURES[:, :1] - 2

    x = train(fun, constraints=limit, max_evals=19 * MANY)
    assert limit(x) < 1e-6 and fun(x) < fun(BEST - MIXTURES[:, 0]) + 0.15


@succeeds(2, of=4)
def test_a_few_rows_on_asynchronous_workers():
    noise, out = np.random.default_rng(1), []
    given = {"noisy": True, "asynchronous": True, "options": {"batch": 8}, "seed": 1}
    optimizer = hdeoo.Optimizer(None, x0=WEIGHTS, max_evals=25 * MANY, **given)
    while not optimizer.done:
        while len(out) < 8 and (job := optimizer.ask_one()):
            out.append(job)
        ticket, x = out.pop(noise.integers(len(out)))
        optimizer.tell_one(ticket, well(x) + 0.03 * noise.normal())
    assert well(optimizer.result.x) < 0.25


@succeeds(2, of=4)
def test_widths_grow_from_a_guess_that_is_far_too_small():
    assert well(train(well, blur=3e-5, x0=WEIGHTS / 30, max_evals=30 * MANY)) < 0.1


def test_mere_noise_does_not_lead_far():
    sizes = []
    train(lambda x: sizes.append(x.std()) or 0.0, max_evals=10_000)
    assert max(sizes) < 30


def test_a_checkpoint_keeps_the_path_of_a_few_rows(tmp_path, snapshots):
    def solve(**given):
        problem = hdeoo.problems.get("quartic", 60)
        x0 = np.full(60, 0.01)  # where the noise hides the bowl, so that ranks are used
        return hdeoo.minimize(
            problem, [(-0.02, 0.02)] * 60, x0=x0, method="auto", max_evals=900, seed=1, **given
        )

    solve(checkpoint=tmp_path / "run.npz", callback=lambda state: state.nfev > 500)
    assert fingerprint(solve(checkpoint=tmp_path / "run.npz")) == fingerprint(solve())


@pytest.mark.parametrize("is_random", [False, True])
def test_last_digits_are_noise_only_if_the_same_batch_does_not_repeat_them(is_random):
    noise = np.random.default_rng(1)

    def model(x):
        places = noise.integers(3, size=len(x)) if is_random else np.arange(len(x)) % 3
        return SHAPES["rippled"](x - CENTRE) + 100 + 1e-7 * places

    given = {"method": "auto", "max_evals": 5000, "vectorized": True, "seed": 1}
    summary = str(hdeoo.minimize(model, [(-5, 5)] * DIM, **given))
    assert ("noisy=True" in summary) == is_random
