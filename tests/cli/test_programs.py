"""`hdeoo run --command`, with small scripts for simulators."""

import contextlib
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import psutil
import pytest

from simulators import IS_WINDOWS, PYTHON, SCRIPT, posix_only, windows_only, write_script
from support import ROOT, start_python, wait_until

RUN = f"run --command '{PYTHON} simulate.py' --variables v.csv --method de --seed 1"
RUN_SCRIPT = f"run --command ./{SCRIPT} --variables v.csv --method de --seed 1"
OPENING = """
import os, sys, time
n = int(open(sys.argv[1]).read())

def note(name, word):
    with open(f"{name}-{os.getpid()}.note", "a") as file:
        print(word, file=file)

def start(code, **options):
    import subprocess
    child = subprocess.Popen([sys.executable, "-S", "-c", code, sys.argv[1]], **options)
    note("pids", child.pid)
    return child

SLEEP = "import time; time.sleep(600)"
"""
# One child has a group of its own, and has lost its parent.
HANG = """
apart = {"creationflags": 0x200} if os.name == "nt" else {"process_group": 0}
if len(sys.argv) > 2:
    start(SLEEP, **apart)
else:
    import subprocess
    subprocess.run([sys.executable, "-S", *sys.argv, "parent"])
    note("pids", os.getpid())
    start(SLEEP).wait()
"""
CRASH = "os._exit(0xC0000005 - 2**32) if os.name == 'nt' else os.kill(os.getpid(), 9)"
# Windows sends Ctrl-C only to a whole console, which would include the tests.
WITH_CTRL_C = """
import os, signal, sys, threading, time
from hdeoo.cli import main

def press():
    while not os.path.exists("press"):
        time.sleep(0.01)
    signal.raise_signal(signal.SIGINT)

threading.Thread(target=press, daemon=True).start()
sys.exit(main())
"""


@pytest.fixture
def simulator(command, tmp_path):
    """Writes a Python program in which n is the one variable, an integer from 1 to 4."""
    (tmp_path / "v.csv").write_text("name,lower,upper,integer\nn,1,4,yes")
    return lambda body: (tmp_path / "simulate.py").write_text(OPENING + body)


def noted(name):
    """Each process has its own file, since appending to one is not atomic on Windows."""
    return [
        line for path in Path().glob(f"{name}-*.note") for line in path.read_text().splitlines()
    ]


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_for_the_end_of(count):
    assert len(noted("pids")) == count
    wait_until(lambda: all(is_gone(int(pid)) for pid in noted("pids")), 30)


def test_the_last_line_holds_the_value_and_the_constraints(command, simulator):
    simulator(
        r'note("files", sys.argv[1]); print(f"step 1 of 9\n {n}.0D+03, {2 - n} {n % 2 - 1}\n")'
    )
    status, out, err = command(
        f"{RUN} --inequalities 1 --equalities 1 --evals 30 --workers 2 --json"
    )
    result, files = json.loads(out), noted("files")
    assert (status, err, result["x"], result["fun"], result["violation"]) == (0, "", [3], 3000, 0)
    assert len(set(files)) == 30 and not any(Path(file).parent.exists() for file in files)


@pytest.mark.parametrize(
    ("failure", "report"),
    [
        (
            "print(0); print('diverged', file=sys.stderr); sys.exit(3)",
            "status 3; last output: '0'; last error output: 'diverged'",
        ),
        (
            f"print(0, flush=True); {CRASH}",
            "0xC0000005 (access violation)" if IS_WINDOWS else "killed by signal 9",
        ),
        (
            "print('value 0')",
            "did not print one number alone on its last line; last output: 'value 0'",
        ),
        ("print('nan')", "printed NaN"),
    ],
    ids=["fails", "crashes", "prints words", "prints NaN"],
)
def test_a_failed_call_is_nan_and_is_reported(command, simulator, failure, report):
    simulator(f"if n != 1: print(n); sys.exit()\n{failure}")
    Path("starts").write_text("1\n3\n2")
    status, out, err = command(f"{RUN} --x0 starts --evals 3")
    assert status == 0 and "n = 2" in out and "1 failed" in out and report in err
    assert "failed call 1, at n = 1," in err


def test_a_call_that_hangs_is_stopped_with_its_children(command, simulator, monkeypatch):
    intervals = []

    class Timer(threading.Timer):
        """The first call's time is up once all its processes hang, and no other call's ever is."""

        def run(self):
            intervals.append(self.interval)
            if len(intervals) == 1:
                wait_until(lambda: len(noted("pids")) == 3)
                self.interval = 0
            super().run()

    monkeypatch.setattr(threading, "Timer", Timer)
    simulator(f"if n != 1: print(n); sys.exit()\nprint(0, flush=True){HANG}")
    Path("starts").write_text("1\n3\n2")
    status, out, err = command(f"{RUN} --x0 starts --evals 3 --timeout 500")
    assert status == 0 and "n = 2" in out and "1 failed" in out and intervals == [500] * 3
    assert "failed call 1, at n = 1," in err and "was stopped at the timeout of 500 s" in err
    wait_for_the_end_of(3)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_program_that_never_works_stops_the_run(command, simulator, tmp_path, workers):
    write_script("echo no licence >&2; exit 1", "echo no licence >&2\nexit /b 1")
    line = f"{RUN_SCRIPT} --workers {workers} --checkpoint run.npz --log calls.csv --evals 250"
    status, out, err = command(line)
    assert (status, out) == (1, "") and not list(tmp_path.glob("run.npz*"))
    assert "first 200 calls all failed" in err and "no licence" in err.splitlines()[-1]
    write_script("no-such-solver", "no-such-solver\nexit /b %errorlevel%")
    status, _, err = command(line)
    assert "first 10 calls all failed" in err and "it is now calls-failed-1.csv" in err
    write_script("echo $n", "echo %n%")
    assert command(line)[0] == 0 and "no licence" in (tmp_path / "calls-failed-1.csv").read_text()


@pytest.mark.parametrize("method", ["auto", "de"])
def test_a_program_that_works_in_a_tenth_of_the_box_is_not_stopped(command, simulator, method):
    write_script(
        "case $n in 0.9*) echo $n;; *) exit 1;; esac",
        'if not "%n:~0,3%"=="0.9" exit /b 1\necho %n%',
    )
    Path("starts").write_text("0.5\n" * 12)
    flags = f"--x0 starts --dim 1 --bounds=0,1 --method {method} --evals 150 --seed 1 --json"
    status, out, err = command(f"run --command ./{SCRIPT} {flags}")
    assert status == 0 and 0.9 <= json.loads(out)["fun"] < 1 and "no call has worked yet" in err


def test_a_resumed_run_knows_that_its_program_has_worked(command, simulator):
    write_script("echo $n", "echo %n%")
    assert command(f"{RUN_SCRIPT} --evals 5 --checkpoint run.npz")[0] == 0
    write_script("exit 127", "exit /b 9009")
    status, out, _ = command(f"{RUN_SCRIPT} --evals 30 --checkpoint run.npz --json")
    assert (status, json.loads(out)["nfail"]) == (0, 25)


@pytest.mark.parametrize(
    "body",
    [
        pytest.param(
            "print('starting', flush=True); os.system('echo log > /dev/stdout'); print(1234)",
            marks=posix_only,
        ),
        r"print(1234, '\n' * 70000)",
        r"print('7\n' * 70000 + '9%\r\033[1m1234\033[0m\r')",
        "print(1234); start(SLEEP)",
    ],
    ids=["reopens stdout", "blank lines", "colours", "child lingers"],
)
def test_the_last_line_is_the_one_that_a_terminal_shows(command, simulator, body):
    simulator(body)
    assert json.loads(command(f"{RUN} --evals 1 --json")[1])["fun"] == 1234
    wait_for_the_end_of(int("SLEEP" in body))


@posix_only
@pytest.mark.usefixtures("clock")
def test_a_child_may_print_the_last_line_just_after_the_program_ends(command, simulator):
    simulator("print(1, flush=True); os.system('(sleep 0.1; echo 1234) &')")
    assert json.loads(command(f"{RUN} --evals 1 --json")[1])["fun"] == 1234


@posix_only
@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (b"#!/bin/sh\r\necho 1\r\n", "./s.sh", "Windows line ending"),
        (b"#!/usr/bin/env sh\r\necho 1\r\n", "./s.sh", "Windows line ending"),
        (b"if true; then\r\necho 1\r\nfi\r\n", "sh s.sh", "Windows line ending"),
        (b"\xef\xbb\xbf#!/bin/sh\necho 1\n", "./s.sh", "byte-order mark"),
        (b"#!/no/python\n", "./s.sh", "the interpreter '/no/python'"),
        (b"echo 1\n", "./s.sh", "no first line such as #!/bin/sh"),
    ],
)
def test_why_a_script_does_not_start(command, simulator, tmp_path, content, line, cause):
    (tmp_path / "s.sh").write_bytes(content)
    (tmp_path / "s.sh").chmod(0o755)
    status, _, err = command(f"run --command '{line}' --variables v.csv --evals 1")
    assert status != 0 and cause in err


@windows_only
@pytest.mark.parametrize("line", ["s", "./s", "S.BAT", r".\s.bat", r'"my tools\t"', "cmd /c s.bat"])
def test_a_program_is_found_as_windows_finds_it(command, simulator, line):
    write_script("", "echo 7")
    Path("my tools").mkdir()
    shutil.copy(SCRIPT, "my tools/t.cmd")
    status, out, _ = command(f"run --command '{line}' --variables v.csv --evals 1 --json")
    assert (status, json.loads(out)["fun"]) == (0, 7)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("./absent", "no such program"),
        ("./v.csv", "not executable"),
        ("solver | tail", "no shell"),
        ('sh "open', "cannot split"),
        ("", "empty"),
    ],
)
def test_a_command_that_cannot_run_is_refused(command, simulator, line, cause):
    status, _, err = command(f"run --command '{line}' --variables v.csv")
    assert status == 2 and cause in err


def start_hanging(simulator, workers, *launch, **options):
    simulator(HANG)
    process = start_python(*launch, *shlex.split(RUN), "--workers", workers, **options)
    wait_until(lambda: len(noted("pids")) == 3 * workers)
    return process


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(("number", "workers"), [(2, 1), (2, 2), (15, 2), (1, 1), (3, 2)])
def test_a_signal_leaves_no_child_behind(simulator, number, workers):
    # A shell has its background jobs ignore some signals, and a child inherits that.
    listen = partial(signal.signal, number, signal.SIG_DFL)
    process = start_hanging(simulator, workers, "-m", "hdeoo", preexec_fn=listen)
    process.send_signal(number)
    assert process.wait(60) == 128 + number
    wait_for_the_end_of(3 * workers)


@pytest.mark.slow
@windows_only
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("is_killed", [False, True], ids=["Ctrl-C", "killed"])
def test_no_child_outlives_its_job_object(simulator, workers, is_killed):
    process = start_hanging(simulator, workers, "-c", WITH_CTRL_C)
    process.kill() if is_killed else Path("press").touch()
    assert process.wait(60) == (1 if is_killed else 130)
    wait_for_the_end_of(3 * workers)


@pytest.mark.slow
def test_a_killed_run_goes_on_from_its_checkpoint(command, simulator):
    body = 'note("calls", n); print((n - 3) ** 2)'
    # Each call outlasts the pause between two saves, and the sixth never ends.
    hang = "note('pids', os.getpid()); time.sleep(600)"
    is_sixth = "sum(name[:5] == 'calls' for name in os.listdir()) == 5"
    simulator(f"time.sleep(0.11)\nif {is_sixth}: {hang}\n{body}")
    line = f"{RUN} --evals 12 --checkpoint run.npz --log log.csv --json"
    environment = os.environ | {"TMPDIR": os.getcwd()}
    process = start_python("-m", "hdeoo", *shlex.split(line), env=environment)
    wait_until(lambda: noted("pids"))
    sixth = psutil.Process(int(noted("pids")[0]))
    process.kill()
    process.wait(60)
    with contextlib.suppress(psutil.NoSuchProcess):  # on Windows it ends with its parent
        sixth.kill()
    simulator(body)
    status, out, _ = command(line)
    numbers = [row.partition(",")[0] for row in Path("log.csv").read_text().splitlines()[1:]]
    assert (status, json.loads(out)["x"], numbers) == (0, [3], [str(k) for k in range(1, 13)])
    assert len(noted("calls")) == 12


@pytest.mark.slow
@pytest.mark.skipif(IS_WINDOWS or not shutil.which("cc"), reason="needs sh and a C compiler")
def test_the_spring_example_survives_kill_9(tmp_path):
    (tmp_path / "hdeoo").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m hdeoo "$@"')
    (tmp_path / "hdeoo").chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "TMPDIR": str(tmp_path)}

    def start(folder):
        folder.mkdir(exist_ok=True)
        script = ["sh", ROOT / "examples/spring/run.sh"]
        return subprocess.Popen(script, cwd=folder, env=environment, stdout=subprocess.PIPE)

    whole, killed = start(tmp_path / "whole"), start(tmp_path / "killed")
    journal = tmp_path / "killed/spring.npz.journal"
    wait_until(lambda: journal.exists() and journal.stat().st_size > 2000)
    killed.kill()
    killed.communicate()
    assert not (tmp_path / "killed/best.csv").exists()
    printed = start(tmp_path / "killed").communicate(timeout=300)[0].decode()
    whole.communicate(timeout=300)
    assert (tmp_path / "killed/best.csv").read_text() == (tmp_path / "whole/best.csv").read_text()
    assert 0.01266 < float(printed.partition("best value")[2].split()[0]) < 0.0135


def test_a_fit_reads_residuals_and_then_constraints(command, simulator):
    simulator("print(n - 1, n - 3, 3 - n)")
    status, out, _ = command(f"{RUN} --fit --inequalities 1 --evals 30 --json")
    result = json.loads(out)
    assert (status, result["x"], result["fun"], result["residuals"]) == (0, [3], 4, [2, 0])
