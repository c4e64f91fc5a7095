"""`hdeoo run` with templates, named outputs and requirements."""

import csv
import json
import os
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from simulators import IS_WINDOWS, PYTHON, SCRIPT, shell_text, windows_only
from support import ROOT, start_python, wait_until

RUN = "run --variables v.csv --seed 1"
RUN_TEMPLATE = f"{RUN} --command '{PYTHON} s.py' --template s.py"


@pytest.fixture
def files(command):
    def write(contents):
        for name, content in contents.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
            Path(name).chmod(0o755)

    write({"v.csv": "name,lower,upper,start,integer\nn,1,9,4,yes"})
    return write


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("flags", "n"), [("", 3), ("--maximize --workers 2", 7)])
def test_named_outputs_and_requirements(command, files, flags, n):
    files({"s.py": r"print('cost = 0\ncost = {{n}} mA\ngain:', {{ n }} * 1000, '\nend')"})
    status, out, err = command(
        f"{RUN_TEMPLATE} --objective cost --require 'gain >= 2.5k' "
        f"--require 'gain<=7000' --evals 40 --log calls.csv --json {flags}"
    )
    result = json.loads(out)
    assert (status, err, result["method"], result["named"]) == (0, "", "auto", {"n": n})
    assert (result["fun"], result["constraints"]) == (n, [[1000 * n]] * 2)
    first = rows_of("calls.csv")[0]
    assert [float(first[name]) for name in ("n", "cost", "gain")] == [4, 4, 4000]


def test_a_fit_with_a_requirement(command, files):
    files({"s.py": "print('size = {{n}}'); print({{n}} - 1, {{n}} - 3)"})
    flags = "--fit --require 'size = 5' --evals 30 --json"
    out = command(f"{RUN_TEMPLATE} {flags}")[1]
    assert json.loads(out)["residuals"] == [4, 2]


@pytest.mark.parametrize(
    ("line", "templates"),
    [
        (f"./{SCRIPT}", ["case"]),
        (f"case/{SCRIPT}", ["case"]),
        (f"{PYTHON} run.py", ["case/run.py", "case/in"]),
        (f"{PYTHON} case/run.py", ["case/in/deck", "case/run.py", "case/in/mesh"]),
        (f"./tools/{SCRIPT}", ["case/"]),
        (f"{PYTHON} tools/outside.py data.txt", ["case"]),
    ],
    ids=["in the folder", "by its path", "two templates", "three", "outside", "with a file"],
)
def test_each_call_has_a_folder_of_its_own(command, files, line, templates):
    script = shell_text(
        "set -eC; : > once; cat in/mesh; echo; cat in/deck",
        "if exist once exit /b 1\nif not exist in\\mesh exit /b 1\necho.>once\ntype in\\deck",
    )
    program = (
        "import sys; open('once', 'x'); [open(name) for name in ['in/mesh', *sys.argv[1:]]]\n"
        "print(open('in/deck').read())"
    )
    files(dict.fromkeys([f"case/{SCRIPT}", f"tools/{SCRIPT}"], script))
    files(dict.fromkeys(["case/run.py", "tools/outside.py"], program) | {"data.txt": "data\n"})
    files({"case/in/deck": "{{n}}", "case/in/mesh": b"\0\0\0\1{{binary}}\xff" * 9})
    before = sorted(Path().rglob("*"))
    flags = " ".join(f"--template {path}" for path in templates)
    status, out, err = command(f"{RUN} --command '{line}' {flags} --evals 20 --workers 2 --json")
    assert (status, err, json.loads(out)["fun"]) == (0, "", 1)
    assert sorted(Path().rglob("*")) == before


@pytest.mark.parametrize(
    "line",
    [f"./{SCRIPT}", SCRIPT, *(pytest.param(name, marks=windows_only) for name in ("s", "S.BAT"))],
)
def test_a_program_that_is_a_template_runs_filled_in(command, files, line):
    files({SCRIPT: shell_text("echo {{n}}", "echo {{n}}")})
    out = command(f"{RUN} --command {line} --template {SCRIPT} --evals 1 --json")[1]
    assert json.loads(out)["fun"] == 4


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_template_keeps_its_bytes_and_a_value_stays_text(command, files, encoding):
    value, deck = "$(touch x);\\1 {{n}} é", "µ {a}\r\n{{{Größe}}} {{n}} {{kind}}\r\n"
    table = f"name|lower|upper|start|choices\nn|1|9|4|\nGröße|1n|1|4.7n|\nkind||||'{value}'"
    files({"v.csv": table, "deck": deck.encode(encoding)})
    command(f"{RUN} --command '{PYTHON} -c 0' --template deck --evals 1 --keep-failed kept")
    filled = f"µ {{a}}\r\n{{4.7e-09}} 4 {value}\r\n"
    assert Path("kept/failed-0001/deck").read_bytes() == filled.encode(encoding)


@pytest.mark.parametrize("has_template", [True, False])
def test_a_failed_call_is_kept_and_can_be_repeated(command, files, has_template):
    source = "{{n}}" if has_template else "int(open(sys.argv[1]).read())"
    failure = "print('bad', n, file=sys.stderr); sys.exit(3)"
    files({"s.py": f"import sys\nif (n := {source}) == 4: {failure}\nprint(n)"})
    line = f"{RUN} --command '{PYTHON} s.py' --keep-failed kept {'--template s.py' * has_template}"
    _, _, err = command(f"{line} --evals 5 --log calls.csv")
    kept = Path("kept/failed-0001")
    assert "at n = 4, ended with status 3" in err and f"kept in {kept}" in err
    assert str(kept) in rows_of("calls.csv")[0]["failure"]
    assert (kept / "hdeoo-stderr.txt").read_text() == "bad 4\n"
    steps = (kept / "hdeoo-call.txt").read_text().partition("To repeat it:")[2]
    files({SCRIPT: shell_text(steps, steps)})
    assert subprocess.run([Path(SCRIPT).absolute()], capture_output=True).stderr.strip() == b"bad 4"
    count = len(os.listdir("kept"))
    command(f"{line} --evals 1 --x0 kept/failed-0001/hdeoo-point.csv")
    assert len(os.listdir("kept")) == count + 1


def test_a_missing_output_fails_the_call_and_a_changing_unit_the_run(command, files):
    line = f"{RUN_TEMPLATE} --objective current --evals 9"
    files({"s.py": "print('curent = {{n}}')"})
    assert "no line 'current = number', though one for 'curent'" in command(line)[2]
    files({"s.py": "print('current =', '1.2 mA' if {{n}} == 4 else '900 uA')"})
    status, _, err = command(line)
    assert status == 1 and "current in mA and then in uA" in err


@pytest.mark.parametrize(
    ("deck", "flags", "cause"),
    [
        ("{{n}}\n{{N}}", "", "line 2: there is no variable for {{N}}; did you mean 'n'"),
        ("{{n + 1}}", "", "no variable for {{n + 1}}"),
        ("{n}", "", "no template holds {{n}}"),
        ("{{n}}", "--template absent", "neither a file nor a folder"),
        ("{{n}}", "--command 'echo {{n}}'", "only templates are filled in"),
        ("{{n}}", "--save-x deck", "cannot be an output too"),
        ("{{n}}", "--keep-failed deck/below", "cannot write in"),
        ("{{n}}", "--require 'gain > 3'", "NAME <= NUMBER"),
        ("{{n}}", "--require 'gain >= 2 * 3'", "not a number"),
        ("{{n}}", "--require 'current <= 2mA'", "without a unit"),
        ("{{n}}", "--require 'a >= 3' --require 'a <= 2'", "nothing can meet both"),
        ("{{n}}", "--objective a --inequalities 1", "use --require"),
        ("{{n}}", "--objective a --fit", "not for --fit"),
    ],
)
def test_mistakes_are_refused_before_any_call(command, files, tmp_path, deck, flags, cause):
    files({"deck": deck, "s.py": f"open({str(tmp_path / 'ran')!r}, 'w')"})
    status, _, err = command(f"{RUN} --command '{PYTHON} s.py' --template deck {flags}")
    assert status == 2 and cause in err and not Path("ran").exists()


@pytest.mark.slow
@pytest.mark.skipif(IS_WINDOWS or not shutil.which("ngspice"), reason="needs ngspice and signals")
def test_the_amplifier_example_survives_ctrl_c_and_kill_9(tmp_path):
    example, log = ROOT / "examples/amplifier", tmp_path / "calls.csv"
    for name in ("amp.cir", "parts.csv"):
        shutil.copy(example / name, tmp_path)
    line = (example / "README.md").read_text("utf-8").replace("\\\n", "").partition("\n$ ")[2]
    words = [*shlex.split(line.partition("\n")[0]), "--evals", "300", "--json"]

    def start():
        return start_python(
            *("-m", *words),
            cwd=tmp_path,
            env=os.environ | {"TMPDIR": str(tmp_path)},
            stdout=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    for number, rows, status in ((signal.SIGINT, 40, 130), (signal.SIGKILL, 110, -9)):
        process = start()
        wait_until(lambda rows=rows: log.exists() and log.read_text().count("\n") > rows)
        process.send_signal(number)
        process.communicate(timeout=60)
        assert process.returncode == status
    result, rows = json.loads(start().communicate(timeout=300)[0]), rows_of(log)
    assert sorted(int(row["number"]) for row in rows) == list(range(1, 301))
    feasible = [float(row["current"]) for row in rows if float(row["violation"]) <= 1e-6]
    assert result["success"] and result["fun"] == min(feasible) < feasible[0] / 2
    # Ohm's law and the small-signal gain must agree with the simulator.
    parts, ((gain,), _, _, (emitter,)) = result["named"], result["constraints"]
    current = emitter / (parts["Re"] + parts["Rdc"])
    bias = 9 / (parts["Rtop"] + parts["Rbot"])
    assert result["fun"] == pytest.approx(1000 * (current + bias), rel=0.03)
    load = 1 / (1 / parts["Rc"] + 1 / 10e3)
    assert 10 ** (gain / 20) == pytest.approx(load / (parts["Re"] + 0.026 / current), rel=0.1)
