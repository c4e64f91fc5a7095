"""One `Run`, which only its own methods change, and a short way for each answer."""

import ast
import subprocess
import sys
from pathlib import Path

import hdeoo
from hdeoo._driver.run.run import Run
from support import ROOT


def test_run_has_no_subclass_and_nothing_outside_writes_its_fields():
    writes = [
        f"{path.name}:{node.lineno}"
        for path in Path(hdeoo.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and {"run", "_run"} & {*ast.unparse(node.value).split(".")}
    ]
    assert writes == [] and Run.__subclasses__() == []


def test_an_asynchronous_noisy_constrained_answer_takes_few_python_calls():
    script = ROOT / "bench/scorecard/python_calls.py"
    command = [sys.executable, "-P", script, "answer", "--seeds", "1"]
    _, calls, _, _, modules, *_ = subprocess.check_output(command, text=True).split()
    assert int(calls) <= 60 and int(modules) <= 16
