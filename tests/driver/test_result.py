"""How a result shows itself."""

import dataclasses
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure

import hdeoo
from hdeoo.driver import summary
from support import BOUNDS, bowl, python, solve


def test_printing_shows_the_point_the_violation_and_the_failures():
    values = iter([np.nan, 2.5, np.nan])
    given = {"x0": [[0, 0], [0.25, 3], [1, 1]], "constraints": lambda x: 0.5, "max_evals": 3}
    lines = str(solve("de", lambda x: next(values), [(0, 3)] * 2, **given)).splitlines()
    assert lines[:5] == [
        "method       de, seed 1",
        "best value   2.5",
        "best point   0.25, 3",
        "violation    0.5",
        "evaluations  3, of which 2 failed (NaN)",
    ]
    assert lines[5].startswith("no success   used all 3") and len(lines) == 6


def test_a_long_point_is_shortened_and_names_stay_text():
    result = solve("de", bounds=[(0, 2000)] * 2000, x0=np.arange(2000), max_evals=1)
    assert "0, 1, 2, 3, ..., 1996, 1997, 1998, 1999 (2,000 variables)" in str(result)
    named = summary.lines(result, [f"<x{j}>" for j in range(2000)])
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
        *("residuals", "standard_errors"),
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
