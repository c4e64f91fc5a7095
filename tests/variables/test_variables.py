"""Named variables, log scales, integers, choices and arrays, across the other features."""

import enum
import itertools
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, least_squares

import hdeoo
from hdeoo import Variable
from success_rate import succeeds
from support import BOUNDS, bowl, fingerprint, optimizer_for, solve

PENALTY = {"tanh": 2.0, "relu": 0.0, None: 1.0}
MIXED = {
    "rate": Variable(1e-6, 1, log=True),
    "layers": Variable(1, 9, integer=True),
    "width": Variable(2, 2000, log=True, integer=True),
    "kind": Variable(choices=list(PENALTY)),
    "ohms": Variable(choices=[4700, 1000, 2200, 10000]),
    "shift": (-1, 2),
    "w": Variable(-1, 1, shape=(2, 2)),
}


def loss(p):
    return (
        math.log10(p["rate"] / 3e-5) ** 2
        + (p["layers"] - 4) ** 2
        + math.log(p["width"] / 12) ** 2
        + PENALTY[p["kind"]]
        + abs(p["ohms"] - 2200) / 2200
        + (p["shift"] - 0.5) ** 2
        + float(np.sum((p["w"] - [[0.1, 0.2], [0.3, 0.4]]) ** 2))
    )


def drained(optimizer, batches=math.inf):
    while not optimizer.done and (batches := batches - 1) >= 0:
        optimizer.tell([loss(p) for p in optimizer.ask()])
    return optimizer.result


def test_every_method_finds_the_mixed_optimum_with_values_of_the_right_kinds(method):
    seen = []
    result = solve(method, lambda p: loss(seen.append(p) or p), MIXED, max_evals=8000)
    best = result.named
    assert [best[name] for name in ("layers", "kind", "ohms")] == [4, "relu", 2200]
    assert result.fun == loss(best) < (1e-10 if method == "auto" else 0.3)
    assert result.x.tolist() == [
        *(best["rate"], 4, best["width"], 1, 2200, best["shift"]),
        *best["w"].flat,
    ]
    for p in seen:
        kinds = [type(p[name]) for name in ("rate", "layers", "width", "ohms", "shift")]
        assert kinds == [float, int, int, int, float] and p["w"].shape == (2, 2)
        assert 1e-6 <= p["rate"] <= 1 and 2 <= p["width"] <= 2000


def test_the_order_of_unordered_choices_changes_nothing(method):
    results = [
        solve(method, loss, MIXED | {"kind": Variable(choices=order)}, max_evals=400)
        for order in itertools.permutations(PENALTY)
    ]
    assert len({(r.history.tobytes(), r.named["kind"]) for r in results}) == 1


def test_no_unordered_choice_is_always_in_the_middle():
    bounds = {"kind": Variable(choices=list("abcde"))}
    firsts = {hdeoo.Optimizer(bounds, seed=seed).ask()[0]["kind"] for seed in range(40)}
    assert firsts == set("abcde")


def test_methods_learn_which_choices_have_no_order():
    space = hdeoo.Optimizer(MIXED)._run.method.space
    assert np.flatnonzero(space.unordered).tolist() == [3]
    assert np.flatnonzero(space.integers).tolist() == [1, 3, 4]


def test_each_decade_is_as_likely():
    bounds = [Variable(1e-6, 1e2, log=True), Variable(1, 3, log=True, integer=True)]
    points = optimizer_for("de", bounds, options={"population": 4000}, max_evals=4000).ask()
    assert np.histogram(np.log10(points[:, 0]), 8, (-6, 2))[0] == pytest.approx([500] * 8, abs=70)
    shares = np.diff(np.log([0.5, 1.5, 2.5, 3.5])) / np.log(7)
    assert np.bincount(points[:, 1].astype(int))[1:] / 4000 == pytest.approx(shares, abs=0.03)


def test_bounds_and_starts_of_a_log_scale_are_met_exactly():
    bounds = {"a": Variable(3e-7, 4700, log=True, start=47), "b": Variable(0.3, 7e5, log=True)}
    assert hdeoo.Optimizer(bounds).ask()[0] == {"a": 47, "b": pytest.approx(math.sqrt(21e4))}
    result = hdeoo.minimize(lambda p: math.log(p["b"] / p["a"]), bounds, max_evals=200, seed=1)
    assert result.named == {"a": 4700, "b": 0.3}


def test_a_log_scale_without_bounds_is_positive():
    result = hdeoo.minimize(
        lambda p: math.log(p["k"] / 2e-9) ** 2, {"k": Variable(log=True)}, max_evals=300, seed=1
    )
    assert result.named["k"] == pytest.approx(2e-9, rel=1e-6)


def test_names_alone_leave_the_path_as_it_is(method):
    named = solve(method, lambda p: bowl([*p.values()]), dict(zip("abcdef", BOUNDS, strict=True)))
    assert fingerprint(named) == fingerprint(solve(method))


@pytest.mark.parametrize(
    ("bounds", "method"),
    [([(0, 1)], "hdeoo"), ([Variable(0, 1)], "auto"), ({"a": (0, 1)}, "auto")],
)
def test_the_default_method(bounds, method, tmp_path):
    result = hdeoo.minimize(lambda _: 1.0, bounds, max_evals=3, log=tmp_path / "calls.csv")
    assert str(result).split()[1] == f"{method},"
    assert (result.named is None) == isinstance(bounds, list)


def test_a_list_gives_arrays_in_the_users_units():
    bounds = [Variable(1e-3, 1e3, log=True, shape=2), (0, 1), Variable(choices=[0.5, 8, 2])]
    result = hdeoo.minimize(
        lambda x: np.sum((x - [0.02, 30, 0.25, 2]) ** 2), bounds, max_evals=1500, seed=1
    )
    assert result.x == pytest.approx([0.02, 30, 0.25, 2], rel=1e-4)


def test_a_built_in_problem_gets_arrays_whatever_the_names(backend):
    bounds = {"a": Variable(0.5, 9, log=True), "b": Variable(choices=[-3, 1, 7])}
    result = hdeoo.minimize(hdeoo.problems.get("sphere", 2), bounds, max_evals=99, backend=backend)
    assert result.named == {"a": 0.5, "b": 1} and result.fun == 1.25


def test_batches_workers_backends_and_ask_and_tell_agree():
    def batched(p):
        assert p["w"].shape == (len(p["kind"]), 2, 2) and p["layers"].dtype == np.int64
        return [loss({name: p[name][k] for name in p}) for k in range(len(p["rate"]))]

    expected = fingerprint(solve("de", loss, MIXED))
    with ThreadPoolExecutor(2) as pool:
        assert fingerprint(solve("de", loss, MIXED, workers=pool)) == expected
    assert fingerprint(solve("de", batched, MIXED, vectorized=True)) == expected
    assert fingerprint(solve("de", loss, MIXED, backend="numpy")) == expected
    assert fingerprint(drained(optimizer_for("de", MIXED))) == expected


@pytest.mark.slow
def test_worker_processes_get_dicts_and_choices_that_are_functions():
    bounds = {"f": Variable(choices=[lambda t: t + 1, lambda t: t * t]), "t": (-1, 1)}
    result = solve(
        "de", lambda p: p["f"](p["t"]), bounds, constraints=lambda p: -0.5 - p["t"], workers=2
    )
    assert result.named["f"](3) == 9 and result.fun < 1e-6


def test_maximize_with_args_and_a_callback():
    states = []
    result = hdeoo.maximize(
        lambda p, top: top - loss(p),
        MIXED,
        args=(7,),
        method="jde",
        max_evals=500,
        callback=lambda state: states.append(state),
    )
    last = states[-1]
    assert last.fun == result.fun == 7 - loss(last.named) and np.array_equal(last.x, result.x)
    assert set(last.population[:, 4]) <= {1000, 2200, 4700, 10000}
    assert (last.population[:, 0] >= 1e-6).all()


def test_starts_by_name():
    bounds = MIXED | {"shift": Variable(-1, 2, start=1.5)}
    given = [{"rate": 0.01, "kind": None, "w": 0.25, "ohms": 4.7 * 1e3}, {"shift": 0, "layers": 2}]
    first, second = optimizer_for("de", bounds, x0=given).ask()[:2]
    assert first.pop("w").tolist() == [[0.25] * 2] * 2
    assert first == {
        "rate": 0.01,
        "layers": 5,
        "width": 63,
        "kind": None,
        "ohms": 4700,
        "shift": 1.5,
    }
    assert (second["shift"], second["layers"]) == (0, 2)
    best = solve("de", loss, MIXED)
    for x0 in best.x, best.named:
        assert hdeoo.minimize(loss, MIXED, x0=x0, max_evals=1).fun == best.fun


def test_a_dict_as_x0_needs_no_bounds():
    result = hdeoo.minimize(
        lambda p: (p["a"] - 3) ** 2 + np.sum((p["v"] + 2) ** 2),
        x0={"a": 0, "v": [1, 1]},
        max_evals=300,
    )
    assert result.x == pytest.approx([3, -2, -2], abs=1e-5) and result.named["v"].shape == (2,)


PRODUCT = {"a": Variable(1e-3, 1e3, log=True), "b": Variable(1e-3, 1e3, log=True)}


@pytest.mark.parametrize(
    "constraint",
    [
        lambda p: p["a"] + 2 * p["b"] - 4,
        NonlinearConstraint(lambda p: p["a"] + 2 * p["b"], -np.inf, 4, keep_feasible=True),
        {"type": "eq", "fun": lambda p, top: p["a"] + 2 * p["b"] - top, "args": (4,)},
        LinearConstraint([1, 2], ub=4),
        LinearConstraint([1, 2], ub=4, keep_feasible=True),
        "returned",
    ],
)
def test_constraints_are_in_the_users_units(constraint):
    def fun(p):
        value = -math.log(p["a"] * p["b"])
        return (value, p["a"] + 2 * p["b"] - 4) if constraint == "returned" else value

    result = hdeoo.minimize(fun, PRODUCT, constraints=constraint, max_evals=1000, seed=1)
    assert result.success and result.x == pytest.approx([2, 1], rel=1e-3)


def test_an_optimizer_calls_constraints_by_name_also_after_loading(tmp_path):
    def limit(p):
        return p["a"] + 2 * p["b"] - 4

    hdeoo.Optimizer(PRODUCT, constraints=limit, max_evals=300, seed=1).save(tmp_path / "run.npz")
    optimizer = hdeoo.Optimizer.load(tmp_path / "run.npz", constraints=limit)
    while not optimizer.done:
        optimizer.tell([-math.log(p["a"] * p["b"]) for p in optimizer.ask()])
    assert optimizer.result.x == pytest.approx([2, 1], rel=1e-3)


SLOPED = {
    "k": Variable(1e-4, 1e4, log=True, shape=40),
    "c": (-5, 5),
    "n": Variable(1, 1000, log=True, integer=True),
    "side": Variable(choices=["left", "right"]),
}
CENTRE = np.geomspace(1e-2, 1e3, 40)


def sloped(p):
    z, c = np.log(p["k"] / CENTRE), np.asarray(p["c"] - 1)
    value = np.sum(z**2, axis=-1) + c**2 + np.log(p["n"] / 7) ** 2 + (p["side"] == "left")
    return value, {"k": 2 * z / p["k"], "c": 2 * c, "n": 2 * np.log(p["n"] / 7) / p["n"]}


@pytest.mark.parametrize("form", ["returned", "function", "vectorized", "maximize", "told"])
def test_gradients_follow_the_chain_rule(form):
    """A wrong one would be found out with a warning, and differences would need more calls."""
    given = {"max_evals": 300, "seed": 1}
    if form == "told":
        optimizer = hdeoo.Optimizer(SLOPED, jac=True, **given)
        while not optimizer.done:
            values, gradients = zip(*map(sloped, optimizer.ask()), strict=True)
            optimizer.tell(values, gradients=gradients)
        result = optimizer.result
    elif form == "function":
        result = hdeoo.minimize(lambda p: sloped(p)[0], SLOPED, jac=lambda p: sloped(p)[1], **given)
    elif form == "maximize":
        result = hdeoo.maximize(
            lambda p: (-sloped(p)[0], {name: -g for name, g in sloped(p)[1].items()}),
            SLOPED,
            jac=True,
            **given,
        )
    else:
        result = hdeoo.minimize(sloped, SLOPED, jac=True, vectorized=form == "vectorized", **given)
    assert result.named["k"] == pytest.approx(CENTRE, rel=1e-6)
    assert result.named["c"] == pytest.approx(1, rel=1e-6)


@succeeds(2, of=3)
def test_integers_and_choices_are_searched_after_the_gradient_is_followed():
    result = hdeoo.minimize(sloped, SLOPED, jac=True, max_evals=1500, seed=1)
    assert (result.named["n"], result.named["side"]) == (7, "right") and result.fun < 1e-12


def test_a_fit_has_its_errors_in_the_users_units():
    t = np.linspace(0, 5e3, 40)
    data = 300 * np.exp(-t / 800) + 2 + np.random.default_rng(1).normal(0, 1, 40)
    shapes = {"exp": lambda s: np.exp(-s), "hyperbola": lambda s: 1 / (1 + s)}
    bounds = {
        "height": Variable(1, 1e6, log=True),
        "time": Variable(1, 1e6, log=True),
        "floor": (-10, 10),
        "shape": Variable(choices=list(shapes)),
    }

    def misfit(p):
        return p["height"] * shapes[p["shape"]](t / p["time"]) + p["floor"] - data

    result = hdeoo.fit(misfit, bounds, seed=1)
    plain = least_squares(lambda x: x[0] * np.exp(-t / x[1]) + x[2] - data, [300, 800, 2])
    covariance = 2 * plain.cost / 37 * np.linalg.inv(plain.jac.T @ plain.jac)
    assert result.named["shape"] == "exp" and result.x[:3] == pytest.approx(plain.x, rel=1e-5)
    assert result.covariance[:3, :3] == pytest.approx(covariance, rel=1e-3)
    assert result.standard_errors[:3] == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-3)
    assert "shape = exp (a choice)" in str(result) and "floor = " in str(result)


def test_a_checkpoint_goes_on_with_the_same_bits_also_without_the_seed(method, tmp_path):
    path = tmp_path / "run.npz"
    optimizer = optimizer_for(method, MIXED, max_evals=600, x0={"kind": "tanh"})
    drained(optimizer, batches=3)
    optimizer.save(path)
    expected = fingerprint(drained(optimizer))
    assert fingerprint(drained(hdeoo.Optimizer.load(path))) == expected
    given = {"max_evals": 600, "x0": {"kind": "tanh"}, "seed": None, "checkpoint": path}
    assert fingerprint(solve(method, loss, MIXED, **given)) == expected


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"rate": (1e-6, 1)}, "scale differs for rate"),
        ({"shift": (-1, 3)}, "bounds differ for shift"),
        ({"kind": Variable(choices=["tanh", "relu", "gelu"])}, "choices differ for kind"),
        ({"layers": (1, 9)}, "integrality differs for layers"),
        ({"w": Variable(-1, 1, shape=4)}, r"variable w\[0,0\] in the place of w\[0\]"),
    ],
)
def test_a_checkpoint_of_other_variables_is_refused(change, fault, tmp_path):
    solve("de", loss, MIXED, max_evals=5, checkpoint=tmp_path / "run.npz")
    with pytest.raises(ValueError, match=fault):
        solve("de", loss, MIXED | change, checkpoint=tmp_path / "run.npz")


def test_choices_that_no_file_can_hold_are_given_again(tmp_path):
    Colour = enum.Enum("Colour", "RED BLUE")
    bounds = {"c": Variable(choices=[math.sin, Colour.RED, (64, 32), True, object()])}
    hdeoo.Optimizer(bounds, method="de", seed=1).save(path := tmp_path / "run.npz")
    with pytest.raises(ValueError, match="the bounds again"):
        hdeoo.Optimizer.load(path).ask()
    asked = hdeoo.Optimizer.load(path, bounds=bounds).ask()
    assert {p["c"] for p in asked} == set(bounds["c"].choices)
    with pytest.raises(ValueError, match="choices differ"):
        hdeoo.Optimizer.load(path, bounds={"c": Variable(choices=list("abcde"))})


def test_a_result_shows_and_keeps_the_names():
    result = pickle.loads(pickle.dumps(hdeoo.minimize(loss, MIXED, max_evals=2000, seed=1)))
    assert "layers = 4, width = 12, kind = relu, ohms = 2200" in str(result)
    assert "w[1,0] = 0.3" in str(result) or "w[1,0] = 0.29999" in str(result)
    named = json.loads(json.dumps(result.to_dict(), allow_nan=False))["named"]
    assert named == result.named | {"w": result.named["w"].tolist()}
    assert hdeoo.Optimizer(MIXED).result.named is None


@pytest.mark.parametrize("constraints", [None, LinearConstraint([1, 0], ub=9, keep_feasible=True)])
def test_an_exception_names_its_point(constraints):
    bounds = {"n": Variable(0, 20, integer=True), "kind": Variable(choices=["a", "b"])}
    with ThreadPoolExecutor(2) as pool:
        for workers in 1, pool:
            with pytest.raises(ZeroDivisionError, match=r"The point was n = 7, kind = b"):
                solve(
                    "de",
                    lambda p: 1 / (p != {"n": 7, "kind": "b"}),
                    bounds,
                    constraints=constraints,
                    workers=workers,
                )


def test_a_run_off_to_infinity_is_named():
    result = hdeoo.minimize(lambda p: -p["gain"], {"gain": (0, None)}, max_evals=3000, seed=1)
    assert not result.success and "gain ran off" in result.message
    result = hdeoo.minimize(
        lambda p: math.log(p["k"]), {"k": Variable(log=True)}, max_evals=500, seed=1
    )
    assert not result.success and "k ran off" in result.message


@pytest.mark.parametrize(
    ("bounds", "given", "fault"),
    [
        ({"a": (2, 1)}, {}, "bounds of a are reversed"),
        ({"a": Variable([0, 3], 1)}, {}, r"bounds of a\[1\] are reversed"),
        ({"a": Variable(0, 1, log=True)}, {}, "bounds of a must be above 0"),
        ({"a": Variable(0.2, 0.8, integer=True)}, {}, "bounds of a hold no integer"),
        ({"a": Variable(0)}, {"method": "de"}, "bounds of a must be finite for de"),
        ({"a": ["x", "y"]}, {}, r"bounds of a .* Variable\(choices"),
        ({"a": [1, 2, 4]}, {}, r"bounds of a .* Variable\(choices"),
        ({3: (0, 1)}, {}, "name must be a text"),
        ({}, {}, "at least one variable"),
        ({"a": Variable(0, 1, start=2)}, {}, "start is outside the bounds of a"),
        ({"a": Variable(choices=[1, 2], start=3)}, {}, "start of a is 3, which is none of 1, 2"),
        ({"a": Variable(log=True)}, {"x0": [-1]}, r"bounds of a: -1.0 is not in \(0, inf"),
        ({"a": (0, 1)}, {"x0": {"b": 1}}, "unknown variable 'b'; the names are a"),
        ({"a": (0, 1)}, {"x0": {"a": math.nan}}, "x0 of a must not be NaN"),
        ({"a": Variable(0, 1, shape=2)}, {"x0": {"a": [0, 0, 0]}}, r"a must have shape \(2,\)"),
        ({"a": Variable(choices=["x", "y"])}, {"x0": [2]}, "the index of none of x, y"),
        ([(0, 1)], {"x0": {"a": 1}}, "dict only if bounds is one"),
        ({"a": (0, 1), "b": (0, 1)}, {"jac": lambda p: {"a": 1}}, "gradient of b is missing"),
    ],
)
def test_bad_bounds_and_starts_are_named(bounds, given, fault):
    with pytest.raises(ValueError, match=fault):
        hdeoo.minimize(lambda _: 1.0, bounds, max_evals=50, **given)


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ({"choices": []}, "at least one"),
        ({"choices": "abc"}, "list of values"),
        ({"choices": [1, 2, 1.0]}, "1 twice"),
        ({"choices": ["a", "a"]}, "'a' twice"),
        ({"choices": [1, math.inf]}, "finite"),
        ({"choices": [1, 2], "lower": 0}, "bounds or choices"),
        ({"choices": ["a"], "log": True}, "for numbers"),
        ({"choices": [0.5], "integer": True}, "integer is True"),
        ({"log": "no"}, "True or False"),
        ({"lower": "low"}, "lower must be"),
        ({"shape": 0}, "shape must be"),
        ({"lower": [0, 0], "shape": 3}, "do not fit"),
    ],
)
def test_a_bad_variable(given, fault):
    with pytest.raises(ValueError, match=fault):
        Variable(**given)
