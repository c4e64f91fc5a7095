"""`hdeoo run --command`, with shell scripts for simulators."""

import json
import os
import shutil
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import psutil
import pytest

from support import ROOT, start_python, wait_until

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs sh and POSIX signals")
RUN = "run --command 'sh simulate.sh' --variables v.csv --method de --seed 1"


@pytest.fixture
def simulator(command, tmp_path):
    """Writes a script in which $n is the one variable, an integer from 1 to 4."""
    (tmp_path / "v.csv").write_text("name,lower,upper,integer\nn,1,4,yes")
    return lambda body: (tmp_path / "simulate.sh").write_text(f'read n < "$1"\n{body}')


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_last_line_holds_the_value_and_the_constraints(command, simulator, tmp_path):
    simulator('echo "$1" >> files; echo step 1 of 9; echo " $n.0D+03, $((2 - n)) $((n % 2 - 1))\n"')
    status, out, err = command(
        f"{RUN} --inequalities 1 --equalities 1 --evals 30 --workers 2 --json"
    )
    result, files = json.loads(out), (tmp_path / "files").read_text().split()
    assert (status, err, result["x"], result["fun"], result["violation"]) == (0, "", [3], 3000, 0)
    assert len(set(files)) == 30 and not any(Path(file).parent.exists() for file in files)


@pytest.mark.parametrize(
    ("failure", "report"),
    [
        (
            "echo 0; echo diverged >&2; exit 3",
            "status 3; last output: '0'; last error output: 'div",
        ),
        ("echo 0; kill -KILL $$", "killed by signal 9"),
        ("echo value 0", "did not print one number alone on its last line; last output: 'value 0'"),
        ("echo nan", "printed NaN"),
        # One child has a group of its own, and has lost its parent.
        (
            "echo 0; bash -mc 'sleep 600 & echo $! >> pids'; sleep 600 & echo $! >> pids; wait",
            "timeout of 1 s",
        ),
    ],
    ids=["fails", "crashes", "prints words", "prints NaN", "hangs"],
)
def test_a_failed_call_is_nan_and_is_reported(command, simulator, tmp_path, failure, report):
    simulator(f'if [ "$n" = 1 ]; then {failure}; else echo $n; fi')
    (tmp_path / "starts").write_text("1\n3\n2")
    (tmp_path / "pids").touch()
    timeout = "--timeout 1" * ("timeout" in report)
    status, out, err = command(f"{RUN} --x0 starts --evals 3 {timeout}")
    assert status == 0 and "n = 2" in out and "1 failed" in out and report in err
    assert "failed call 1, at n = 1," in err
    wait_until(lambda: all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split()))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_program_that_never_works_stops_the_run(command, simulator, tmp_path, workers):
    simulator("echo no licence >&2; exit 1")
    line = f"{RUN} --workers {workers} --checkpoint run.npz --log calls.csv --evals 250"
    status, out, err = command(line)
    assert (status, out) == (1, "") and not list(tmp_path.glob("run.npz*"))
    assert "first 200 calls all failed" in err and "no licence" in err.splitlines()[-1]
    simulator("no-such-solver")
    status, _, err = command(line)
    assert "first 10 calls all failed" in err and "it is now calls-failed-1.csv" in err
    simulator("echo $n")
    assert command(line)[0] == 0 and "no licence" in (tmp_path / "calls-failed-1.csv").read_text()


@pytest.mark.parametrize("method", ["auto", "de"])
def test_a_program_that_works_in_a_tenth_of_the_box_is_not_stopped(command, simulator, method):
    simulator("case $n in 0.9*) echo $n;; *) exit 1;; esac")
    Path("starts").write_text("0.5\n" * 12)
    flags = f"--x0 starts --dim 1 --bounds=0,1 --method {method} --evals 150 --seed 1 --json"
    status, out, err = command(f"run --command 'sh simulate.sh' {flags}")
    assert status == 0 and 0.9 <= json.loads(out)["fun"] < 1 and "no call has worked yet" in err


def test_a_resumed_run_knows_that_its_program_has_worked(command, simulator):
    simulator("echo $n")
    assert command(f"{RUN} --evals 5 --checkpoint run.npz")[0] == 0
    simulator("exit 127")
    status, out, _ = command(f"{RUN} --evals 30 --checkpoint run.npz --json")
    assert (status, json.loads(out)["nfail"]) == (0, 25)


@pytest.mark.parametrize(
    "body",
    [
        "echo starting the solver; echo log > /dev/stdout; echo 1234",
        "echo 1234; yes '' | head -70000",
        "yes 7 | head -70000; printf '9%%\\r\\033[1m1234\\033[0m\\r\\n'",
        "echo 1234; sleep 600 &",
        "echo 1; (sleep 0.02; echo 1234) &",
    ],
    ids=["reopens stdout", "blank lines", "colours", "child lingers", "child prints last"],
)
def test_the_last_line_is_the_one_that_a_terminal_shows(command, simulator, body):
    simulator(body)
    assert json.loads(command(f"{RUN} --evals 1 --json")[1])["fun"] == 1234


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


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("./absent", "no such program"),
        ("./v.csv", "not executable"),
        ("sh simulate.sh | tail", "no shell"),
        ('sh "open', "cannot split"),
        ("", "empty"),
    ],
)
def test_a_command_that_cannot_run_is_refused(command, simulator, line, cause):
    status, _, err = command(f"run --command '{line}' --variables v.csv")
    assert status == 2 and cause in err


@pytest.mark.slow
@pytest.mark.parametrize(("number", "workers"), [(2, 1), (2, 2), (15, 2), (1, 1), (3, 2)])
def test_a_signal_leaves_no_child_behind(simulator, tmp_path, number, workers):
    simulator("sleep 600 & echo $$ $! >> pids; wait")
    (pids := tmp_path / "pids").touch()
    flags = ("--command", "sh simulate.sh", "--variables", "v.csv", "--workers", workers)
    # A shell has its background jobs ignore some signals, and a child inherits that.
    listen = partial(signal.signal, number, signal.SIG_DFL)
    process = start_python("-m", "hdeoo", "run", *flags, preexec_fn=listen)
    wait_until(lambda: len(pids.read_text().split()) == 2 * workers)
    process.send_signal(number)
    assert process.wait(60) == 128 + number
    wait_until(lambda: all(is_gone(int(pid)) for pid in pids.read_text().split()), 30)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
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
    simulator('echo "$((n - 1)) $((n - 3)) $((3 - n))"')
    status, out, _ = command(f"{RUN} --fit --inequalities 1 --evals 30 --json")
    result = json.loads(out)
    assert (status, result["x"], result["fun"], result["residuals"]) == (0, [3], 4, [2, 0])
