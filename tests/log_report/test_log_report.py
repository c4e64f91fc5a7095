"""The page about one run, from the logs that real runs write."""

import csv
import html
import math
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import hdeoo
from hdeoo import Variable
from hdeoo._report.log import compose, survey
from hdeoo._report.render.document import Number
from hdeoo.cli import main

HOSTILE = '=1+1 <script>document.title="run"</script> $x^{$ é'
PARTS = {
    "R": Variable(1, 1e4, log=True),
    "width": (0, 2),
    "turns": Variable(1, 9, integer=True),
    HOSTILE: Variable(choices=["007", HOSTILE, "lead"]),
}


def device(v):
    if v[HOSTILE] == "lead":
        return math.nan
    cost = (math.log10(v["R"]) - 1) ** 2 + (v["turns"] - 5) ** 2 + (v[HOSTILE] == "007")
    return cost - v["width"]


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "calls.csv"
    limits = NonlinearConstraint(lambda v: [v["R"], v["turns"]], [100, 0], [np.inf, 8])
    return path, hdeoo.minimize(device, PARTS, constraints=limits, max_evals=600, seed=1, log=path)


@pytest.fixture
def copied(logged, tmp_path):
    for name in ("calls.csv", "calls.csv.json"):
        shutil.copy(logged[0].with_name(name), tmp_path)
    return tmp_path / "calls.csv"


def rows_of(document, name):
    (table,) = (table for table in document.tables if table.name == name)
    plain = ([c.value if isinstance(c, Number) else c for c in row] for row in table.rows)
    return [dict(zip(table.header, row, strict=True)) for row in plain]


def run(path, fun, dim, solve=hdeoo.minimize, **given):
    given = {"method": "de", "max_evals": 1500, "seed": 1, "vectorized": True} | given
    return solve(fun, [(0, 1)] * dim, log=path, **given)


def test_it_shows_the_runs_own_best_point_against_its_bounds(logged):
    document, result = compose(logged[0]), logged[1]
    rows = {row["Variable"]: row for row in rows_of(document, "best_point")}
    assert {name: row["Value"] for name, row in rows.items()} == result.named
    assert [row["State"] for row in rows.values()] == [None, "on its upper bound", None, None]
    assert rows["R"]["Range"].mark == pytest.approx(0.5, abs=1e-4)
    assert f"{result.fun:.10g}" in document.summary
    assert f"{result.nfail} of them failed" in document.summary
    steps = document.figures[0].steps
    assert (steps.positions[-1], steps.values[-1]) == (result.nfev, result.fun)


def test_it_shows_the_margins(logged):
    first, second = rows_of(compose(logged[0]), "constraints")
    assert (first["State"], first["Limits"]) == ("binds", ">= 100")
    assert (second["State"], second["Value"], second["Margin"]) == ("met", 5, 3)


def test_it_names_the_choice_at_which_calls_failed(logged):
    document = compose(logged[0])
    assert list(rows_of(document, "failed_ranges")[0].values()) == [HOSTILE, "lead", 1]
    assert rows_of(document, "reasons")[0]["Calls"] == logged[1].nfail > 0
    assert {row[HOSTILE] for row in rows_of(document, "first_failures")} == {"lead"}


def test_the_page_stands_alone_and_names_stay_text(logged, tmp_path, capsys):
    assert main(["report", str(logged[0]), "--out", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page and HOSTILE in html.unescape(page)
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    assert "on its upper bound" in capsys.readouterr().out
    with (tmp_path / "best_point.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file))[-2:] == [["turns", "5"], ["'" + HOSTILE] * 2]
    if browser := shutil.which("chromium"):
        options = "--headless", "--no-sandbox", f"--user-data-dir={tmp_path / 'profile'}"
        offline = "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"
        command = [browser, *options, *offline, "--dump-dom", (tmp_path / "report.html").as_uri()]
        shown = subprocess.run(command, capture_output=True, timeout=120).stdout.decode()
        assert "<title>calls.csv</title>" in shown and shown.count('class="gauge"') == 3


def test_a_log_that_is_cut_anywhere_gives_its_whole_rows(copied):
    content = copied.read_bytes()
    header = content.index(b"\n") + 1
    within_a_letter = content.index("é".encode(), header) + 1
    for size in (0, 9, header, header + 5, within_a_letter, 5000, len(content) - 1):
        copied.write_bytes(content[:size])
        count = max(0, content[:size].count(b"\n") - 1)
        assert (f"has {count} call" if count else "No call has ended") in compose(copied).summary


def test_it_works_while_the_run_goes_on(tmp_path):
    seen = []

    def look(state):
        seen.append(f"has {state.nfev} calls" in compose(tmp_path / "calls.csv").summary)

    run(tmp_path / "calls.csv", lambda x: x.sum(axis=1), 3, callback=look, max_evals=400)
    assert seen == [True] * 3


def test_the_order_of_rows_does_not_matter(logged, copied):
    header, *lines = copied.read_bytes().splitlines(keepends=True)
    copied.write_bytes(b"".join([header, *reversed(lines)]))
    ours, theirs = compose(copied), compose(logged[0])
    assert ours.summary == theirs.summary
    assert np.array_equal(ours.figures[0].steps.values, theirs.figures[0].steps.values)
    assert rows_of(ours, "first_failures") == rows_of(theirs, "first_failures")


def test_of_a_thousand_variables_the_telling_ones_are_shown(tmp_path):
    def model(x):
        value = 100 * np.abs(x[:, 900] - 0.3) + np.abs(x - 0.5).mean(axis=1)
        return np.where(x[:, 777] > 0.8, np.nan, value)

    start = np.full(1000, 0.5)
    start[[900, 123]] = 0.3, 1
    run(tmp_path / "calls.csv", model, 1000, x0=start, max_evals=300)
    document = compose(tmp_path / "calls.csv")
    shown = [(row["Variable"], row["Why it is shown"]) for row in rows_of(document, "best_point")]
    assert len(shown) == 40 and len(document.data[0].rows) == 1000
    assert shown[:3] == [
        ("x123", "at a bound"),
        ("x777", "goes with failures"),
        ("x900", "goes with the value"),
    ]
    assert [row["Variable"] for row in rows_of(document, "failed_ranges")] == ["x777"]


def test_failures_by_chance_are_blamed_on_no_variable(tmp_path):
    random = np.random.default_rng(1)

    def flaky(x):
        return np.where(random.random(len(x)) < 0.1, np.nan, x.sum(axis=1))

    run(tmp_path / "calls.csv", flaky, 30)
    assert "No one variable" in compose(tmp_path / "calls.csv").tables[-1].note


def test_a_sample_keeps_counts_exact_and_shares_fair(tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "_ROWS_IN_A_SAMPLE", 300)
    random = np.random.default_rng(1)

    def model(x):
        fails = (x[:, 1] < 0.5) & (random.random(len(x)) < 0.5)
        return np.where(fails, np.nan, x[:, 0])

    path, options = tmp_path / "calls.csv", {"population": 4000}
    result = run(path, model, 2, hdeoo.maximize, options=options, max_evals=4000)
    document = compose(path)
    assert f"{result.nfail:,} of them" in document.summary
    assert f"{result.fun:.10g}" in document.summary and result.fun > 0.99
    assert document.figures[0].steps.values[-1] == result.fun
    (row,) = rows_of(document, "failed_ranges")
    assert row["Share of calls there that failed"] == pytest.approx(0.5, abs=0.07)


def test_points_that_keep_feasible_spares_are_not_failures(tmp_path):
    kept = NonlinearConstraint(lambda x: x[:, 0], 0.5, 1, keep_feasible=True)
    result = run(tmp_path / "calls.csv", lambda x: x.sum(axis=1), 2, constraints=kept)
    document = compose(tmp_path / "calls.csv")
    assert result.nfail == 0 and re.search(r"None failed. \d+ were left out", document.summary)
    assert document.figures[0].steps.values[-1] == result.fun


def test_reasons_that_differ_only_in_details_count_as_one(logged, copied):
    header, *lines = copied.read_text("utf-8").splitlines()
    for k, line in enumerate(lines):
        if not line.endswith(","):
            reason = f"status {k % 2} at step {k}: {k - 99.5}e-9" + f"; kept in a/{k}" * (k < 50)
            lines[k] = f"{line.rpartition(',')[0]},{reason}"
    copied.write_text("\n".join([header, *lines, ""]), "utf-8")
    counts = [row["Calls"] for row in rows_of(compose(copied), "reasons")]
    assert len(counts) == 2 and sum(counts) == logged[1].nfail


@pytest.mark.parametrize(
    ("fun", "given", "words"),
    [
        (lambda x: math.nan, {}, "No call has given a value"),
        (lambda x: math.nan, {"constraints": "returned"}, "No call has given a value"),
        (lambda x: math.inf, {}, "best value is inf"),
        (lambda x: 0.0, {"max_evals": 1}, "has 1 call"),
        (lambda x: 1e308 * x[0], {"constraints": lambda x: 2 + x[0]}, "No call has met"),
        (lambda x: x @ x if x[0] > 0.5 else math.nan, {"bounds": None, "x0": [1, 1]}, "failed"),
        (sum, {"bounds": [(0, 1), (2, 2)], "constraints": lambda x: np.zeros(99)}, "fixed"),
    ],
)
def test_runs_with_little_to_show(tmp_path, capsys, fun, given, words):
    given = {"bounds": [(-1, 1)] * 2, "max_evals": 30, "seed": 1} | given
    hdeoo.minimize(fun, log=tmp_path / "calls", **given)
    assert main(["report", str(tmp_path / "calls"), "--out", str(tmp_path)]) == 0
    assert words in " ".join(capsys.readouterr().out.split())


def test_mistakes_are_named(copied, capsys):
    def refusal(*arguments):
        assert main(["report", *map(str, arguments)]) == 2
        return capsys.readouterr().err

    assert "--holm is for studies" in refusal(copied, "--holm")
    assert "a report needs a folder" in refusal(copied, "--out", copied)
    assert "no such file" in refusal(copied.with_name("absent.csv"))
    log = shutil.copy(copied, copied.with_name("best_point.csv"))
    copied.with_name("calls.csv.json").rename(copied.with_name("best_point.csv.json"))
    assert "would overwrite the log" in refusal(log, "--out", copied.parent)
    assert "calls.csv.json is not beside it" in refusal(copied)
