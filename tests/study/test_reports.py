import csv
import re

import numpy as np
import pytest

from hdeoo import study
from hdeoo._report.render import comparison_plots, fonts, latex, output, plots
from hdeoo._report.render.document import Convergence, Curve, Document

HOSTILE = '=1+1 <script>|_$x^{$ 100% & \\ "é"\n[a](b)'


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    methods = ["hdeoo", {"name": "de", "label": HOSTILE}, "jde"]
    problems = ["step", {"name": "f6", "label": "../" + HOSTILE}]
    plan = {"name": HOSTILE, "methods": methods, "problems": problems, "dimensions": 30, "runs": 5}
    results = study.run(plan | {"max_evals": 4000}, folder / "store", workers=1)
    return results, study.report(results, folder), folder


def rows(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_the_tables_hold_the_runs_statistics(written):
    results, text, folder = written
    values = [r.fun for r in results.records if (r.method, r.problem) == ("jde", "step")]
    row = rows(folder / "summary.csv")[2]
    expected = [min(values), max(values), np.mean(values), np.std(values, ddof=1)]
    assert [float(row[name]) for name in ("Best", "Worst", "Mean", "SD")] == pytest.approx(expected)
    assert row["Test"] == "worse" and f"{np.mean(values):.2e}" in text
    assert int(rows(folder / "counts.csv")[1]["Worse"]) >= 1
    assert sum(float(row["Mean rank"]) for row in rows(folder / "ranks.csv")) == pytest.approx(6)


def test_users_text_stays_text(written):
    _, _, folder = written
    assert rows(folder / "summary.csv")[1]["Method"] == "'" + HOSTILE
    assert "<script>" not in (folder / "report.html").read_text("utf-8")
    markdown = (folder / "report.md").read_text("utf-8")
    table = [line for line in markdown.split("## ")[2].splitlines() if line.startswith("|")]
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in table} == {12}
    assert r"\$x\textasciicircum{}\{\$ 100\% \& \textbackslash{}" in (
        folder / "report.tex"
    ).read_text("utf-8")
    assert len(list((folder / "figures").iterdir())) == 12


def test_the_page_is_self_contained(written):
    page = (written[2] / "report.html").read_text("utf-8")
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * 6


def test_pdf_figures_embed_truetype_fonts(written):
    content = (written[2] / "figures" / "figure-1-step.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content


def test_another_reference_and_pandas(written):
    pandas = pytest.importorskip("pandas")
    results = written[0]
    assert "against jde" in study.report(results, against="JDE", holm=True)
    with pytest.raises(ValueError, match="'jed'"):
        study.report(results, against="jed")
    assert (
        pandas.DataFrame(results.table()).groupby(["method", "problem"]).size().tolist() == [5] * 6
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values",
    [
        [1e9, 1, 1e-320, 0],
        [-1e3, -3e5, -4e5, -4.1e5],
        [1e9, 1, -1, -2],
        [1e300, 5, 4, 3],
        [np.inf, np.nan, 2, 1],
    ],
)
def test_every_finite_value_is_drawn_in_order_and_in_view(values):
    drawing = plots.draw(
        Convergence("", "", [Curve("_a", 0, np.arange(1.0, 5), np.array(values, float))])
    )
    assert plots.encoded(drawing, "png").startswith(b"\x89PNG")
    heights = drawing.axes[0].lines[0].get_ydata()[np.isfinite(values)]
    low, high = drawing.axes[0].get_ylim()
    assert (np.diff(heights) < 0).all() and low <= heights.min() and heights.max() <= high


def test_greek_needs_no_other_font_and_other_scripts_name_theirs(monkeypatch):
    assert latex.escaped("DE (μ=5)") == r"DE (\ensuremath{\mu}=5)"
    monkeypatch.setattr(fonts, "installed_for", lambda character: ("Some Hei", "file"))
    document = Document("差分 DE", "", [])
    written = output.render(document, "tex")
    assert written.startswith("% !TeX program = xelatex") and "{Some Hei}{差分} DE" in written
    assert output.render(Document("μ", "", []), "tex").startswith("% !TeX program = pdflatex")


def test_a_missing_font_is_warned_of(monkeypatch):
    monkeypatch.setattr(fonts, "installed_for", lambda character: None)
    with pytest.warns(UserWarning, match=r"no installed font has 差.*report\.tex"):
        assert latex.escaped("差") == "?"
    with pytest.warns(UserWarning, match="no installed font has 差.*plots"):
        plots.draw(Convergence("", "差", [Curve("a", 0, np.ones(1), np.ones(1))]))


def test_long_legends_leave_the_axes_their_height():
    def height(labels):
        curves = [Curve(label, k, np.arange(1.0, 3), np.ones(2)) for k, label in enumerate(labels)]
        drawing = plots.draw(Convergence("", "", curves))
        drawing.draw_without_rendering()
        return drawing.axes[0].bbox.height

    assert height(["a long label " * 6] * 9) > 0.9 * height(["a"])


def test_bars_join_ranks_that_are_closer_than_the_critical_difference():
    assert comparison_plots._cliques([1, 1.5, 2.2, 2.4, 5], 1) == [(1, 1.5), (1.5, 2.4)]
