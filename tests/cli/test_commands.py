import errno
import json
import os

import numpy as np
import pytest

import hdeoo


def test_run_prints_the_librarys_result(command, tmp_path, backend):
    status, out, err = command(
        f"run F7 --dim 20 --evals 2e3 --seed 0 --shift 3 --method JDE --option population=20 "
        f"--backend {backend} --json --plot curve.svg"
    )
    problem = hdeoo.problems.get("rastrigin", 20, shift=3)
    expected = hdeoo.minimize(
        problem, method="jde", options={"population": 20}, max_evals=2000, seed=0, backend=backend
    )
    printed = json.loads(out)
    assert (status, err) == (0, "")
    assert (printed["fun"], printed["x"], printed["nfev"]) == (expected.fun, list(expected.x), 2000)
    assert "<svg" in (tmp_path / "curve.svg").read_text()


def test_run_with_your_own_function_goes_on_from_its_checkpoint(command):
    line = "run mine.py:f --dim 5 --bounds -5,5 --checkpoint run.npz"
    assert command(f"{line} --evals 500 --workers 2 --seed 1 --save-x best.npy")[0] == 0
    status, out, _ = command(f"{line} --evals 900 --save-x best.txt")
    expected = hdeoo.minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 5, max_evals=900, seed=1)
    assert status == 0 and f"{expected.fun:.10g}" in out
    assert np.array_equal(np.loadtxt("best.txt"), expected.x) and np.load("best.npy").shape == (5,)


def test_variables_go_in_and_come_out_by_name(command, tmp_path):
    (tmp_path / "v.csv").write_text("name;lower;upper;integer\nwidth;-0,5;0,5;\nteeth;2,5;9;yes")
    line = "run mine.py:f --variables v.csv --seed 1"
    status, out, _ = command(f"{line} --maximize --patience 2000 --evals inf --save-x best.csv")
    assert status == 0 and "width = -0.5, teeth = 9" in out and "patience" in out
    assert "--method auto" in out
    printed = json.loads(command(f"{line} --x0 best.csv --evals 1 --json")[1])
    assert printed["names"] == ["width", "teeth"] and printed["fun"] == pytest.approx(66.25)


def test_bounds_for_each_variable_infinite_ones_and_none(command, tmp_path):
    (tmp_path / "start.txt").write_text("5 5")
    for flags, x in (("--bounds 2,inf --bounds -inf,0", [2, 0]), ("--x0 start.txt", [1, 1])):
        _, out, _ = command(f"run mine.py:f {flags} --method auto --evals 500 --seed 1 --json")
        assert json.loads(out)["x"] == pytest.approx(x, abs=1e-4)


def test_a_function_with_constraints(command, tmp_path):
    (tmp_path / "limit.py").write_text("def g(x):\n    return 3 - x[0]")
    _, out, _ = command(
        "run mine.py:f --dim 1 --bounds 0,5 --constraints limit.py:g --evals 4e3 --seed 1 --json"
    )
    assert json.loads(out)["x"] == pytest.approx([3], abs=1e-3)


def test_a_full_disk_names_the_file_and_keeps_the_whole_point(command, monkeypatch):
    def no_room(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", no_room)
    status, out, err = command("run f1 --dim 50 --evals 100 --save-x best.txt")
    assert status == 1 and "best value" in out and "best.txt: No space left" in err
    assert len(err.partition("The best point:")[2].split()) == 50


def test_a_cec_instance_and_its_groups(command):
    _, out, _ = command("run cec2013-f4 --instance 1 --method auto --evals 3e3 --seed 1 --json")
    problem = hdeoo.problems.cec2013(4, instance=1)
    expected = hdeoo.minimize(problem, method="auto", max_evals=3000, seed=1).to_dict()
    printed = json.loads(out)
    assert (printed["fun"], printed["groups"]) == (expected["fun"], expected["groups"])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("run rastrign", "did you mean 'rastrigin'"),
        ("run f1 --dim 0", "dim"),
        ("run f1 --dim many", "whole number"),
        ("run f1 --dim 1e13", "GB"),
        ("run f1 --evals -5", "-5"),
        ("run f1 --method pso", "'pso'"),
        ("run f1 --option F=9", "9"),
        ("run f1 --backend gpu", "'gpu'"),
        ("run f1 --plot no/such.png", "folder"),
        ("run f1 --plot curve.doc", ".png"),
        ("run f1 --save-x best.mat", "use .csv, .xlsx"),
        ("run f1 --instance 1", "CEC"),
        ("run cec2013-f1 --data absent", "cec2013lsgo"),
        ("run mine.py:f", "--dim and --bounds"),
        ("run mine.py:ff --dim 2 --bounds=0,1", "did you mean 'f'"),
        ("run mine.py:f --dim 2 --bounds=1,0", "reversed"),
        ("run mine.py:f --dim 2 --bounds=1", "LOWER,UPPER"),
        ("run mine.py:broken --dim 2 --bounds=0,1", "mine.py, line 6"),
        ("run mine.py:broken --dim 2 --bounds=0,1 --workers 2", "mine.py, line 6"),
        ("run", "a problem or --command"),
        ("run f1 --timeout 5", "--timeout is for --command"),
        ("run f1 --dim 3 --bounds=0,1 --bounds=0,2", "bounds for 2 variables"),
        ("run mine.py:f --dim 2 --method de --bounds -inf,inf", "auto"),
        ("run mine.py:f --variables v.csv --bounds=0,1", "both give bounds"),
        ("run mine.py:f --variables v.csv --save-x v.csv", "different files"),
        (f"run f1 --save-x {os.devnull}", "cannot write"),
        (f"run f1 --save-x {'x' * 250}", "cannot write"),
        ("run absent.py:f --dim 2 --bounds=0,1", "no file"),
        ("study absent.toml", "absent.toml"),
        ("report .", "holds no study"),
        ("reproduce --runs 0", "runs"),
    ],
)
def test_bad_arguments_get_one_line(command, line, cause):
    status, out, err = command(line)
    assert status != 0 and out == ""
    assert err.count("\n") == 1 and cause in err


def test_list(command):
    status, out, _ = command("list")
    assert status == 0
    assert all(name in out for name in ("decc-g", "opposition_share", "penalized2", "cec2013-f15"))


def test_study_and_report(command, tmp_path):
    (tmp_path / "plan.toml").write_text(
        'methods = ["de", "auto"]\nproblems = [{ name = "cec2013-f12", instance = 1 }]\n'
        "runs = 2\nmax_evals = 300\n"
    )
    assert "hdeoo report plan-results" in command("study plan.toml --workers 1")[1]
    status, out, _ = command("report plan-results --against auto --holm --out tables")
    assert status == 0 and "cec2013-f12 (instance 1)" in out
    assert (tmp_path / "tables/report.html").is_file()


@pytest.mark.slow
def test_reproduce_makes_every_table_and_figure(command, tmp_path):
    status, out, err = command("reproduce --quick --runs 2 --dim 10 --shift --workers 1")
    assert status == 0 and "expected time" in err and "optima shifted" in out
    folder = tmp_path / "hdeoo-results/paper-d10-quick-shift1"
    assert sorted(path.stem for path in folder.glob("table*.csv")) == [
        f"table{n}" for n in range(2, 7)
    ]
    assert {int(path.stem.split("-")[1]) for path in folder.glob("figures/*.pdf")} == set(
        range(2, 12)
    )
    assert "9.21e+02" in out  # the paper's mean for HDEOO on f3
    assert "HDEOO on f5 contradicts itself (worst is below best" in " ".join(out.split())


@pytest.mark.filterwarnings("always::UserWarning")
def test_a_warning_is_shown_once(command, tmp_path):
    (tmp_path / "old.py").write_text(
        "import warnings\n\n\ndef f(x):\n    warnings.warn('mind the gap')\n    return x[0]\n"
    )
    status, _, errors = command("run old.py:f --dim 2 --bounds=0,1 --evals 5")
    assert (status, errors) == (0, "hdeoo: warning: mind the gap\n")


def test_a_fit_prints_its_errors(command, tmp_path):
    (tmp_path / "line.py").write_text("def misfit(x):\n    return x[0] - [1.0, 2.0, 3.0]\n")
    (tmp_path / "v.csv").write_text("name,lower,upper\nlevel,0,9")
    status, out, _ = command("run line.py:misfit --fit --variables v.csv --seed 1")
    assert status == 0 and "level" in out and "± 0.58" in out


def test_log_scales_and_choices_from_a_table_to_a_log_and_back(command, tmp_path):
    (tmp_path / "m.py").write_text(
        "import math\n\n\ndef f(x):\n"
        "    return math.log(x[0] / 3e-7) ** 2 + abs(x[1] - 4600) / 100 + (x[2] != 1)\n"
    )
    (tmp_path / "v.csv").write_text(
        "name,lower,upper,log,choices\nC,1p,1,yes,\nR,1k,100k,,E12\nmetal,,,,tin lead zinc"
    )
    line = "run m.py:f --variables v.csv --seed 1"
    result = json.loads(command(f"{line} --evals 400 --log calls.csv --save-x b.xlsx --json")[1])
    assert result["method"] == "auto" and result["x"][1:] == [4700, 1]
    assert result["named"] == {"C": pytest.approx(3e-7, rel=1e-3), "R": 4700, "metal": "lead"}
    (tmp_path / "printed.json").write_text(json.dumps(result))
    for start in ("calls.csv", "b.xlsx", "printed.json"):
        assert json.loads(command(f"{line} --evals 1 --x0 {start} --json")[1])["x"] == result["x"]
    assert "R = 4700, metal = lead" in command(f"{line} --evals 1 --x0 calls.csv")[1]
    assert "belongs to another run" in command(f"{line} --log calls.csv")[2]
    (tmp_path / "calls.csv.json").unlink()
    assert "is a log" in command(f"{line} --x0 calls.csv")[2]


def test_names_and_a_log_do_not_change_the_method_and_are_in_messages(command, tmp_path):
    (tmp_path / "v.csv").write_text("name,lower,upper,log\nwidth,0,9,no\nteeth,8,4k,no")
    line = "run mine.py:f --variables v.csv --evals 9"
    assert json.loads(command(f"{line} --log calls.csv --json")[1])["method"] == "hdeoo"
    (tmp_path / "start").write_text("1 5")
    assert "outside the bounds of teeth" in command(f"{line} --x0 start")[2]
