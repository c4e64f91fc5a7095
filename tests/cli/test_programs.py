"""`hdeoo run --command`, with shell scripts for simulators."""

import json
import os
import shutil
import signal
import subprocess
import sys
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
        ("echo 0; sleep 600 & echo $! >> pids; wait", "timeout of 1 s"),
    ],
    ids=["fails", "crashes", "prints words", "hangs"],
)
def test_a_failed_call_is_nan_and_is_reported(command, simulator, tmp_path, failure, report):
    simulator(f'if [ "$n" = 1 ]; then {failure}; else echo $n; fi')
    (tmp_path / "starts").write_text("1\n3\n2")
    (tmp_path / "pids").touch()
    timeout = "--timeout 1" * ("timeout" in report)
    status, out, err = command(f"{RUN} --x0 starts --evals 3 {timeout}")
    assert status == 0 and "n = 2" in out and "1 failed" in out and report in err
    wait_until(lambda: all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split()))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_program_that_never_works_stops_the_run(command, simulator, tmp_path, workers):
    simulator("echo no licence >&2; exit 1")
    status, out, err = command(f"{RUN} --workers {workers} --checkpoint run.npz")
    assert (status, out) == (1, "") and not list(tmp_path.glob("run.npz*"))
    assert "first 10 calls all failed" in err and "no licence" in err.splitlines()[-1]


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
@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (15, 2)])
def test_a_signal_leaves_no_child_behind(simulator, tmp_path, number, workers):
    simulator("sleep 600 & echo $$ $! >> pids; wait")
    (pids := tmp_path / "pids").touch()
    flags = ("--command", "sh simulate.sh", "--variables", "v.csv", "--workers", workers)
    process = start_python("-m", "hdeoo", "run", *flags)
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
