"""`known`: evaluations that the user already has."""

import json

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint

import hdeoo
from hdeoo import Variable
from hdeoo._reading import workbook
from hdeoo.cli import main

BOX = [(-2, 2)] * 3
POINTS = np.random.default_rng(0).uniform(-2, 2, (40, 3))


def bowl(x):
    return float(np.sum(np.cosh(x - 0.5) - 1))


VALUES = np.array([bowl(x) for x in POINTS])
BEST = POINTS[VALUES.argmin()]


def recording(function, seen):
    return lambda x: seen.append(x.copy()) or function(x)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("keywords", [{}, {"options": {"batch": 2}}, {"asynchronous": True}])
def test_a_few_calls_finish_what_the_known_ones_began(sign, keywords):
    seen, solve = [], hdeoo.minimize if sign > 0 else hdeoo.maximize
    fun = recording(lambda x: sign * bowl(x), seen)
    result = solve(fun, BOX, known=(POINTS, sign * VALUES), max_evals=24, seed=1, **keywords)
    assert result.nfev == len(seen) == 24 and np.array_equal(seen[0], BEST)
    assert abs(result.fun) < 1e-3 and result.fun == sign * bowl(result.x)


@pytest.mark.parametrize("form", ["function", "returned", "linear", "equality"])
def test_the_models_learn_the_constraints(form):
    g = POINTS.sum(axis=1)
    constraints, sides = {
        "function": (np.sum, [g]),
        "returned": ("returned", [g[:, None]]),
        "linear": (LinearConstraint(np.ones(3), ub=0), []),
        "equality": ({"type": "eq", "fun": np.sum}, [None, g]),
    }[form]
    fun = (lambda x: (bowl(x), [x.sum()])) if form == "returned" else bowl
    known = POINTS, VALUES, *sides
    result = hdeoo.minimize(fun, BOX, constraints=constraints, known=known, max_evals=20, seed=1)
    assert result.success and result.fun == pytest.approx(bowl(np.zeros(3)), abs=1e-3)


NAMED = {
    "rate": Variable(1e-3, 10, log=True),
    "w": Variable(0, 5, integer=True, shape=2),
    "kind": Variable(choices=["a", "b"]),
}
HEADER = ["rate", "w[0]", "w[1]", "kind", "objective", "constraint"]
ROWS = [
    [0.5, 1, 1, "a", 3.0, -1.0],
    [0.1, 1, 2, "b", 2.0, -1.0],  # the best
    [0.2, 9, 2, "b", 1.0, -1.0],  # outside
    [0.3, 1, 2, "b", 0.0, 1.0],  # infeasible
    [0.4, 1, 2, "b", "", ""],  # failed
    [0.1, 1, 2, "b", "", ""],  # the best again, and failed
]


def table_in(form, folder, rows=ROWS, header=HEADER):
    columns = dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))
    if form == "csv":
        lines = (";".join(map(str, row[::-1])).replace(".", ",") for row in [header, *rows])
        (folder / "t.csv").write_text("\n".join(lines))
    if form == "xlsx":
        (folder / "t.xlsx").write_bytes(workbook.encoded([header, *rows]))
    if form == "arrays":
        points = [{"rate": row[0], "w": row[1:3], "kind": row[3]} for row in rows]
        return points, columns["objective"], columns["constraint"]
    if form == "frame":
        return pytest.importorskip("pandas").DataFrame(columns)
    return columns if form == "dict" else folder / f"t.{form}"


@pytest.mark.parametrize("form", ["csv", "xlsx", "dict", "frame", "arrays"])
def test_each_form_starts_from_the_best_feasible_row_inside(form, tmp_path):
    known = table_in(form, tmp_path)
    (point,) = hdeoo.Optimizer(NAMED, constraints=lambda p: -1, known=known).ask()
    assert (point["rate"], point["w"].tolist(), point["kind"]) == (0.1, [1, 2], "b")


@pytest.mark.parametrize(
    ("form", "place"),
    [("csv", "line 3"), ("xlsx", "line 3"), ("dict", "row 1"), ("arrays", "row 1")],
)
@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        (4, "crashed", "'crashed' is not a number.*objective"),
        (3, "c", "not one of the choices"),
        (0, "", "rate"),
        (0, "nan", "rate"),
    ],
)
def test_a_bad_cell_is_refused_with_its_row(form, place, column, cell, cause, tmp_path):
    rows = [list(row) for row in ROWS]
    rows[1][column] = cell
    with pytest.raises(ValueError, match=f"{place}: .*{cause}"):
        hdeoo.Optimizer(NAMED, constraints=lambda p: -1, known=table_in(form, tmp_path, rows))


@pytest.mark.parametrize("form", ["csv", "dict"])
@pytest.mark.parametrize("name", ["rate", "objective", "constraint"])
def test_a_missing_column_is_named(form, name, tmp_path):
    known = table_in(form, tmp_path, header=["other" if h == name else h for h in HEADER])
    with pytest.raises(ValueError, match=f"no value for '{name}', but has 'other'"):
        hdeoo.Optimizer(NAMED, constraints=lambda p: -1, known=known)


@pytest.mark.parametrize(
    ("known", "cause"),
    [
        ((POINTS, VALUES[1:]), "39 rows, not 40"),
        ((POINTS[:, :2], VALUES), r"shape \(40, 2\)"),
        ((POINTS[:3].ravel()[:4], VALUES), r"shape \(4,\)"),
        ((POINTS, POINTS), r"'objective' has shape \(40, 3\)"),
        ((POINTS, VALUES, VALUES), "1 columns for 0 such constraints"),
        (POINTS, "known must be"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(known, cause):
    with pytest.raises(ValueError, match=cause):
        hdeoo.minimize(bowl, BOX, known=known)


def test_auto_does_not_ask_for_them_again(tmp_path):
    def fun(p):
        seen.append((*p["w"], p["kind"]))
        return bowl(p["w"] / 3) + 0.1 * (p["kind"] == "a"), [p["w"][0] - 4]

    seen, bounds = [], {name: NAMED[name] for name in ("w", "kind")}
    keywords = {"constraints": "returned", "method": "auto", "max_evals": 20}
    first = hdeoo.minimize(fun, bounds, log=tmp_path / "log.csv", seed=1, **keywords)
    old, seen = set(seen), []
    second = hdeoo.minimize(fun, bounds, known=tmp_path / "log.csv", seed=2, **keywords)
    assert seen[0] in old and old.isdisjoint(seen[1:]) and second.fun <= first.fun


@pytest.mark.filterwarnings("error")
def test_a_log_with_linear_constraints_and_one_without_values(tmp_path):
    keywords = {"constraints": [LinearConstraint(np.ones(3), ub=0), np.min], "max_evals": 20}
    first = hdeoo.minimize(bowl, BOX, log=tmp_path / "a.csv", **keywords)
    assert hdeoo.minimize(bowl, BOX, known=tmp_path / "a.csv", **keywords).fun <= first.fun
    hdeoo.minimize(
        lambda x: np.nan, BOX, constraints="returned", log=tmp_path / "b.csv", max_evals=9
    )
    with pytest.warns(UserWarning, match="none of its rows"):
        hdeoo.Optimizer(BOX, constraints="returned", known=tmp_path / "b.csv")


def test_values_that_no_longer_hold_are_only_starts():
    seen = []
    with pytest.warns(UserWarning, match="its best point now has the value .* only as starts"):
        result = hdeoo.minimize(
            recording(bowl, seen), BOX, known=(POINTS, VALUES - 9), max_evals=200
        )
    assert np.array_equal(seen[:5], POINTS[VALUES.argsort()[:5]]) and 0 <= result.fun < 1e-6


@pytest.mark.filterwarnings("error")
def test_rounding_and_declared_noise_are_no_change():
    assert (
        hdeoo.minimize(bowl, BOX, known=(POINTS.round(5), VALUES.round(5)), max_evals=20).fun < 1e-3
    )
    rng = np.random.default_rng(1)
    known = POINTS, VALUES + 0.05 * rng.standard_normal(40)
    result = hdeoo.minimize(
        lambda x: bowl(x) + 0.05 * rng.standard_normal(),
        BOX,
        known=known,
        noisy=True,
        max_evals=60,
        seed=1,
    )
    assert bowl(result.x) < 0.3


def test_no_row_with_a_value_is_a_warning():
    with pytest.warns(UserWarning, match="none of its rows has a value within the bounds"):
        assert hdeoo.minimize(bowl, BOX, known=(POINTS + 9, VALUES), max_evals=99).fun < 1e-3


@pytest.mark.parametrize("method", ["de", "lshade", "lsrtde"])
def test_other_methods_take_the_best_rows_as_x0(method):
    keywords = {"method": method, "options": {"population": 10}, "max_evals": 50, "seed": 1}
    expected = hdeoo.minimize(bowl, BOX, x0=POINTS[VALUES.argsort()[:10]], **keywords)
    assert hdeoo.minimize(bowl, BOX, known=(POINTS, VALUES), **keywords).fun == expected.fun


def test_a_fit_and_scipy_start_from_the_best():
    seen, squares = [], ((POINTS - 0.5) ** 2).sum(axis=1)
    assert hdeoo.fit(recording(lambda x: x - 0.5, seen), BOX, known=(POINTS, squares)).fun < 1e-12
    assert np.array_equal(seen[0], POINTS[squares.argmin()])
    options = {"known": (POINTS, VALUES), "maxfev": 20}
    found = scipy.optimize.minimize(
        bowl, np.zeros(3), bounds=BOX, method=hdeoo.scipy_method, options=options
    )
    assert found.fun < 1e-3


@pytest.mark.parametrize("again", [(POINTS, VALUES), None])
def test_a_checkpoint_keeps_them(again, tmp_path):
    keywords = {"method": "auto", "max_evals": 60, "seed": 1}
    whole = hdeoo.minimize(bowl, BOX, known=(POINTS, VALUES), **keywords)
    keywords["checkpoint"] = tmp_path / "run.npz"
    hdeoo.minimize(bowl, BOX, known=(POINTS, VALUES), callback=lambda s: s.nfev > 5, **keywords)
    assert np.array_equal(hdeoo.minimize(bowl, BOX, known=again, **keywords).x, whole.x)
    with pytest.raises(ValueError, match="its known rows differ"):
        hdeoo.minimize(bowl, BOX, known=(POINTS[1:], VALUES[1:]), **keywords)


def test_the_command_line(tmp_path, capsys):
    (tmp_path / "t.csv").write_text("x0,x1,objective\n3,4,25\n1,2,5\n")
    flags = ["--dim", "2", "--evals", "1", "--json", "--known", str(tmp_path / "t.csv")]
    assert main(["run", "sphere", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["x"] == [1, 2]
