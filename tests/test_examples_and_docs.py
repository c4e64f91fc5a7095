"""Runs the examples, and every code block of the README and the docs."""

import re
import shlex

import pytest

from support import ROOT, python

pytestmark = pytest.mark.slow
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
# The largest acceptable value of the first number that each example prints.
EXAMPLES = {
    "calibrate_ode": 3,
    "fit_spectrum": 0.02,
    "numba_objective": 0.12,
    "external_program": 1e-12,
    "pressure_vessel": 6060,
    "portfolio": 1e-5,
    "cross_check": 1e-12,
}


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(path, tmp_path):
    if "numba" in path.stem:
        pytest.importorskip("numba")
    done = python(path, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert float(re.search(r": (\S+)", done.stdout)[1]) <= EXAMPLES[path.stem]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path):
    """A block that begins with a file's name is saved as that file. `console` blocks take long."""
    text, script, commands = page.read_text("utf-8"), [], []
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if name := re.match(r"# (\w+\.\w+)\n", code):
            (tmp_path / name[1]).write_text(code)
        elif language == "python":
            script.append(code)
        elif language == "sh":
            commands += [["-m", *shlex.split(line, comments=True)] for line in code.splitlines()]
    for command in [*commands, ["-c", "\n".join(script)]]:
        done = python(*command, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    for link in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / link).exists(), link
