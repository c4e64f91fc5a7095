"""How a result shows itself."""

import dataclasses
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import LinearConstraint

import hdeoo
from hdeoo._driver.result import summary
from support import BOUNDS, bowl, python, solve


def test_printing_shows_the_point_the_violation_and_the_failures():
    values = iter([np.nan, 2.5, np.nan])
    given = {"x0": [[0, 0], [0.25, 3], [1, 1]], "constraints": lambda x: 0.5, "max_evals": 3}
    lines = str(solve("de", lambda x: next(values), [(0, 3)] * 2, **given)).splitlines()
    assert lines[:7] == [
        "method       de, seed 1",
        "best value   2.5",
        "best point   0.25, 3",
        "violation    0.5",
        "constraints  0 of 1 bind, 1 is missed",
        "             the constraint = 0.5 (<= 0, missed)",
        "evaluations  3, of which 2 failed (NaN)",
    ]
    assert lines[7].startswith("no success   used all 3") and len(lines) == 8


def test_a_long_point_is_shortened_and_names_stay_text():
    result = solve("de", bounds=[(0, 2000)] * 2000, x0=np.arange(2000), max_evals=1)
    assert "0, 1, 2, 3, ..., 1996, 1997, 1998, 1999 (2,000 variables)" in str(result)
    bounds = {f"<x{j}>": hdeoo.Variable(0, 2000, start=j) for j in range(2000)}
    named = summary.lines(solve("de", lambda p: 1.0, bounds, max_evals=1))
    assert "<x1999> = 1999" in summary.as_text(named)
    assert "&lt;x0&gt; = 0" in summary.as_html(named)
    page = dataclasses.replace(result, message="<b>")._repr_html_()
    assert page.startswith("<table>") and "&lt;b&gt;" in page


def test_the_hint_for_ones_own_function():
    def is_hinted(fun, **given):
        return 'method="auto"' in str(hdeoo.minimize(fun, BOUNDS, max_evals=5, **given))

    assert is_hinted(bowl)
    assert not is_hinted(bowl, method="hdeoo") and not is_hinted(hdeoo.problems.get("sphere", 6))


def test_the_hint_for_auto_on_workers():
    with ThreadPoolExecutor(2) as threads:
        assert '"batch"' in str(solve("auto", workers=threads, max_evals=5))
        assert "hint" not in str(solve("auto", workers=threads, options={"batch": 2}, max_evals=5))
        assert "hint" not in str(solve("de", workers=threads, max_evals=5))
    assert "hint" not in str(solve("auto", max_evals=5))


@pytest.mark.parametrize("fun", [bowl, lambda x: np.nan, lambda x: -np.inf])
def test_to_dict_is_strict_json(fun):
    result = solve("auto", fun, max_evals=300)
    fields = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert fields == result.to_dict() and fields["x"] == result.x.tolist()
    assert fields["fun"] == (result.fun if fun is bowl else None) == fields["history"][-1][1]
    assert set(fields) == {
        *("x", "fun", "violation", "nfev", "nit", "nfail"),
        *("success", "message", "seed", "history", "groups"),
        *("residuals", "standard_errors", "named", "constraints", "fun_error"),
    }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("fun", "scale"),
    [(lambda x: x[0] ** 2, "log"), (lambda x: x[0], "linear"), (lambda x: np.nan, "linear")],
)
def test_plot(fun, scale):
    result, axes = solve("de", fun), Figure().subplots()
    assert result.plot(axes) is axes and axes.get_yscale() == scale
    drawn = result.history[: 0 if np.isnan(result.fun) else None]
    assert np.array_equal(axes.lines[0].get_xydata(), drawn)


@pytest.mark.slow
def test_plot_makes_its_own_axes(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    code = "import hdeoo; print(hdeoo.minimize(sum, [(0, 1)], max_evals=9).plot().get_xlabel())"
    assert python("-c", code).stdout == "evaluations\n"


def test_each_constraint_has_its_values_in_the_order_given():
    limits = [LinearConstraint(np.eye(2), [1, -9], 9), "returned", lambda x: x[1] - 7]
    result = hdeoo.minimize(
        lambda x: (x @ x, [-x[0] - 1], x[1] - 2),
        [(-5, 5)] * 2,
        constraints=limits,
        method="auto",
        max_evals=300,
    )
    a, b = result.x
    assert [c.tolist() for c in result.constraints] == [[a, b], [-a - 1, b - 2], [b - 7]]
    lines = [line[13:] for line in str(pickle.loads(pickle.dumps(result))).splitlines()[4:10]]
    assert lines[0] == "2 of 5 bind"
    assert [line.partition(" = ")[0] for line in lines if "binds" in line] == [
        "value 0 of constraints[0]",
        "equality 0",
    ]
    assert solve("de", max_evals=5).constraints is None


def test_of_many_constraints_the_summary_shows_those_that_matter():
    values = np.r_[[-1.0] * 500, 0, 3]
    text = str(solve("de", constraints=lambda x: values, max_evals=1))
    assert [line[13:] for line in text.splitlines()[4:7]] == [
        "1 of 502 binds, 1 is missed",
        "constraint 501 = 3 (<= 0, missed)",
        "constraint 500 = 0 (<= 0, binds)",
    ]
